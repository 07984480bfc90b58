# The estimator's kernels are built once for any processor, and on x86-64 once more for AVX2 and
# FMA. Each build goes into a Python module of its own, so that no inline function of one can be
# linked into the other; model/native.py picks between them.
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-fcx-limited-range HAVE_CX_LIMITED_RANGE)

file(GLOB estimator_sources CONFIGURE_DEPENDS ../model/*.cc *.cc ../tracking/*.cc)

function(madoa_add_estimator name)
    add_library(${name} STATIC ${estimator_sources})
    # Most of the compiler's time goes to Eigen's templates, which the files share.
    set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    target_include_directories(${name} PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}/..)
    target_link_libraries(${name} PUBLIC Eigen3::Eigen)
    target_compile_options(${name} PUBLIC ${ARGN} -fno-math-errno
        $<$<BOOL:${HAVE_CX_LIMITED_RANGE}>:-fcx-limited-range>)
endfunction()

madoa_add_estimator(madoa_estimator)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    madoa_add_estimator(madoa_estimator_avx2 -mavx2 -mfma)
endif()
