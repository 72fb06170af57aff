akma_sources(sources EXCEPT wolfssl dropin)
add_library(akma_profiles STATIC ${sources})
target_link_libraries(akma_profiles PUBLIC akma_keys)
target_include_directories(akma_profiles PUBLIC include)

# The same code with the drop-in added. The version script says what it exports, and the linker
# drops whatever those functions do not reach.
file(GLOB dropin CONFIGURE_DEPENDS dropin/*.c)
set(exports ${CMAKE_CURRENT_SOURCE_DIR}/libakma-tls.map)
add_library(akma-tls SHARED ${dropin})
akma_link_private_copies(akma-tls)
target_link_libraries(akma-tls PRIVATE "$<LINK_LIBRARY:WHOLE_ARCHIVE,akma_profiles>"
    INTERFACE OpenSSL::SSL)
target_include_directories(akma-tls PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
# nodelete: OpenSSL keeps pointers to its callbacks for the life of the process.
target_link_options(akma-tls PRIVATE LINKER:--version-script=${exports} LINKER:-z,nodelete)
set_target_properties(akma-tls PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0
    LINK_DEPENDS ${exports})

file(RELATIVE_PATH PC_TO_PREFIX ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
set(PC_INCLUDEDIR "\${prefix}/${CMAKE_INSTALL_INCLUDEDIR}")
configure_file(akma-tls.pc.in akma-tls.pc @ONLY)
# A second copy serves programs built against the build tree.
string(REPLACE " " "\\ " PC_INCLUDEDIR ${CMAKE_CURRENT_SOURCE_DIR}/include)
configure_file(akma-tls.pc.in ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/pkgconfig/akma-tls.pc @ONLY)
# With its link libakma-tls.so, by which the provider opens it.
akma_install(runtime TARGETS akma-tls EXPORT akma LIBRARY)
akma_install(development DIRECTORY include/ TYPE INCLUDE)
akma_install(development FILES ${CMAKE_CURRENT_BINARY_DIR}/akma-tls.pc
    DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

if(WOLFSSL_FOUND AND EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/wolfssl/CMakeLists.txt)
    add_subdirectory(wolfssl)
endif()
