/* The AVX-512 kernel under MemorySanitizer, which reports a branch or an address that depends on a
 * secret as Valgrind does. With an argument it leaks on purpose, and must be reported. */
#include <stdio.h>

#include <sanitizer/msan_interface.h>

#include "core/twopos/ifma.h"

/* Whether the secrets reached the result, which shows that the check followed them that far. */
static bool followed(size_t len, bool leak)
{
    uint8_t n[AKMA_IFMA_MAX_BITS / 8], x[sizeof n];
    uint64_t a[AKMA_IFMA_MAX_WORDS], b[AKMA_IFMA_MAX_WORDS];
    akma_ifma_modulus m;

    memset(n, 0xff, len);
    memset(x, 0x5a, len);
    __msan_poison(n, len);
    __msan_poison(x, len);
    akma_ifma_modulus_set(&m, AKMA_BYTES(n, len));
    akma_ifma_read(&m, a, AKMA_BYTES(x, len));
    akma_ifma_multiply(&m, b, a, a);
    akma_ifma_multiply(&m, a, a, b);
    /* The step that a careless power takes for one bit of its exponent. */
    if (leak && (b[0] & 1) != 0)
        akma_ifma_multiply(&m, a, a, b);
    akma_ifma_write(x, len, a);
    for (size_t i = 0; i < len; i++)
        if (__msan_test_shadow(x + i, 1) != 0)
            return false;
    return true;
}

int main(int argc, char **argv)
{
    (void)argv;
    for (size_t bits = 256; bits <= AKMA_IFMA_MAX_BITS; bits += 256) {
        if (!followed(bits / 8, argc > 1)) {
            fprintf(stderr, "the secrets were lost at %zu bits\n", bits);
            return 1;
        }
    }
    return 0;
}
