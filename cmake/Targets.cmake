# Flags and layout that every target shares.
include(GNUInstallDirs)

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

# The build tree has the shape of an install prefix (bin, lib, lib/ossl-modules), so one relative
# path finds the provider and the libraries in both.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/${CMAKE_INSTALL_LIBDIR})
set(AKMA_MODULE_DIR ${CMAKE_INSTALL_LIBDIR}/ossl-modules)

add_compile_options(-Wall -Wextra -Wconversion -Wshadow -Wformat=2 -Wvla -Wstrict-prototypes
    -Wmissing-prototypes -fstack-protector-strong -ffunction-sections -fdata-sections
    -fmacro-prefix-map=${PROJECT_SOURCE_DIR}/= $<$<BOOL:${AKMA_WERROR}>:-Werror>)
add_compile_definitions(_GNU_SOURCE OPENSSL_API_COMPAT=30000 OPENSSL_NO_DEPRECATED
    AKMA_VERSION="${PROJECT_VERSION}" AKMA_LIBDIR="${CMAKE_INSTALL_LIBDIR}")
add_link_options(LINKER:--as-needed,--gc-sections,-z,relro,-z,now)
include_directories(${PROJECT_SOURCE_DIR})

if(AKMA_SANITIZE)
    # Line numbers are all that a report needs, and the build takes half as long.
    add_compile_options(-fsanitize=${AKMA_SANITIZE} -fno-sanitize-recover=all
        -fno-omit-frame-pointer $<$<NOT:$<CONFIG:Debug>>:-O1$<SEMICOLON>-g1>)
    add_link_options(-fsanitize=${AKMA_SANITIZE})
elseif(NOT CMAKE_BUILD_TYPE STREQUAL "Debug")
    add_compile_options(-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2)
endif()

if(AKMA_FUZZ)
    add_compile_options(-fsanitize=fuzzer-no-link)
endif()

# akma_install(COMPONENT ...): install(), unless a parent project has not asked for it.
function(akma_install component)
    if(AKMA_INSTALL)
        install(${ARGN} COMPONENT ${component})
    endif()
endfunction()

# akma_sources(VAR [EXCEPT dir...]): the C files in and below the current folder.
function(akma_sources var)
    cmake_parse_arguments(ARG "" "" EXCEPT ${ARGN})
    file(GLOB_RECURSE files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.c)
    foreach(name IN LISTS ARG_EXCEPT)
        list(FILTER files EXCLUDE REGEX "^${name}(/|$)")
    endforeach()
    set(${var} ${files} PARENT_SCOPE)
endfunction()

# akma_program(NAME library...): a program from the current folder. All but main.c goes into
# NAME-parts, which tests and fuzzers link too.
function(akma_program name)
    akma_sources(sources EXCEPT main.c)
    add_library(${name}-parts STATIC ${sources})
    target_link_libraries(${name}-parts PUBLIC ${ARGN})
    add_executable(${name} main.c)
    target_link_libraries(${name} PRIVATE ${name}-parts)
    add_dependencies(${name} akma_provider)
    string(REPLACE akma- "" role ${name})
    akma_install(${role} TARGETS ${name} RUNTIME)
endfunction()

# akma_link_private_copies(LIBRARY): gives a shared library its own hidden copies of the small
# libraries that it uses. Through the dynamic linker it would get whatever its host has under the
# same names: libev's event_base_loop in nghttpx, another nghttp2 in Node. Call it before linking
# anything else, so that the shared ones are not needed.
function(akma_link_private_copies library)
    foreach(name event_core event_extra event_pthreads nghttp2 jansson yaml http_parser)
        find_library(AKMA_ARCHIVE_${name} lib${name}.a)
        if(NOT AKMA_ARCHIVE_${name})
            message(WARNING "lib${name}.a is missing, so ${library} may clash with its host")
            return()
        endif()
        list(APPEND archives "$<LINK_LIBRARY:WHOLE_ARCHIVE,${AKMA_ARCHIVE_${name}}>")
    endforeach()
    target_link_libraries(${library} PRIVATE ${archives})
    target_sources(${library} PRIVATE ${PROJECT_SOURCE_DIR}/cmake/streams.c)
    target_link_options(${library} PRIVATE LINKER:--wrap=stdin,--wrap=stderr)
endfunction()
