/* Modular powers in constant time. Any operand may be secret unless a function says otherwise. */
#ifndef AKMA_CORE_TWOPOS_POWER_H
#define AKMA_CORE_TWOPOS_POWER_H

#include "core/twopos/montgomery.h"

/* The time tells how many 64-bit words the exponent has. */
const BIGNUM *akma_mod_pow(akma_calc *c, const BIGNUM *base, const BIGNUM *exponent,
                           const akma_modulus *m);
/* a·base^exponent mod m: the right side of most proofs' equations. */
const BIGNUM *akma_mod_mul_pow(akma_calc *c, const BIGNUM *a, const BIGNUM *base,
                               const BIGNUM *exponent, const akma_modulus *m);

/* A base that is ready for several powers, with exponents no wider than the modulus. Both are our
 * own: no peer has chosen either. Any number of calculations may use it at once. */
typedef struct akma_comb akma_comb;
const akma_comb *akma_comb_of(akma_calc *c, const BIGNUM *base, const akma_modulus *m);
/* m is the modulus that the comb was made for. */
const BIGNUM *akma_comb_pow(akma_calc *c, const akma_comb *comb, const BIGNUM *exponent,
                            const akma_modulus *m);

typedef struct {
    const BIGNUM *value;
    int exponent_bits; /* public, and a multiple of 8; a wider exponent is a failure */
} akma_base;

typedef struct {
    const BIGNUM *exponent[2];
    const BIGNUM **result;
} akma_product;

/* Sets the result of each product to base[0]^exponent[0]·base[1]^exponent[1] mod m. The powers
 * share their squarings. m is public, and each base is public or drawn at random. */
void akma_mod_products(akma_calc *c, const akma_base base[2], const akma_product *products,
                       size_t count, const akma_modulus *m);

#endif
