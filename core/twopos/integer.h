/* Non-negative integers inside a calculation. A function takes secrets unless it says "public":
 * secrets go to OpenSSL's constant-time routines alone, and never to GMP. */
#ifndef AKMA_CORE_TWOPOS_INTEGER_H
#define AKMA_CORE_TWOPOS_INTEGER_H

#include <openssl/bn.h>

#include "core/twopos/calc.h"

/* An odd number, ready to be the modulus of powers. */
typedef struct {
    const BIGNUM *n;
    BN_MONT_CTX *mont;
    int bits;
} akma_modulus;

/* A zero for the caller to overwrite. */
BIGNUM *akma_int_new(akma_calc *c);
const BIGNUM *akma_int_small(akma_calc *c, unsigned value);
/* A copy, marked for those of OpenSSL's routines that are constant-time only on request. */
const BIGNUM *akma_int_secret(akma_calc *c, const BIGNUM *a);
/* Big-endian, in and out. */
const BIGNUM *akma_int_of(akma_calc *c, akma_bytes in);
akma_bytes akma_int_bytes(akma_calc *c, const BIGNUM *a, size_t len);

/* Uniform in [0, 2^bits); bits is a multiple of 8. */
const BIGNUM *akma_int_random_bits(akma_calc *c, int bits);
/* (seed mod (limit - 1)) + 1. */
const BIGNUM *akma_int_nonzero_below(akma_calc *c, akma_bytes seed, const BIGNUM *limit);
/* Within 2^-128 of uniform in [1, limit). */
const BIGNUM *akma_int_random(akma_calc *c, const BIGNUM *limit);

const BIGNUM *akma_int_add(akma_calc *c, const BIGNUM *a, const BIGNUM *b);
/* Fails if the result is negative. */
const BIGNUM *akma_int_sub(akma_calc *c, const BIGNUM *a, const BIGNUM *b);
const BIGNUM *akma_int_mul(akma_calc *c, const BIGNUM *a, const BIGNUM *b);
/* a + b·x */
const BIGNUM *akma_int_affine(akma_calc *c, const BIGNUM *a, const BIGNUM *b, const BIGNUM *x);
/* Both round down. */
const BIGNUM *akma_int_div(akma_calc *c, const BIGNUM *a, const BIGNUM *b);
const BIGNUM *akma_int_shift_down(akma_calc *c, const BIGNUM *a, int bits);

const BIGNUM *akma_mod(akma_calc *c, const BIGNUM *a, const BIGNUM *n);
const BIGNUM *akma_mod_mul(akma_calc *c, const BIGNUM *a, const BIGNUM *b, const BIGNUM *n);
/* a - b mod n, for b < n. */
const BIGNUM *akma_mod_sub(akma_calc *c, const BIGNUM *a, const BIGNUM *b, const BIGNUM *n);
const BIGNUM *akma_mod_inverse(akma_calc *c, const BIGNUM *a, const BIGNUM *n);
/* For a and b below n. Only the answer is public. */
bool akma_mod_equal(akma_calc *c, const BIGNUM *a, const BIGNUM *b, const BIGNUM *n);

akma_modulus akma_modulus_of(akma_calc *c, const BIGNUM *n);
const BIGNUM *akma_mod_pow(akma_calc *c, const BIGNUM *base, const BIGNUM *exponent,
                           const akma_modulus *m);
/* Two powers at once, which some processors compute in the time of one. */
void akma_mod_pow_pair(akma_calc *c, const BIGNUM *out[2], const BIGNUM *const base[2],
                       const BIGNUM *const exponent[2], const akma_modulus m[2]);

const BIGNUM *akma_public_pow(akma_calc *c, const BIGNUM *base, const BIGNUM *exponent,
                              const akma_modulus *m);
/* a·base^exponent mod m: the right side of most proofs' equations. */
const BIGNUM *akma_public_mul_pow(akma_calc *c, const BIGNUM *a, const BIGNUM *base,
                                  const BIGNUM *exponent, const akma_modulus *m);
/* 0 < a < n and gcd(a, n) = 1. */
bool akma_public_is_unit(akma_calc *c, const BIGNUM *a, const BIGNUM *n);
bool akma_public_is_prime(akma_calc *c, const BIGNUM *n);
/* The Jacobi symbol (a/n), for odd n. */
int akma_public_jacobi(akma_calc *c, const BIGNUM *a, const BIGNUM *n);

#endif
