# Every library that the build needs. scripts/install-deps.sh names their Debian packages.
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(OpenSSL 3.0 REQUIRED)

pkg_check_modules(GMP REQUIRED IMPORTED_TARGET gmp>=6.2)
pkg_check_modules(LIBEVENT REQUIRED IMPORTED_TARGET libevent_core>=2.1.12 libevent_extra>=2.1.12
    libevent_pthreads>=2.1.12)
pkg_check_modules(NGHTTP2 REQUIRED IMPORTED_TARGET libnghttp2>=1.43)
pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET jansson>=2.13)
pkg_check_modules(YAML REQUIRED IMPORTED_TARGET yaml-0.1>=0.2.2)
pkg_check_modules(SQLITE REQUIRED IMPORTED_TARGET sqlite3>=3.37)
pkg_check_modules(LIBPQ REQUIRED IMPORTED_TARGET libpq>=12)

# akma_find_library(VAR NAME HEADER VERSION MACRO): for a library with no pkg-config file. Its header
# gives its version as MACRO_MAJOR and MACRO_MINOR.
function(akma_find_library var name header minimum macro)
    find_library(${var} ${name} REQUIRED)
    find_file(${var}_HEADER ${header} REQUIRED)
    file(STRINGS ${${var}_HEADER} lines REGEX "^#define ${macro}_M(AJ|IN)OR ")
    string(REGEX MATCHALL "[0-9]+" numbers "${lines}")
    list(JOIN numbers . version)
    if(NOT version VERSION_GREATER_EQUAL minimum)
        message(FATAL_ERROR "${name} ${minimum} or later is needed, and this is ${version}")
    endif()
endfunction()
akma_find_library(HTTP_PARSER_LIBRARY http_parser http_parser.h 2.9 HTTP_PARSER_VERSION)
akma_find_library(CSV_LIBRARY csv csv.h 3.0 CSV)

option(AKMA_WITH_WOLFSSL "Build the wolfSSL binding if wolfSSL is installed" ON)
if(AKMA_WITH_WOLFSSL)
    pkg_check_modules(WOLFSSL IMPORTED_TARGET wolfssl>=5.5)
else()
    set(WOLFSSL_FOUND FALSE)
endif()

option(AKMA_WITH_PCSC "Let akma-ue use card readers if libpcsclite is installed" ON)
if(AKMA_WITH_PCSC)
    pkg_check_modules(PCSC IMPORTED_TARGET libpcsclite>=1.9)
else()
    set(PCSC_FOUND FALSE)
endif()
