cmake_minimum_required(VERSION 3.25)
project(akma VERSION 0.2.0 LANGUAGES C
    DESCRIPTION "Authenticate TLS connections by SIM (3GPP AKMA)")

option(AKMA_BUILD_TESTS "Build the tests and benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(AKMA_INSTALL "Add akma to what `cmake --install` installs" ${PROJECT_IS_TOP_LEVEL})
option(AKMA_WERROR "Treat compiler warnings as errors" OFF)
option(AKMA_FUZZ "Build the fuzz targets with libFuzzer (needs Clang)" OFF)
set(AKMA_SANITIZE "" CACHE STRING "Sanitizers to build with: address,undefined or thread")

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
endif()

include(cmake/Dependencies.cmake)
include(cmake/Targets.cmake)

add_subdirectory(core)
add_subdirectory(provider)
add_subdirectory(support)
add_subdirectory(keys)
add_subdirectory(tls-profiles)
add_subdirectory(home-network)
add_subdirectory(af-server)
add_subdirectory(ue-client)
add_subdirectory(packaging)

if(AKMA_BUILD_TESTS)
    enable_testing()
    add_subdirectory(test)
    add_subdirectory(bench)
endif()
