akma_sources(sources EXCEPT wolfssl dropin)
add_library(akma_profiles STATIC ${sources})
target_link_libraries(akma_profiles PUBLIC akma_support)

if(WOLFSSL_FOUND AND EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/wolfssl/CMakeLists.txt)
    add_subdirectory(wolfssl)
endif()
