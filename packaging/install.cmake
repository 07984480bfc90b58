# What is installed; layout.cmake says where.

install(DIRECTORY python/madoa/ DESTINATION ${MADOA_PYTHON_DIR}
    FILES_MATCHING REGEX "\\.(py|pyi|html|css|js|svg)$"
    PATTERN __pycache__ EXCLUDE PATTERN bindings EXCLUDE)

get_property(bindings DIRECTORY python/madoa/bindings PROPERTY BUILDSYSTEM_TARGETS)
set_target_properties(${bindings} PROPERTIES INSTALL_RPATH "${MADOA_BINDING_RPATH}")
install(TARGETS ${bindings} LIBRARY DESTINATION ${MADOA_PYTHON_DIR})

# A python3 that comes earlier on PATH, such as pyenv's, cannot import GNU Radio.
file(READ apps/madoa launcher)
string(REPLACE "/usr/bin/env python3" "${MADOA_INTERPRETER}" launcher "${launcher}")
file(WRITE ${PROJECT_BINARY_DIR}/apps/madoa "${launcher}")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS apps/madoa)
install(PROGRAMS ${PROJECT_BINARY_DIR}/apps/madoa DESTINATION ${MADOA_BIN_DIR})

install(DIRECTORY grc/ DESTINATION ${MADOA_DATA_DIR}/gnuradio/grc/blocks)
install(FILES MANIFEST.yml DESTINATION ${MADOA_DATA_DIR}/gnuradio/manifests/madoa
    RENAME MANIFEST-${PROJECT_VERSION}.yml)
install(FILES packaging/env.sh DESTINATION ${MADOA_DATA_DIR}/gr-madoa)
install(DIRECTORY examples DESTINATION ${MADOA_DATA_DIR}/gr-madoa USE_SOURCE_PERMISSIONS
    PATTERN __pycache__ EXCLUDE)
install(DIRECTORY docs DESTINATION ${MADOA_DATA_DIR}/doc/gr-madoa)
install(FILES README.md DESTINATION ${MADOA_DATA_DIR}/doc/gr-madoa OPTIONAL)
install(FILES LICENSE DESTINATION ${MADOA_DATA_DIR}/doc/gr-madoa RENAME copyright)

if(SKBUILD)
    # A wheel cannot hold the links of a versioned library.
    set_property(TARGET gnuradio-madoa PROPERTY VERSION)
    set_property(TARGET gnuradio-madoa PROPERTY SOVERSION)
    install(TARGETS gnuradio-madoa LIBRARY DESTINATION ${MADOA_LIBRARY_DIR})
    return()
endif()

install(TARGETS gnuradio-madoa EXPORT madoa LIBRARY DESTINATION ${MADOA_LIBRARY_DIR})
install(DIRECTORY include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT madoa NAMESPACE gnuradio:: FILE gnuradio-madoaTargets.cmake
    DESTINATION ${MADOA_LIBRARY_DIR}/cmake/gnuradio-madoa)
install(FILES packaging/gnuradio-madoaConfig.cmake
    DESTINATION ${MADOA_LIBRARY_DIR}/cmake/gnuradio-madoa)

install(CODE "
    if(NOT CMAKE_INSTALL_PREFIX MATCHES \"^/usr(/local)?/?$\")
        message(STATUS \"For Companion and your own scripts, run: \"
            \"source \${CMAKE_INSTALL_PREFIX}/${MADOA_DATA_DIR}/gr-madoa/env.sh\")
    endif()")

include(${CMAKE_CURRENT_LIST_DIR}/debian/cpack.cmake)
