akma_sources(sources)
add_library(akma_keys STATIC ${sources})
target_link_libraries(akma_keys PUBLIC akma_support)
