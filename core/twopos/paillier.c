#include "core/twopos/paillier.h"

static akma_paillier key_of(akma_calc *c, const BIGNUM *N)
{
    return (akma_paillier){akma_modulus_of(c, N), akma_modulus_of(c, akma_int_mul(c, N, N))};
}

akma_paillier akma_paillier_take(akma_calc *c, akma_reader *in, int bits)
{
    return key_of(c, akma_take_modulus(c, in, bits, "N: even or of the wrong size"));
}

akma_paillier_secret akma_paillier_secret_of(akma_calc *c, akma_factors primes)
{
    const BIGNUM *p = primes.f[0].n, *other = primes.f[1].n;

    return (akma_paillier_secret){
        .key = key_of(c, primes.product),
        .primes = primes,
        .squares = akma_factors_of(c, akma_int_mul(c, p, p), akma_int_mul(c, other, other)),
    };
}

/* (1 + mN)·mask mod N² */
static const BIGNUM *masked(akma_calc *c, const akma_paillier *key, const BIGNUM *m,
                            const BIGNUM *mask)
{
    return akma_mod_mul(c, akma_int_affine(c, BN_value_one(), m, key->N.n), mask, key->N2.n);
}

static const BIGNUM *encrypt_secret(akma_calc *c, const akma_paillier *key, const BIGNUM *m,
                                    const BIGNUM *rho)
{
    return masked(c, key, m, akma_mod_pow(c, rho, key->N.n, &key->N2));
}

const BIGNUM *akma_paillier_encrypt_public(akma_calc *c, const akma_paillier *key, const BIGNUM *m,
                                           const BIGNUM *rho)
{
    return masked(c, key, m, akma_public_pow(c, rho, key->N.n, &key->N2));
}

/* rho^N = (rho^p' mod p)^p mod p², and likewise for p'. */
const BIGNUM *akma_paillier_encrypt_own(akma_calc *c, const akma_paillier_secret *secret,
                                        const BIGNUM *m, const BIGNUM *rho)
{
    const akma_modulus *p = secret->primes.f;
    const BIGNUM *root[2], *mask[2];

    akma_factors_pow_each(c, &secret->primes, root, rho, (const BIGNUM *[]){p[1].n, p[0].n});
    akma_mod_pow_pair(c, mask, root, (const BIGNUM *[]){p[0].n, p[1].n}, secret->squares.f);
    return masked(c, &secret->key, m, akma_factors_join(c, &secret->squares, mask));
}

const BIGNUM *akma_paillier_affine(akma_calc *c, const akma_paillier *key, const BIGNUM *C,
                                   const BIGNUM *v, const BIGNUM *w, const BIGNUM *rho)
{
    return akma_mod_mul(c, akma_mod_pow(c, C, v, &key->N2), encrypt_secret(c, key, w, rho),
                        key->N2.n);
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

    akma_mod_pow_pair(c, y, (const BIGNUM *[]){D, D}, primes->less_one, secret->squares.f);
    for (int i = 0; i < 2; i++)
        y[i] = akma_mod_mul(c, akma_int_div(c, y[i], primes->f[i].n), scale[i], primes->f[i].n);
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
