# Where things are installed. Every place is relative to the prefix, and the Python folder is chosen
# while installing, so one build serves `cmake --install --prefix ANYWHERE` and the .deb alike.

if(SKBUILD)
    # A wheel's root is site-packages; its data folder is unpacked into the environment's prefix.
    set(MADOA_PYTHON_DIR gnuradio/madoa)
    set(MADOA_LIBRARY_DIR ${MADOA_PYTHON_DIR})
    set(MADOA_BINDING_RPATH "$ORIGIN")
    set(MADOA_BIN_DIR ${SKBUILD_SCRIPTS_DIR})
    set(MADOA_DATA_DIR ${SKBUILD_DATA_DIR}/share)
    set(MADOA_SOAPY_DIR ${SKBUILD_DATA_DIR}/lib/SoapySDR/modules0.8)
    set(MADOA_INTERPRETER python)

    execute_process(COMMAND ${Python_EXECUTABLE} -c "import sys; print(*sys.version_info[:2], sep='.')"
        OUTPUT_VARIABLE pip_python OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(NOT pip_python STREQUAL "${PYTHON_VERSION_MAJOR}.${PYTHON_VERSION_MINOR}")
        message(FATAL_ERROR "pip runs under Python ${pip_python}, but GNU Radio belongs to "
            "${PYTHON_EXECUTABLE}. Use the pip of an environment made with:\n"
            "  ${PYTHON_EXECUTABLE} -m venv --system-site-packages FOLDER")
    endif()
    return()
endif()

# GNU Radio's own library folder is one that the linker and SoapySDR search, under /usr/local too.
set(MADOA_LIBRARY_DIR ${GR_LIBRARY_DIR})
set(MADOA_SOAPY_DIR ${MADOA_LIBRARY_DIR}/SoapySDR/modules0.8)
set(MADOA_BIN_DIR ${CMAKE_INSTALL_BINDIR})
set(MADOA_DATA_DIR ${CMAKE_INSTALL_DATADIR})
set(MADOA_INTERPRETER ${PYTHON_EXECUTABLE})

install(CODE "
    execute_process(
        COMMAND \"${PYTHON_EXECUTABLE}\" \"${CMAKE_CURRENT_LIST_DIR}/site_folder.py\"
            \"\${CMAKE_INSTALL_PREFIX}\"
        OUTPUT_VARIABLE madoa_site OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(NOT madoa_site)
        message(FATAL_ERROR \"${PYTHON_EXECUTABLE} did not name a folder for its packages\")
    endif()")
set(MADOA_PYTHON_DIR "\${madoa_site}/gnuradio/madoa")
# site_folder.py always answers with three levels, such as lib/python3.11/site-packages.
set(MADOA_BINDING_RPATH "$ORIGIN/../../../../../${MADOA_LIBRARY_DIR}")
