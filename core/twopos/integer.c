#include "core/twopos/integer.h"

#include <gmp.h>

static void release_int(void *value)
{
    BN_clear_free(value);
}

static void release_mont(void *value)
{
    BN_MONT_CTX_free(value);
}

BIGNUM *akma_int_new(akma_calc *c)
{
    return akma_calc_own(c, akma_calc_ok(c) ? BN_new() : NULL, release_int);
}

/* Evaluates call, which writes r, only while the calculation is sound. */
#define RESULT(c, r, call) (akma_calc_did((c), (r) != NULL && (call)) ? (r) : NULL)

const BIGNUM *akma_int_secret(akma_calc *c, const BIGNUM *a)
{
    BIGNUM *r = akma_int_new(c);

    if (r != NULL)
        BN_set_flags(r, BN_FLG_CONSTTIME);
    return RESULT(c, r, BN_copy(r, a) != NULL);
}

const BIGNUM *akma_int_small(akma_calc *c, unsigned value)
{
    BIGNUM *r = akma_int_new(c);

    return RESULT(c, r, BN_set_word(r, value));
}

const BIGNUM *akma_int_of(akma_calc *c, akma_bytes in)
{
    BIGNUM *r = akma_int_new(c);

    return RESULT(c, r, in.len == 0 || BN_bin2bn(in.data, (int)in.len, r) != NULL);
}

akma_bytes akma_int_bytes(akma_calc *c, const BIGNUM *a, size_t len)
{
    uint8_t *out = akma_calc_alloc(c, len);

    if (!akma_calc_did(c, out != NULL && BN_bn2binpad(a, out, (int)len) >= 0))
        return (akma_bytes){0};
    return AKMA_BYTES(out, len);
}

const BIGNUM *akma_int_random_bits(akma_calc *c, int bits)
{
    return akma_int_of(c, akma_calc_random(c, (size_t)bits / 8));
}

const BIGNUM *akma_int_nonzero_below(akma_calc *c, akma_bytes seed, const BIGNUM *limit)
{
    const BIGNUM *one = BN_value_one();

    return akma_int_add(c, akma_mod(c, akma_int_of(c, seed), akma_int_sub(c, limit, one)), one);
}

const BIGNUM *akma_int_random(akma_calc *c, const BIGNUM *limit)
{
    if (!akma_calc_ok(c))
        return NULL;
    return akma_int_nonzero_below(c, akma_calc_random(c, (size_t)BN_num_bytes(limit) + 16), limit);
}

const BIGNUM *akma_int_add(akma_calc *c, const BIGNUM *a, const BIGNUM *b)
{
    BIGNUM *r = akma_int_new(c);

    return RESULT(c, r, BN_uadd(r, a, b));
}

const BIGNUM *akma_int_sub(akma_calc *c, const BIGNUM *a, const BIGNUM *b)
{
    BIGNUM *r = akma_int_new(c);

    return RESULT(c, r, BN_sub(r, a, b) && !BN_is_negative(r));
}

const BIGNUM *akma_int_mul(akma_calc *c, const BIGNUM *a, const BIGNUM *b)
{
    BIGNUM *r = akma_int_new(c);

    return RESULT(c, r, BN_mul(r, a, b, c->scratch));
}

const BIGNUM *akma_int_affine(akma_calc *c, const BIGNUM *a, const BIGNUM *b, const BIGNUM *x)
{
    return akma_int_add(c, a, akma_int_mul(c, b, x));
}

const BIGNUM *akma_int_div(akma_calc *c, const BIGNUM *a, const BIGNUM *b)
{
    BIGNUM *r = akma_int_new(c);

    return RESULT(c, r, BN_div(r, NULL, a, b, c->scratch));
}

const BIGNUM *akma_int_shift_down(akma_calc *c, const BIGNUM *a, int bits)
{
    BIGNUM *r = akma_int_new(c);

    return RESULT(c, r, BN_rshift(r, a, bits));
}

const BIGNUM *akma_mod(akma_calc *c, const BIGNUM *a, const BIGNUM *n)
{
    BIGNUM *r = akma_int_new(c);

    return RESULT(c, r, BN_div(NULL, r, a, n, c->scratch));
}

const BIGNUM *akma_mod_mul(akma_calc *c, const BIGNUM *a, const BIGNUM *b, const BIGNUM *n)
{
    return akma_mod(c, akma_int_mul(c, a, b), n);
}

/* Adds n first, because BN_mod_sub branches on which operand is larger. */
const BIGNUM *akma_mod_sub(akma_calc *c, const BIGNUM *a, const BIGNUM *b, const BIGNUM *n)
{
    return akma_mod(c, akma_int_add(c, a, akma_int_sub(c, n, b)), n);
}

