#include "core/twopos/factors.h"

akma_factors akma_factors_of(akma_calc *c, const BIGNUM *first, const BIGNUM *second)
{
    const BIGNUM *one = BN_value_one();

    return (akma_factors){
        .f = {akma_modulus_of(c, first), akma_modulus_of(c, second)},
        .less_one = {akma_int_sub(c, first, one), akma_int_sub(c, second, one)},
        .inverse = akma_mod_inverse(c, second, first),
        .product = akma_int_mul(c, first, second),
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

void akma_factors_pow_each(akma_calc *c, const akma_factors *factors, const BIGNUM *out[2],
                           const BIGNUM *base, const BIGNUM *const exponent[2])
{
    const BIGNUM *reduced[2] = {akma_mod(c, exponent[0], factors->less_one[0]),
                                akma_mod(c, exponent[1], factors->less_one[1])};

    akma_mod_pow_pair(c, out, (const BIGNUM *[]){base, base}, reduced, factors->f);
}

const BIGNUM *akma_factors_pow_joined(akma_calc *c, const akma_factors *factors, const BIGNUM *base,
                                      const BIGNUM *const exponent[2])
{
    const BIGNUM *residue[2];

    akma_factors_pow_each(c, factors, residue, base, exponent);
    return akma_factors_join(c, factors, residue);
}

const BIGNUM *akma_factors_pow(akma_calc *c, const akma_factors *factors, const BIGNUM *base,
                               const BIGNUM *exponent)
{
    return akma_factors_pow_joined(c, factors, base, (const BIGNUM *[]){exponent, exponent});
}
