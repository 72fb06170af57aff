/* Montgomery multiplication, by the kernel of ifma.h where that is usable, and else by OpenSSL. */
#ifndef AKMA_CORE_TWOPOS_MONTGOMERY_H
#define AKMA_CORE_TWOPOS_MONTGOMERY_H

#include "core/twopos/ifma.h"
#include "core/twopos/integer.h"

/* An odd number, ready to be the modulus of powers. It has one of ifma and mont. */
typedef struct {
    const BIGNUM *n;
    int bits;
    size_t len; /* as akma_int_len gives it */
    const akma_ifma_modulus *ifma;
    BN_MONT_CTX *mont;
} akma_modulus;

/* Fails if n is even or wider than AKMA_IFMA_MAX_BITS. */
akma_modulus akma_modulus_of(akma_calc *c, const BIGNUM *n);

#define AKMA_MONT_BLOCK 8

/* One number in Montgomery form, worked on in place. An element is such a number at rest, and holds
 * the kernel's limbs or, for OpenSSL, little-endian octets. */
typedef struct {
    akma_calc *c;
    const akma_modulus *m;
    size_t words;            /* in an element: a multiple of AKMA_MONT_BLOCK */
    uint64_t *element;       /* for the caller's use between calls */
    uint64_t *limbs;         /* the number, for the kernel */
    BIGNUM *value, *operand; /* the number and scratch, for OpenSSL */
    uint8_t *octets;         /* scratch */
} akma_accumulator;

akma_accumulator akma_mont_accumulator(akma_calc *c, const akma_modulus *m);
/* Room for so many elements in a row. */
uint64_t *akma_mont_elements(const akma_accumulator *a, size_t count);
/* The element that stands for x, and the number that the accumulator stands for. */
const uint64_t *akma_mont_enter(const akma_accumulator *a, const BIGNUM *x);
const BIGNUM *akma_mont_leave(const akma_accumulator *a);

/* Call these only if the calculation was sound once the accumulator and the element were made. */
void akma_mont_load(const akma_accumulator *a, const uint64_t *element);
void akma_mont_store(const akma_accumulator *a, uint64_t *element);
void akma_mont_multiply(const akma_accumulator *a, const uint64_t *element);
void akma_mont_square(const akma_accumulator *a, size_t times);

#endif
