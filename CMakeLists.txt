cmake_minimum_required(VERSION 3.18)
project(gr-madoa VERSION 0.1.0 LANGUAGES CXX C)

option(MADOA_WERROR "Treat compiler warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)

include(GNUInstallDirs)
find_package(Gnuradio 3.10 REQUIRED)
find_package(pybind11 CONFIG REQUIRED)
find_package(Eigen3 3.4 CONFIG REQUIRED)

add_compile_options(-Wall -Wextra $<$<BOOL:${MADOA_WERROR}>:-Werror>)

# The build tree holds an importable gnuradio/madoa: links to the sources, beside the native modules.
set(MADOA_PACKAGE_DIR ${PROJECT_BINARY_DIR}/python/gnuradio/madoa)

include(packaging/layout.cmake)
add_subdirectory(lib)
add_subdirectory(python/madoa)
include(packaging/install.cmake)
