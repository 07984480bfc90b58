add_subdirectory(estimator)
add_subdirectory(kernels)

add_library(madoa_generator STATIC sim/generator.cc)
target_include_directories(madoa_generator PUBLIC ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(madoa_generator PUBLIC madoa_kernels)

add_library(gnuradio-madoa SHARED
    blocks/array_simulator.cc
    blocks/covariance_accumulator.cc
    blocks/frame_sums.cc
    blocks/stream_tags.cc)
target_include_directories(gnuradio-madoa PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(gnuradio-madoa PUBLIC gnuradio::gnuradio-runtime PRIVATE madoa_generator)
set_target_properties(gnuradio-madoa PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
