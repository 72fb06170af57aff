#include "core/twopos/paillier.h"

static akma_paillier key_of(akma_calc *c, const BIGNUM *N)
{
    return (akma_paillier){akma_modulus_of(c, N), akma_modulus_of(c, akma_int_mul(c, N, N))};
}

akma_paillier akma_paillier_take(akma_calc *c, akma_reader *in, int bits)
{
    return key_of(c, akma_take_modulus(c, in, bits, "N: even or of the wrong size"));
}

/* 1/N mod (p - 1), with no inversion modulo a secret. There N is p', and (p - 1)·t + 1 is a
 * multiple of p' for t = -1/(p - 1) mod p'. */
static const BIGNUM *root_exponent(akma_calc *c, const akma_factors *primes, int i)
{
    const BIGNUM *order = primes->less_one[i], *other = primes->f[1 - i].n;
    const BIGNUM *inverse = akma_mod(c, akma_mod_inverse(c, order, primes->product), other);
    const BIGNUM *t = akma_int_sub(c, other, inverse);

    return akma_int_div(c, akma_int_affine(c, BN_value_one(), order, t), other);
}

akma_paillier_secret akma_paillier_secret_of(akma_calc *c, akma_factors primes)
{
    const BIGNUM *p = primes.f[0].n, *other = primes.f[1].n;

    return (akma_paillier_secret){
        .key = key_of(c, primes.product),
        .primes = primes,
        .squares = akma_factors_of(c, akma_int_mul(c, p, p), akma_int_mul(c, other, other)),
        .root = {root_exponent(c, &primes, 0), root_exponent(c, &primes, 1)},
    };
}

/* (1 + mN)·mask mod N² */
static const BIGNUM *masked(akma_calc *c, const akma_paillier *key, const BIGNUM *m,
                            const BIGNUM *mask)
{
    return akma_mod_mul(c, akma_int_affine(c, BN_value_one(), m, key->N.n), mask, key->N2.n);
}

const BIGNUM *akma_paillier_encrypt(akma_calc *c, const akma_paillier *key, const BIGNUM *m,
                                    const BIGNUM *rho)
{
    return masked(c, key, m, akma_mod_pow(c, rho, key->N.n, &key->N2));
}

/* rho^N mod p² is the p-th power of its own residue mod p. */
const BIGNUM *akma_paillier_encrypt_own(akma_calc *c, const akma_paillier_secret *secret,
                                        const BIGNUM *m, const BIGNUM *u)
{
    const BIGNUM *primes[2] = {secret->primes.f[0].n, secret->primes.f[1].n};

    return masked(c, &secret->key, m, akma_factors_pow_joined(c, &secret->squares, u, primes));
}

const BIGNUM *akma_paillier_root(akma_calc *c, const akma_paillier_secret *secret, const BIGNUM *u)
{
    return akma_factors_pow_joined(c, &secret->primes, u, secret->root);
}

const BIGNUM *akma_paillier_affine(akma_calc *c, const akma_paillier *key, const BIGNUM *C,
                                   const BIGNUM *v, int v_bits, const BIGNUM *w, const BIGNUM *rho)
{
    const akma_base bases[2] = {{C, v_bits}, {rho, key->N.bits}};
    const BIGNUM *mask;

    akma_mod_products(c, bases, &(akma_product){{v, key->N.n}, &mask}, 1, &key->N2);
    return masked(c, key, w, mask);
}

/* D^(p-1) = 1 + y·(p-1)·N mod p², so its quotient by p is -y·p' mod p. */
static const BIGNUM *decrypt(akma_calc *c, const akma_paillier_secret *secret, const BIGNUM *D)
{
    const akma_factors *primes = &secret->primes;
    /* From u·p' = 1 + k·p, with u the inverse of p' mod p: -1/p' = p - u, and -1/p = k mod p'. */
    const BIGNUM *scale[2] = {
        akma_int_sub(c, primes->f[0].n, primes->inverse),
        akma_int_div(c, akma_int_mul(c, primes->inverse, primes->f[1].n), primes->f[0].n),
    };
    const BIGNUM *y[2];

    for (int i = 0; i < 2; i++) {
        const BIGNUM *power = akma_mod_pow(c, D, primes->less_one[i], &secret->squares.f[i]);

        y[i] = akma_mod_mul(c, akma_int_div(c, power, primes->f[i].n), scale[i], primes->f[i].n);
    }
    return akma_factors_join(c, primes, y);
}

/* The proofs admit negative values. Read as unsigned, those would spoil the signature or not,
 * depending on the device's secret. Shifting by N/2 and back takes no branch on the sign. */
const BIGNUM *akma_paillier_decrypt_scalar(akma_calc *c, const akma_paillier_secret *secret,
                                           const BIGNUM *D)
{
    const BIGNUM *N = secret->key.N.n;
    const BIGNUM *half = akma_int_shift_down(c, N, 1);
    const BIGNUM *shifted = akma_mod(c, akma_int_add(c, decrypt(c, secret, D), half), N);

    return akma_mod_sub(c, shifted, akma_mod(c, half, c->q), c->q);
}
