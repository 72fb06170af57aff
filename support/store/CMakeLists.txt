akma_sources(sources)
add_library(akma_store STATIC ${sources})
target_link_libraries(akma_store PUBLIC akma_support PRIVATE PkgConfig::SQLITE PkgConfig::LIBPQ)
