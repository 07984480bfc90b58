# check_kernels alone, so that it can be built with sanitizers or by a cross-compiler.
cmake_minimum_required(VERSION 3.18)
project(check_kernels LANGUAGES CXX)
set(CMAKE_CXX_STANDARD 17)

add_subdirectory(../../lib/kernels kernels)
add_executable(check_kernels check_kernels.cc)
target_link_libraries(check_kernels PRIVATE madoa_kernels)
