/* Montgomery multiplication with AVX-512 IFMA, in constant time.
 *
 * A number is an array of 52-bit limbs, least significant first, padded with zeros to the words of
 * its modulus. R is 2^(52·limbs). */
#ifndef AKMA_CORE_TWOPOS_IFMA_H
#define AKMA_CORE_TWOPOS_IFMA_H

#include "core/bytes.h"

#define AKMA_IFMA_LIMB_BITS 52
#define AKMA_IFMA_MAX_WORDS 120
#define AKMA_IFMA_MAX_BITS 6144

typedef struct {
    uint64_t n[AKMA_IFMA_MAX_WORDS];
    uint64_t factor; /* -1/n mod 2^52, in its low bits */
    size_t limbs;    /* enough for 4n */
    size_t words;    /* a multiple of 8 */
} akma_ifma_modulus;

/* Whether the processor and the system have the instructions, and OPENSSL_ia32cap leaves them on.
 */
bool akma_ifma_usable(void);

/* n is odd, little-endian, and at most AKMA_IFMA_MAX_BITS wide with its leading zeros. */
void akma_ifma_modulus_set(akma_ifma_modulus *m, akma_bytes n);

/* From and to little-endian octets, no more than the modulus was given in. */
void akma_ifma_read(const akma_ifma_modulus *m, uint64_t *out, akma_bytes in);
void akma_ifma_write(uint8_t *out, size_t len, const uint64_t *in);

/* out = a·b/R mod n, where all three are below 2n and may be the same array. Only if usable. */
void akma_ifma_multiply(const akma_ifma_modulus *m, uint64_t *out, const uint64_t *a,
                        const uint64_t *b);

#endif
