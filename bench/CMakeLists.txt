# The drivers that the scripts in this folder run.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
file(GLOB drivers CONFIGURE_DEPENDS *.c)
foreach(source IN LISTS drivers)
    cmake_path(GET source STEM name)
    add_executable(bench_${name} ${source})
    target_link_libraries(bench_${name} PRIVATE akma_everything)
    set_target_properties(bench_${name} PROPERTIES OUTPUT_NAME ${name})
endforeach()
