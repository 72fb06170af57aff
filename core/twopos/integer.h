/* Non-negative integers inside a calculation. A function takes secrets unless it says "public",
 * and its time then tells only their lengths in words. */
#ifndef AKMA_CORE_TWOPOS_INTEGER_H
#define AKMA_CORE_TWOPOS_INTEGER_H

#include <openssl/bn.h>

#include "core/twopos/calc.h"

/* A zero for the caller to overwrite. */
BIGNUM *akma_int_new(akma_calc *c);
const BIGNUM *akma_int_small(akma_calc *c, unsigned value);
/* A copy, marked for those of OpenSSL's routines that are constant-time only on request. */
const BIGNUM *akma_int_secret(akma_calc *c, const BIGNUM *a);
/* Sets r to len little-endian octets, and overwrites the octet after them. */
AKMA_MUST_CHECK bool akma_int_set(BIGNUM *r, uint8_t *octets, size_t len);
/* Big-endian, unless the name says otherwise. */
const BIGNUM *akma_int_of(akma_calc *c, akma_bytes in);
akma_bytes akma_int_bytes(akma_calc *c, const BIGNUM *a, size_t len);
akma_bytes akma_int_little_endian(akma_calc *c, const BIGNUM *a, size_t len);
/* The octets in its 64-bit words. The exact length of a secret is secret too. */
size_t akma_int_len(const BIGNUM *a);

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
const BIGNUM *akma_int_shift_up(akma_calc *c, const BIGNUM *a, int bits);
/* Both round down. */
const BIGNUM *akma_int_div(akma_calc *c, const BIGNUM *a, const BIGNUM *b);
const BIGNUM *akma_int_shift_down(akma_calc *c, const BIGNUM *a, int bits);

const BIGNUM *akma_mod(akma_calc *c, const BIGNUM *a, const BIGNUM *n);
const BIGNUM *akma_mod_mul(akma_calc *c, const BIGNUM *a, const BIGNUM *b, const BIGNUM *n);
/* a - b mod n, for b < n. */
const BIGNUM *akma_mod_sub(akma_calc *c, const BIGNUM *a, const BIGNUM *b, const BIGNUM *n);
/* 1/a mod n, or 0 if there is none. n is public and has no small factor. */
const BIGNUM *akma_mod_inverse(akma_calc *c, const BIGNUM *a, const BIGNUM *n);
/* For a and b below n. Only the answer is public. */
bool akma_mod_equal(akma_calc *c, const BIGNUM *a, const BIGNUM *b, const BIGNUM *n);

/* A copy that counts as public from here on: a value that is sent, or one that is blinded. */
const BIGNUM *akma_int_publish(akma_calc *c, const BIGNUM *a);
/* Big-endian with no leading zero. */
akma_bytes akma_public_bytes(akma_calc *c, const BIGNUM *a);
/* 1/a mod n, or 0 if there is none. */
const BIGNUM *akma_public_inverse(akma_calc *c, const BIGNUM *a, const BIGNUM *n);
/* 0 < a < n and gcd(a, n) = 1. */
bool akma_public_is_unit(akma_calc *c, const BIGNUM *a, const BIGNUM *n);
bool akma_public_is_prime(akma_calc *c, const BIGNUM *n);
/* The Jacobi symbol (a/n), for odd n. */
int akma_public_jacobi(akma_calc *c, const BIGNUM *a, const BIGNUM *n);

#endif
