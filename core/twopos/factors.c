#include "core/twopos/factors.h"

akma_factors akma_factors_of(akma_calc *c, const BIGNUM *first, const BIGNUM *second)
{
    const BIGNUM *one = BN_value_one();
    const BIGNUM *product = akma_int_publish(c, akma_int_mul(c, first, second));
    /* Modulo either factor, the sum is the other. */
    const BIGNUM *of_sum = akma_mod_inverse(c, akma_int_add(c, first, second), product);

    return (akma_factors){
        .f = {akma_modulus_of(c, first), akma_modulus_of(c, second)},
        .less_one = {akma_int_sub(c, first, one), akma_int_sub(c, second, one)},
        .inverse = akma_mod(c, of_sum, first),
        .product = product,
    };
}

akma_bytes akma_factors_save(akma_calc *c, const akma_factors *factors, int bits)
{
    akma_bytes first = akma_int_bytes(c, factors->f[0].n, (size_t)bits / 16);
    akma_bytes second = akma_int_bytes(c, factors->f[1].n, (size_t)bits / 16);

    return akma_wire_encode(c, FIELDS(F_BYTES(first), F_BYTES(second)));
}

akma_factors akma_factors_take(akma_calc *c, akma_reader *in, int bits)
{
    const BIGNUM *first = akma_take_secret(c, in, (size_t)bits / 16);
    const BIGNUM *second = akma_take_secret(c, in, (size_t)bits / 16);

    return akma_factors_of(c, first, second);
}

const BIGNUM *akma_factors_join(akma_calc *c, const akma_factors *factors,
                                const BIGNUM *const residue[2])
{
    const BIGNUM *p = factors->f[0].n;
    const BIGNUM *gap = akma_mod_sub(c, residue[0], akma_mod(c, residue[1], p), p);

    return akma_int_affine(c, residue[1], factors->f[1].n,
                           akma_mod_mul(c, gap, factors->inverse, p));
}

const BIGNUM *akma_factors_pow_joined(akma_calc *c, const akma_factors *factors, const BIGNUM *base,
                                      const BIGNUM *const exponent[2])
{
    const BIGNUM *residue[2];

    for (int i = 0; i < 2; i++)
        residue[i] = akma_mod_pow(c, base, exponent[i], &factors->f[i]);
    return akma_factors_join(c, factors, residue);
}

const BIGNUM *akma_factors_pow(akma_calc *c, const akma_factors *factors, const BIGNUM *base,
                               const BIGNUM *exponent)
{
    const BIGNUM *reduced[2] = {akma_mod(c, exponent, factors->less_one[0]),
                                akma_mod(c, exponent, factors->less_one[1])};

    return akma_factors_pow_joined(c, factors, base, reduced);
}
