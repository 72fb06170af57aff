akma_sources(sources EXCEPT store)
add_library(akma_support STATIC ${sources})
target_link_libraries(akma_support PUBLIC akma_core OpenSSL::SSL Threads::Threads ${CMAKE_DL_LIBS}
    PkgConfig::LIBEVENT PkgConfig::NGHTTP2 PkgConfig::JANSSON PkgConfig::YAML ${HTTP_PARSER_LIBRARY})

# Apart, so that libakma-tls brings no database into its host program.
add_subdirectory(store)
