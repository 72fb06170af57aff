pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)
# The system's interpreter first: it is the one that sees Debian's python3-* packages.
find_program(AKMA_PYTHON python3 HINTS /usr/bin REQUIRED)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

# Everything that a test, a driver or a benchmark may call.
add_library(akma_everything INTERFACE)
add_dependencies(akma_everything akma_provider)
foreach(part akma-hn-parts akma-af-parts akma-ue-parts akma_profiles akma_store akma_support)
    target_link_libraries(akma_everything INTERFACE $<TARGET_NAME_IF_EXISTS:${part}>)
endforeach()

# A stock program can load a sanitized provider only with the sanitizer's runtime preloaded.
set(runtime "")
if(AKMA_SANITIZE MATCHES "^(address|thread)")
    string(SUBSTRING ${AKMA_SANITIZE} 0 1 letter)
    execute_process(COMMAND ${CMAKE_C_COMPILER} -print-file-name=lib${letter}san.so
        OUTPUT_VARIABLE runtime OUTPUT_STRIP_TRAILING_WHITESPACE)
    add_library(early_start MODULE harness/early_start.c)
    target_compile_options(early_start PRIVATE -fno-sanitize=all)
    target_link_options(early_start PRIVATE -fno-sanitize=all LINKER:-z,initfirst)
    set_target_properties(early_start PROPERTIES
        LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
    string(APPEND runtime ":${CMAKE_CURRENT_BINARY_DIR}/libearly_start.so")
endif()
add_library(mishaps MODULE harness/mishaps.c)
target_compile_options(mishaps PRIVATE -fno-sanitize=all)
target_link_options(mishaps PRIVATE -fno-sanitize=all)
set_target_properties(mishaps PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
configure_file(harness/build.json.in build.json)

file(GLOB helpers CONFIGURE_DEPENDS unit/*.c)
list(FILTER helpers EXCLUDE REGEX "/test_[^/]*$")
add_library(akma_test_helpers STATIC ${helpers})
target_link_libraries(akma_test_helpers PUBLIC akma_everything PkgConfig::CMOCKA)
target_compile_definitions(akma_test_helpers PUBLIC
    AKMA_TEST_DIR="${CMAKE_CURRENT_SOURCE_DIR}")

file(GLOB units CONFIGURE_DEPENDS unit/test_*.c)
foreach(source IN LISTS units)
    cmake_path(GET source STEM name)
    add_executable(${name} ${source})
    target_link_libraries(${name} PRIVATE akma_test_helpers)
    string(REPLACE "test_" "unit." test ${name})
    add_test(NAME ${test} COMMAND ${name})
    set_tests_properties(${test} PROPERTIES LABELS unit TIMEOUT 300)
endforeach()
add_test(NAME unit.arithmetic_without_kernel COMMAND test_arithmetic)
set_tests_properties(unit.arithmetic_without_kernel PROPERTIES LABELS unit TIMEOUT 300
    ENVIRONMENT OPENSSL_ia32cap=:~0x200000)

# Small programs that the Python tests run.
file(GLOB drivers CONFIGURE_DEPENDS drivers/*.c)
foreach(source IN LISTS drivers)
    cmake_path(GET source STEM name)
    add_executable(${name} ${source})
    target_link_libraries(${name} PRIVATE akma_everything)
endforeach()
foreach(name api_pair fickle_host loop_host)
    target_link_libraries(${name} PRIVATE akma-tls)
endforeach()

add_subdirectory(fuzz)
add_subdirectory(taint)

file(GLOB scripts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */test_*.py)
if(AKMA_SANITIZE)
    # Nobody installs a sanitized build.
    list(FILTER scripts EXCLUDE REGEX "^install/")
endif()
foreach(script IN LISTS scripts)
    string(REGEX REPLACE "/test_(.*)\\.py" ".\\1" test ${script})
    cmake_path(GET script PARENT_PATH area)
    add_test(NAME ${test} COMMAND ${AKMA_PYTHON} -B -m pytest -q ${script}
        WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
    set_tests_properties(${test} PROPERTIES LABELS ${area} TIMEOUT 600 SKIP_RETURN_CODE 77
        ENVIRONMENT "AKMA_BUILD_DIR=${PROJECT_BINARY_DIR};PYTEST_DISABLE_PLUGIN_AUTOLOAD=1")
endforeach()
set_tests_properties(cards.onomondo PROPERTIES LABELS onomondo)
