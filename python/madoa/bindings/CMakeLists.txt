# madoa_add_binding(NAME SOURCES ... LIBRARIES ...) builds the module gnuradio.madoa.NAME.
function(madoa_add_binding name)
    cmake_parse_arguments(ARG "" "" "SOURCES;LIBRARIES" ${ARGN})
    pybind11_add_module(${name} NO_EXTRAS ${ARG_SOURCES})
    target_link_libraries(${name} PRIVATE ${ARG_LIBRARIES})
    set_target_properties(${name} PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${MADOA_PACKAGE_DIR})
endfunction()

madoa_add_binding(_kernels SOURCES kernels.cc LIBRARIES madoa_generator madoa_health)
madoa_add_binding(_spectral SOURCES spectral.cc LIBRARIES madoa_spectral)
madoa_add_binding(_blocks SOURCES blocks.cc LIBRARIES gnuradio-madoa)
target_include_directories(_blocks PRIVATE ${PROJECT_SOURCE_DIR}/lib)

madoa_add_binding(_estimator SOURCES estimator.cc LIBRARIES madoa_estimator)
target_compile_definitions(_estimator PRIVATE MADOA_MODULE=_estimator)
if(TARGET madoa_estimator_avx2)
    madoa_add_binding(_estimator_avx2 SOURCES estimator.cc LIBRARIES madoa_estimator_avx2)
    target_compile_definitions(_estimator_avx2 PRIVATE MADOA_MODULE=_estimator_avx2)
endif()
