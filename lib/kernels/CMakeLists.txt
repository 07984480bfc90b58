# The sample kernels. This folder needs nothing but a compiler, so the tests also build it alone.
add_library(madoa_kernels STATIC dispatch.cc plain.cc)
target_include_directories(madoa_kernels PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}/..)

set_source_files_properties(filter.cc products.cc PROPERTIES COMPILE_OPTIONS -ffp-contract=fast)
set_source_files_properties(signals.cc PROPERTIES COMPILE_OPTIONS "-ffp-contract=off;-fno-math-errno")
set(MADOA_KERNEL_OPTIMISATION -O3 CACHE STRING "How the vector kernels are optimised, in any build type")

# madoa_add_variant(NAME VECTOR_BYTES [FLAG...]) builds the vector kernels once more.
function(madoa_add_variant name vector_bytes)
    add_library(madoa_kernels_${name} OBJECT filter.cc products.cc signals.cc)
    target_compile_definitions(madoa_kernels_${name} PRIVATE
        MADOA_VARIANT=${name} MADOA_VECTOR_BYTES=${vector_bytes})
    target_compile_options(madoa_kernels_${name} PRIVATE ${MADOA_KERNEL_OPTIMISATION} ${ARGN})
    target_sources(madoa_kernels PRIVATE $<TARGET_OBJECTS:madoa_kernels_${name}>)
endfunction()

madoa_add_variant(portable 16)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
    madoa_add_variant(avx2 32 -mavx2 -mfma)
    madoa_add_variant(avx512 64 -mavx512f -mavx512dq -mfma)
    target_compile_definitions(madoa_kernels PRIVATE MADOA_X86_VARIANTS)
endif()
