/* The two secret factors of a modulus, with which its owner computes by the Chinese remainder
 * theorem. */
#ifndef AKMA_CORE_TWOPOS_FACTORS_H
#define AKMA_CORE_TWOPOS_FACTORS_H

#include "core/twopos/wire.h"

#define AKMA_FACTORS_FIELDS 2

typedef struct {
    akma_modulus f[2];
    const BIGNUM *less_one[2]; /* the order of the units, if the factor is prime */
    const BIGNUM *inverse;     /* of f[1], mod f[0] */
    const BIGNUM *product;
} akma_factors;

/* For coprime odd numbers with no small factor, whose product is public. */
akma_factors akma_factors_of(akma_calc *c, const BIGNUM *first, const BIGNUM *second);

/* As fields of a record, for a product of so many bits. */
akma_bytes akma_factors_save(akma_calc *c, const akma_factors *factors, int bits);
akma_factors akma_factors_take(akma_calc *c, akma_reader *in, int bits);

/* The number that has these two residues. */
const BIGNUM *akma_factors_join(akma_calc *c, const akma_factors *factors,
                                const BIGNUM *const residue[2]);

/* The number that is base^exponent[i] modulo each factor. */
const BIGNUM *akma_factors_pow_joined(akma_calc *c, const akma_factors *factors, const BIGNUM *base,
                                      const BIGNUM *const exponent[2]);
/* base^exponent mod the product, for prime factors and a base that is a unit. */
const BIGNUM *akma_factors_pow(akma_calc *c, const akma_factors *factors, const BIGNUM *base,
                               const BIGNUM *exponent);

#endif
