/* Paillier encryption: Enc(m; rho) = (1 + mN)·rho^N mod N². */
#ifndef AKMA_CORE_TWOPOS_PAILLIER_H
#define AKMA_CORE_TWOPOS_PAILLIER_H

#include "core/twopos/factors.h"

typedef struct {
    akma_modulus N;
    akma_modulus N2;
} akma_paillier;

typedef struct {
    akma_paillier key;
    akma_factors primes;
    akma_factors squares;
    const BIGNUM *root[2]; /* 1/N, as an exponent modulo each prime */
} akma_paillier_secret;

/* A ciphertext with what went into it. */
typedef struct {
    const BIGNUM *C;
    const BIGNUM *plain;
    const BIGNUM *u; /* rho^N mod N */
} akma_opening;

/* Takes N. */
akma_paillier akma_paillier_take(akma_calc *c, akma_reader *in, int bits);
akma_paillier_secret akma_paillier_secret_of(akma_calc *c, akma_factors primes);

/* Enc(m; rho) for a unit rho. */
const BIGNUM *akma_paillier_encrypt(akma_calc *c, const akma_paillier *key, const BIGNUM *m,
                                    const BIGNUM *rho);
/* The same by the key's owner, from u = rho^N mod N. Each unit u has one rho, which is its root, so
 * the owner may draw u at random in place of rho. */
const BIGNUM *akma_paillier_encrypt_own(akma_calc *c, const akma_paillier_secret *secret,
                                        const BIGNUM *m, const BIGNUM *u);
const BIGNUM *akma_paillier_root(akma_calc *c, const akma_paillier_secret *secret, const BIGNUM *u);

/* C^v·Enc(w; rho), which decrypts to v·Dec(C) + w. v is below 2^v_bits. */
const BIGNUM *akma_paillier_affine(akma_calc *c, const akma_paillier *key, const BIGNUM *C,
                                   const BIGNUM *v, int v_bits, const BIGNUM *w, const BIGNUM *rho);

/* Dec(D) read as a number between -N/2 and N/2, then reduced mod q. */
const BIGNUM *akma_paillier_decrypt_scalar(akma_calc *c, const akma_paillier_secret *secret,
                                           const BIGNUM *D);

#endif
