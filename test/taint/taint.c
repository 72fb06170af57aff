#include "test/taint/taint.h"

#include <valgrind/memcheck.h>

void mark_secret(const void *data, size_t len)
{
    VALGRIND_MAKE_MEM_UNDEFINED(data, len);
}

void mark_public(const void *data, size_t len)
{
    VALGRIND_MAKE_MEM_DEFINED(data, len);
}

void assert_secret(const void *data, size_t len)
{
    uint8_t any = 0;

    for (size_t i = 0; i < len; i++) {
        uint8_t undefined_bits = 0;

        assert_int_equal(VALGRIND_GET_VBITS((const uint8_t *)data + i, &undefined_bits, 1), 1);
        any |= undefined_bits;
    }
    assert_true(any != 0);
}

/* The linker sends our calls here (--wrap). */
int __real_CRYPTO_memcmp(const void *a, const void *b, size_t len); /* NOLINT: its name */
int __wrap_CRYPTO_memcmp(const void *a, const void *b, size_t len); /* NOLINT: its name */

int __wrap_CRYPTO_memcmp(const void *a, const void *b, size_t len)
{
    int verdict = __real_CRYPTO_memcmp(a, b, len) != 0;

    mark_public(&verdict, sizeof verdict);
    return verdict;
}
