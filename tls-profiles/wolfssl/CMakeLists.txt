# A library of its own, since wolfSSL is under the GPL: nothing else links or loads it unasked.
akma_sources(sources)
set(exports ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
add_library(akma-tls-wolfssl SHARED ${sources})
akma_link_private_copies(akma-tls-wolfssl)
target_link_libraries(akma-tls-wolfssl PRIVATE akma_profiles PUBLIC PkgConfig::WOLFSSL)
target_include_directories(akma-tls-wolfssl PUBLIC
    $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
# nodelete: threads call into it as they exit.
target_link_options(akma-tls-wolfssl PRIVATE LINKER:--version-script=${exports} LINKER:-z,nodelete)
set_target_properties(akma-tls-wolfssl PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0
    LINK_DEPENDS ${exports})

set(PC_INCLUDEDIR "\${prefix}/${CMAKE_INSTALL_INCLUDEDIR}")
configure_file(akma-tls-wolfssl.pc.in akma-tls-wolfssl.pc @ONLY)
# A second copy serves programs built against the build tree.
string(REPLACE " " "\\ " PC_INCLUDEDIR ${CMAKE_CURRENT_SOURCE_DIR}/include)
configure_file(akma-tls-wolfssl.pc.in
    ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/pkgconfig/akma-tls-wolfssl.pc @ONLY)
akma_install(wolfssl TARGETS akma-tls-wolfssl LIBRARY)
akma_install(wolfssl DIRECTORY include/ TYPE INCLUDE)
akma_install(wolfssl FILES ${CMAKE_CURRENT_BINARY_DIR}/akma-tls-wolfssl.pc
    DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

if(AKMA_BUILD_TESTS)
    add_executable(wolfssl_example ${PROJECT_SOURCE_DIR}/examples/c/wolfssl.c)
    target_link_libraries(wolfssl_example PRIVATE akma-tls-wolfssl)
    set_target_properties(wolfssl_example PROPERTIES
        RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/test)
endif()
