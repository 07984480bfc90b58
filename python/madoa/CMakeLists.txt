file(MAKE_DIRECTORY ${MADOA_PACKAGE_DIR})
file(GLOB entries CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.py */__init__.py)
foreach(entry IN LISTS entries)
    string(REGEX REPLACE "/.*" "" name ${entry})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${name} ${MADOA_PACKAGE_DIR}/${name} SYMBOLIC)
endforeach()

add_subdirectory(bindings)
