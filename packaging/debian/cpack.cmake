# `cpack` in the build folder makes a .deb for the distribution that it was built on.

set(CPACK_GENERATOR DEB)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_SET_DESTDIR ON)
set(CPACK_INSTALL_PREFIX /usr)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The gr-madoa developers")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "self-calibrating direction finding for GNU Radio")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
    "Finds directions of arrival and antenna position errors together, and\ndrives movable antennas back into place.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION hamradio)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA
    ${CMAKE_CURRENT_LIST_DIR}/postinst ${CMAKE_CURRENT_LIST_DIR}/prerm)

# The bindings work with one minor version of Python.
math(EXPR next_minor "${PYTHON_VERSION_MINOR} + 1")
string(JOIN ", " CPACK_DEBIAN_PACKAGE_DEPENDS
    "python3 (>= 3.${PYTHON_VERSION_MINOR})" "python3 (<< 3.${next_minor})"
    "gnuradio (>= 3.10)" "gnuradio (<< 3.11)"
    python3-h5py python3-joblib python3-matplotlib python3-numpy python3-pyqt5 python3-pyqtgraph
    python3-scipy python3-serial python3-soapysdr python3-threadpoolctl python3-tqdm python3-yaml
    python3-zmq python3-soundfile python3-aiohttp python3-pyproj libjs-leaflet)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "gir1.2-gtk-3.0, libopenblas0-pthread")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS python3-distributed)

include(CPack)
