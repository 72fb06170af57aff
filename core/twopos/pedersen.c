#include "core/twopos/pedersen.h"

static akma_pedersen key_of(akma_calc *c, akma_modulus M, const BIGNUM *g, const BIGNUM *h)
{
    return (akma_pedersen){M, g, h, akma_wire_encode(c, FIELDS(F_INT(M.n), F_INT(g), F_INT(h)))};
}

akma_pedersen akma_pedersen_take(akma_calc *c, akma_reader *in, int bits)
{
    akma_modulus M =
        akma_modulus_of(c, akma_take_modulus(c, in, bits, "K: M is even or of the wrong size"));
    const BIGNUM *g = akma_take_unit(c, in, &M, "K: g is not a unit");
    const BIGNUM *h = akma_take_unit(c, in, &M, "K: h is not a unit");

    return key_of(c, M, g, h);
}

const BIGNUM *akma_pedersen_pow_h(akma_calc *c, const akma_pedersen_secret *secret,
                                  const BIGNUM *exponent)
{
    const akma_factors *primes = &secret->primes;
    const BIGNUM *residue[2];

    for (int i = 0; i < 2; i++)
        residue[i] = akma_comb_pow(c, secret->h[i], akma_mod(c, exponent, primes->less_one[i]),
                                   &primes->f[i]);
    return akma_factors_join(c, primes, residue);
}

static akma_pedersen_secret secret_of(akma_calc *c, akma_factors primes, const BIGNUM *h,
                                      const BIGNUM *lambda)
{
    akma_pedersen_secret secret = {
        .primes = primes,
        .lambda = lambda,
        .h = {akma_comb_of(c, h, &primes.f[0]), akma_comb_of(c, h, &primes.f[1])},
    };
    const BIGNUM *g = akma_pedersen_pow_h(c, &secret, lambda);

    secret.key = key_of(c, akma_modulus_of(c, primes.product), g, h);
    return secret;
}

akma_pedersen_secret akma_pedersen_generate(akma_calc *c, akma_factors primes)
{
    const BIGNUM *phi = akma_int_mul(c, primes.less_one[0], primes.less_one[1]);
    const BIGNUM *tau = akma_int_random(c, primes.product);
    const BIGNUM *lambda = akma_int_random(c, akma_int_shift_down(c, phi, 2));

    return secret_of(c, primes, akma_mod_mul(c, tau, tau, primes.product), lambda);
}

akma_bytes akma_pedersen_save(akma_calc *c, const akma_pedersen_secret *secret)
{
    int bits = secret->key.M.bits;
    akma_bytes primes = akma_factors_save(c, &secret->primes, bits);
    akma_bytes lambda = akma_int_bytes(c, secret->lambda, (size_t)bits / 8);

    return akma_wire_encode(c, FIELDS(F_FLAT(primes), F_INT(secret->key.h), F_BYTES(lambda)));
}

akma_pedersen_secret akma_pedersen_take_secret(akma_calc *c, akma_reader *in, int bits)
{
    akma_factors primes = akma_factors_take(c, in, bits);
    const BIGNUM *h = akma_take_int(c, in);
    const BIGNUM *lambda = akma_take_secret(c, in, (size_t)bits / 8);

    return secret_of(c, primes, h, lambda);
}

void akma_pedersen_commit(akma_calc *c, const akma_pedersen *key, int x_bits, int y_bits,
                          const akma_product *commitments, size_t count)
{
    akma_mod_products(c, (const akma_base[]){{key->g, x_bits}, {key->h, y_bits}}, commitments,
                      count, &key->M);
}

bool akma_pedersen_opens(akma_calc *c, const akma_pedersen_secret *secret, const BIGNUM *x,
                         const BIGNUM *y, const BIGNUM *T, const BIGNUM *S, const BIGNUM *e)
{
    const akma_pedersen *key = &secret->key;
    const BIGNUM *exponent = akma_int_affine(c, y, secret->lambda, x);
    const BIGNUM *right = akma_mod_mul(c, T, akma_factors_pow(c, &secret->primes, S, e), key->M.n);

    return akma_mod_equal(c, akma_pedersen_pow_h(c, secret, exponent), right, key->M.n);
}
