akma_sources(sources)
add_library(akma_provider MODULE ${sources})
target_link_libraries(akma_provider PRIVATE akma_core ${CMAKE_DL_LIBS})
# nodelete: the module's own library context, and the drop-in's hooks, outlive an unload.
target_link_options(akma_provider PRIVATE LINKER:-z,nodelete,--exclude-libs,ALL)
set_target_properties(akma_provider PROPERTIES OUTPUT_NAME akma PREFIX ""
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/${AKMA_MODULE_DIR})
akma_install(runtime TARGETS akma_provider LIBRARY DESTINATION ${AKMA_MODULE_DIR})
