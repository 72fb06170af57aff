akma_sources(sources)
add_library(akma_core STATIC ${sources})
target_link_libraries(akma_core PUBLIC OpenSSL::Crypto PkgConfig::GMP)