const BIGNUM *akma_mod_inverse(akma_calc *c, const BIGNUM *a, const BIGNUM *n)
{
    const BIGNUM *secret = akma_int_secret(c, a);
    BIGNUM *r = akma_int_new(c);

    return RESULT(c, r, BN_mod_inverse(r, secret, n, c->scratch) != NULL);
}

bool akma_mod_equal(akma_calc *c, const BIGNUM *a, const BIGNUM *b, const BIGNUM *n)
{
    size_t len = akma_calc_ok(c) ? (size_t)BN_num_bytes(n) : 0;
    akma_bytes left = akma_int_bytes(c, a, len);
    akma_bytes right = akma_int_bytes(c, b, len);

    return akma_calc_ok(c) && akma_bytes_equal(left, right);
}

akma_modulus akma_modulus_of(akma_calc *c, const BIGNUM *n)
{
    const BIGNUM *secret = akma_int_secret(c, n);
    BN_MONT_CTX *mont = akma_calc_own(c, BN_MONT_CTX_new(), release_mont);

    if (!akma_calc_did(c, mont != NULL && BN_MONT_CTX_set(mont, secret, c->scratch)))
        return (akma_modulus){0};
    return (akma_modulus){n, mont, BN_num_bits(n)};
}

const BIGNUM *akma_mod_pow(akma_calc *c, const BIGNUM *base, const BIGNUM *exponent,
                           const akma_modulus *m)
{
    BIGNUM *r = akma_int_new(c);

    return RESULT(c, r, BN_mod_exp_mont_consttime(r, base, exponent, m->n, c->scratch, m->mont));
}

void akma_mod_pow_pair(akma_calc *c, const BIGNUM *out[2], const BIGNUM *const base[2],
                       const BIGNUM *const exponent[2], const akma_modulus m[2])
{
    const BIGNUM *b0 = akma_mod(c, base[0], m[0].n);
    const BIGNUM *b1 = akma_mod(c, base[1], m[1].n);
    BIGNUM *r0 = akma_int_new(c);
    BIGNUM *r1 = akma_int_new(c);

    out[1] = RESULT(c, r1,
                    BN_mod_exp_mont_consttime_x2(r0, b0, exponent[0], m[0].n, m[0].mont, r1, b1,
                                                 exponent[1], m[1].n, m[1].mont, c->scratch));
    out[0] = out[1] != NULL ? r0 : NULL;
}

const BIGNUM *akma_public_pow(akma_calc *c, const BIGNUM *base, const BIGNUM *exponent,
                              const akma_modulus *m)
{
    BIGNUM *r = akma_int_new(c);

    return RESULT(c, r, BN_mod_exp_mont(r, base, exponent, m->n, c->scratch, m->mont));
}

const BIGNUM *akma_public_mul_pow(akma_calc *c, const BIGNUM *a, const BIGNUM *base,
                                  const BIGNUM *exponent, const akma_modulus *m)
{
    return akma_mod_mul(c, a, akma_public_pow(c, base, exponent, m), m->n);
}

/* Initialises out, to 0 after a failure. */
static void to_gmp(akma_calc *c, mpz_t out, const BIGNUM *a)
{
    akma_bytes bytes = akma_int_bytes(c, a, akma_calc_ok(c) ? (size_t)BN_num_bytes(a) : 0);

    mpz_init(out);
    if (bytes.len > 0)
        mpz_import(out, bytes.len, 1, 1, 0, 0, bytes.data);
}

bool akma_public_is_unit(akma_calc *c, const BIGNUM *a, const BIGNUM *n)
{
    mpz_t x, m;

    to_gmp(c, x, a);
    to_gmp(c, m, n);
    bool unit = mpz_sgn(x) > 0 && mpz_cmp(x, m) < 0;
    mpz_gcd(x, x, m);
    unit = unit && mpz_cmp_ui(x, 1) == 0;
    mpz_clears(x, m, NULL);
    return unit && akma_calc_ok(c);
}

bool akma_public_is_prime(akma_calc *c, const BIGNUM *n)
{
    mpz_t m;

    to_gmp(c, m, n);
    /* No prime is ever called composite, so one round is enough to refuse them all. */
    bool prime = mpz_probab_prime_p(m, 1) != 0;
    mpz_clear(m);
    return prime;
}

int akma_public_jacobi(akma_calc *c, const BIGNUM *a, const BIGNUM *n)
{
    mpz_t x, m;

    to_gmp(c, x, a);
    to_gmp(c, m, n);
    int symbol = akma_calc_ok(c) ? mpz_jacobi(x, m) : 0;
    mpz_clears(x, m, NULL);
    return symbol;
}
