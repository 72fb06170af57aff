/* Ring-Pedersen commitments to integers: Com(x, y) = g^x·h^y mod M, where M is a product of two
 * safe primes and g = h^lambda. A proof uses its verifier's key. */
#ifndef AKMA_CORE_TWOPOS_PEDERSEN_H
#define AKMA_CORE_TWOPOS_PEDERSEN_H

#include "core/twopos/factors.h"

#define AKMA_PEDERSEN_FIELDS 3
#define AKMA_PEDERSEN_SECRET_FIELDS (AKMA_FACTORS_FIELDS + 2)

typedef struct {
    akma_modulus M;
    const BIGNUM *g;
    const BIGNUM *h;
    akma_bytes flat; /* E(M, g, h) */
} akma_pedersen;

typedef struct {
    akma_pedersen key;
    akma_factors primes;
    const BIGNUM *lambda;
    const akma_comb *h[2]; /* modulo each prime */
} akma_pedersen_secret;

/* Takes M, g and h. They hide nothing until their prm proof has passed. */
akma_pedersen akma_pedersen_take(akma_calc *c, akma_reader *in, int bits);

/* A new key over two safe primes. */
akma_pedersen_secret akma_pedersen_generate(akma_calc *c, akma_factors primes);
akma_bytes akma_pedersen_save(akma_calc *c, const akma_pedersen_secret *secret);
akma_pedersen_secret akma_pedersen_take_secret(akma_calc *c, akma_reader *in, int bits);

/* h^exponent mod M. */
const BIGNUM *akma_pedersen_pow_h(akma_calc *c, const akma_pedersen_secret *secret,
                                  const BIGNUM *exponent);

/* Com(x, y) for each pair of exponents, of which none is wider than x_bits and y_bits. */
void akma_pedersen_commit(akma_calc *c, const akma_pedersen *key, int x_bits, int y_bits,
                          const akma_product *commitments, size_t count);

/* Whether Com(x, y) = T·S^e, for public values, of which S is a unit. */
bool akma_pedersen_opens(akma_calc *c, const akma_pedersen_secret *secret, const BIGNUM *x,
                         const BIGNUM *y, const BIGNUM *T, const BIGNUM *S, const BIGNUM *e);

#endif
