add_subdirectory(estimation)
add_subdirectory(kernels)

add_library(madoa_generator STATIC sim/generator.cc sim/propagation.cc)
target_include_directories(madoa_generator PUBLIC ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(madoa_generator PUBLIC madoa_kernels PRIVATE Eigen3::Eigen)

add_library(madoa_health STATIC health/health_meter.cc)
target_link_libraries(madoa_health PUBLIC madoa_kernels)

find_package(PkgConfig REQUIRED)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f)
find_library(FFTW_THREADS fftw3f_threads HINTS ${FFTW_LIBDIR} REQUIRED)
add_library(madoa_spectral STATIC spectral/filter_bank.cc spectral/independence.cc)
target_link_libraries(madoa_spectral
    PUBLIC madoa_kernels PRIVATE Eigen3::Eigen ${FFTW_THREADS} PkgConfig::FFTW)

find_package(SoapySDR 0.8 CONFIG REQUIRED)
add_library(madoaSimSupport MODULE soapy/sim_device.cc soapy/sim_front_end.cc soapy/sim_options.cc
    soapy/sim_stream.cc)
target_sources(madoaSimSupport PRIVATE soapy/sim_array_file.cc)
target_compile_definitions(madoaSimSupport PRIVATE MADOA_PYTHON="${PYTHON_EXECUTABLE}")
target_link_libraries(madoaSimSupport PRIVATE madoa_generator SoapySDR ${CMAKE_DL_LIBS})
set_target_properties(madoaSimSupport PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/soapy)
install(TARGETS madoaSimSupport LIBRARY DESTINATION ${MADOA_SOAPY_DIR})

add_library(gnuradio-madoa SHARED
    blocks/array_simulator.cc
    blocks/band_tagger.cc
    blocks/bin_accumulator.cc
    blocks/channel_corrector.cc
    blocks/covariance_accumulator.cc
    blocks/frame_cutter.cc
    blocks/frame_sums.cc
    blocks/relay_block.cc
    blocks/soapy_array_source.cc
    blocks/stream_tags.cc
    radio/boards.cc
    radio/channel_streams.cc
    radio/radio.cc)
target_include_directories(gnuradio-madoa PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(gnuradio-madoa PUBLIC gnuradio::gnuradio-runtime
    PRIVATE madoa_generator madoa_health madoa_spectral SoapySDR)
set_target_properties(gnuradio-madoa PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
