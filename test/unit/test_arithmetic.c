/* The arithmetic of 2POS against OpenSSL's BN. CTest runs it a second time with the kernel off. */
#include <dlfcn.h>
#include <sys/param.h>

#include "core/twopos/power.h"
#include "test/unit/vectors.h"

/* Of the curve's order, and the primes, moduli and squares of both sizes of key. */
static const int widths[] = {256, 1024, 1536, 2047, 2048, 3072, 4095, 4096, 6144};

typedef enum {
    RANDOM,
    ALL_ONES,
    ENDS_ONLY,
    SHAPES
} shape;

static akma_calc calc, *const c = &calc;
static uint64_t seed;

static int set_up(void **state)
{
    (void)state;
    seed = 1;
    akma_calc_init(c, test_crypto());
    return 0;
}

static int tear_down(void **state)
{
    (void)state;
    return akma_calc_finish(c, NULL) != AKMA_OK;
}

/* Odd, and of exactly so many bits. */
static BIGNUM *number(int bits, shape form)
{
    uint8_t octets[2 * AKMA_IFMA_MAX_BITS / 8 + 1];
    BIGNUM *a = akma_int_new(c);

    memset(octets, form == ALL_ONES ? 0xff : 0, sizeof octets);
    if (form == RANDOM)
        seeded_fill(&seed, octets, (size_t)bits / 8 + 1);
    assert_true(BN_lebin2bn(octets, bits / 8 + 1, a) != NULL && BN_set_bit(a, bits) &&
                BN_mask_bits(a, bits) && BN_set_bit(a, bits - 1) && BN_set_bit(a, 0));
    return a;
}

static BIGNUM *less_one(const BIGNUM *a)
{
    BIGNUM *r = akma_int_new(c);

    assert_true(BN_sub(r, a, BN_value_one()));
    return r;
}

static void assert_same(const BIGNUM *got, const BIGNUM *expected)
{
    assert_non_null(got);
    assert_int_equal(BN_cmp(got, expected), 0);
}

static BIGNUM *bn_pow(const BIGNUM *base, const BIGNUM *exponent, const BIGNUM *n)
{
    BIGNUM *r = akma_int_new(c);

    assert_true(BN_mod_exp(r, base, exponent, n, c->scratch));
    return r;
}

static void for_each_modulus(void (*check)(const akma_modulus *m))
{
    for (size_t i = 0; i < AKMA_COUNT(widths); i++) {
        for (shape form = RANDOM; form < SHAPES; form++) {
            const akma_modulus m = akma_modulus_of(c, number(widths[i], form));

            assert_ok(c->status);
            check(&m);
        }
    }
}

/* Limb by limb with BN, so that the kernel's own conversions have no part in the verdict. */
static void to_limbs(uint64_t *limbs, const BIGNUM *a)
{
    memset(limbs, 0, AKMA_IFMA_MAX_WORDS * sizeof *limbs);
    for (int bit = BN_num_bits(a); bit-- > 0;)
        limbs[bit / 52] |= (uint64_t)BN_is_bit_set(a, bit) << bit % 52;
}

static void check_multiplication(const akma_modulus *m, const BIGNUM *a, const BIGNUM *b)
{
    uint64_t x[AKMA_IFMA_MAX_WORDS], y[AKMA_IFMA_MAX_WORDS];
    BIGNUM *got = akma_int_new(c), *expected = akma_int_new(c);

    to_limbs(x, a);
    to_limbs(y, b);
    akma_ifma_multiply(m->ifma, x, x, a == b ? x : y);
    for (size_t i = m->ifma->words; i-- > 0;)
        assert_true(x[i] >> 52 == 0 && BN_lshift(got, got, 52) && BN_add_word(got, (BN_ULONG)x[i]));
    assert_true(BN_lshift1(expected, m->n) && BN_cmp(got, expected) < 0);
    assert_true(BN_lshift(got, got, 52 * (int)m->ifma->limbs) &&
                BN_mod(got, got, m->n, c->scratch) && BN_mod_mul(expected, a, b, m->n, c->scratch));
    assert_same(got, expected);
}

static void check_kernel(const akma_modulus *m)
{
    BIGNUM *twice = akma_int_new(c);

    assert_true(BN_lshift1(twice, m->n));
    const BIGNUM *edges[] = {akma_int_new(c),
                             BN_value_one(),
                             less_one(m->n),
                             m->n,
                             less_one(twice),
                             number(m->bits, ALL_ONES),
                             number(m->bits, ENDS_ONLY),
                             number(52, ALL_ONES)};

    for (size_t i = 0; i < AKMA_COUNT(edges); i++)
        for (size_t j = 0; j < AKMA_COUNT(edges); j++)
            check_multiplication(m, edges[i], edges[j]);
    for (int i = 0; i < 100; i++)
        check_multiplication(m, number(m->bits, RANDOM), number(m->bits - i % 2 * i, RANDOM));
}

static void the_kernel_multiplies_as_bn_does(void **state)
{
    (void)state;
    if (!akma_ifma_usable())
        skip();
    for_each_modulus(check_kernel);
}

static void the_kernel_is_used_unless_missing_or_turned_off(void **state)
{
    bool present = false;

    (void)state;
#ifdef __x86_64__
    present = __builtin_cpu_supports("avx512ifma");
#endif
    assert_int_equal(akma_modulus_of(c, c->q).ifma != NULL,
                     present && getenv("OPENSSL_ia32cap") == NULL);
}

static void check_powers(const akma_modulus *m)
{
    const BIGNUM *zero = akma_int_new(c), *wide = number(m->bits, RANDOM);
    const BIGNUM *bases[] = {zero, BN_value_one(), less_one(m->n), m->n,
                             number(2 * m->bits, RANDOM)};
    const BIGNUM *exponents[] = {zero, BN_value_one(), number(64, ALL_ONES), number(129, RANDOM)};
    const BIGNUM *base = number(m->bits, RANDOM);
    const akma_comb *comb = akma_comb_of(c, base, m);

    for (size_t i = 0; i < AKMA_COUNT(exponents); i++) {
        for (size_t j = 0; j < AKMA_COUNT(bases); j++)
            assert_same(akma_mod_pow(c, bases[j], exponents[i], m),
                        bn_pow(bases[j], exponents[i], m->n));
        assert_same(akma_comb_pow(c, comb, exponents[i], m), bn_pow(base, exponents[i], m->n));
    }
    const BIGNUM *expected = bn_pow(base, wide, m->n);
    assert_same(akma_mod_pow(c, base, wide, m), expected);
    assert_same(akma_comb_pow(c, comb, wide, m), expected);
}

static void powers_agree_with_bn(void **state)
{
    (void)state;
    for_each_modulus(check_powers);
}

/* Each product alone, and then all together. */
static void check_products_of(const akma_modulus *m, const akma_base base[2])
{
    const int first = base[0].exponent_bits, second = base[1].exponent_bits;
    const BIGNUM *got[3], *expected[3];
    const akma_product products[] = {{{number(first, RANDOM), number(second, RANDOM)}, &got[0]},
                                     {{number(first, ALL_ONES), number(second, ALL_ONES)}, &got[1]},
                                     {{akma_int_new(c), BN_value_one()}, &got[2]}};

    for (size_t i = 0; i < AKMA_COUNT(products); i++) {
        BIGNUM *r = bn_pow(base[0].value, products[i].exponent[0], m->n);

        assert_true(BN_mod_mul(r, r, bn_pow(base[1].value, products[i].exponent[1], m->n), m->n,
                               c->scratch));
        akma_mod_products(c, base, &products[i], 1, m);
        assert_same(got[i], expected[i] = r);
        got[i] = NULL;
    }
    akma_mod_products(c, base, products, AKMA_COUNT(products), m);
    for (size_t i = 0; i < AKMA_COUNT(products); i++)
        assert_same(got[i], expected[i]);
}

static void check_products(const akma_modulus *m)
{
    check_products_of(m,
                      (akma_base[]){{number(m->bits, RANDOM), 40}, {number(m->bits, RANDOM), 136}});
    /* Together, these have one window and one comb. */
    check_products_of(m, (akma_base[]){{number(m->bits, RANDOM), 32}, {less_one(m->n), 136}});
    check_products_of(m, (akma_base[]){{less_one(m->n), 8}, {number(m->bits, RANDOM), 136}});
    check_products_of(m, (akma_base[]){{number(m->bits, ALL_ONES), 64}, {less_one(m->n), 8}});
}

static void products_of_powers_agree_with_bn(void **state)
{
    (void)state;
    for_each_modulus(check_products);
}

static void an_exponent_beyond_its_bound_or_an_even_modulus_is_a_failure(void **state)
{
    const akma_modulus m = akma_modulus_of(c, number(2048, RANDOM));
    const BIGNUM *got = c->q;

    akma_mod_products(c, (akma_base[]){{c->q, 64}, {c->q, 256}},
                      &(akma_product){{number(65, RANDOM), c->q}, &got}, 1, &m);
    assert_null(got);
    assert_int_equal(akma_calc_finish(c, NULL), AKMA_E_CRYPTO);
    set_up(state);
    assert_null(akma_modulus_of(c, less_one(c->q)).n);
    assert_int_equal(akma_calc_finish(c, NULL), AKMA_E_CRYPTO);
    set_up(state);
}

static size_t short_operands;

/* Takes the place of libcrypto's in our code alone. */
int BN_mod_mul_montgomery(BIGNUM *r, const BIGNUM *a, const BIGNUM *b, BN_MONT_CTX *mont,
                          BN_CTX *ctx)
{
    __typeof__(&BN_mod_mul_montgomery) real = dlsym(RTLD_NEXT, "BN_mod_mul_montgomery");

    short_operands += MIN(BN_num_bits(a), BN_num_bits(b)) <= 2048 - 64;
    return real(r, a, b, mont, ctx);
}

/* Modulo 2^2048 - 1, a power of 2 is its own Montgomery form, and most are short. */
static void a_peer_cannot_make_openssl_slower_for_some_exponents(void **state)
{
    const akma_modulus m = akma_modulus_of(c, number(2048, ALL_ONES));
    const akma_base bases[] = {{akma_int_small(c, 2), 256}, {akma_int_small(c, 4), 512}};

    (void)state;
    if (akma_ifma_usable())
        skip();
    for (size_t count = 1; count <= 2; count++) {
        size_t seen[SHAPES];

        for (shape form = RANDOM; form < SHAPES; form++) {
            const BIGNUM *got;
            const akma_product product = {{number(256, form), number(512, form)}, &got};

            short_operands = 0;
            akma_mod_products(c, bases, (akma_product[]){product, product}, count, &m);
            seen[form] = short_operands;
            assert_int_equal(seen[form], seen[RANDOM]);
        }
        assert_true(seen[RANDOM] > 0);
    }
}

static void check_integers(const BIGNUM *a, const BIGNUM *b)
{
    BIGNUM *expected = akma_int_new(c), *remainder = akma_int_new(c);

    assert_true(BN_mul(expected, a, b, c->scratch));
    assert_same(akma_int_mul(c, a, b), expected);
    assert_same(akma_int_mul(c, b, a), expected);
    assert_true(BN_div(expected, remainder, a, b, c->scratch));
    assert_same(akma_int_div(c, a, b), expected);
    assert_same(akma_mod(c, a, b), remainder);
}

static void products_and_quotients_agree_with_bn(void **state)
{
    const int sizes[] = {1, 63, 64, 65, 256, 1023, 2048, 6144};

    (void)state;
    for (size_t i = 0; i < AKMA_COUNT(sizes) * SHAPES; i++) {
        const BIGNUM *b = number(sizes[i / SHAPES], (shape)(i % SHAPES));

        check_integers(akma_int_new(c), b);
        for (size_t j = 0; j < AKMA_COUNT(sizes) * SHAPES; j++)
            check_integers(number(sizes[j / SHAPES], (shape)(j % SHAPES)), b);
    }
}

static void an_inverse_agrees_with_bn_or_is_zero(void **state)
{
    const BIGNUM *a = number(255, RANDOM);
    BIGNUM *expected = akma_int_new(c);

    (void)state;
    assert_non_null(BN_mod_inverse(expected, a, c->q, c->scratch));
    assert_same(akma_mod_inverse(c, a, c->q), expected);
    assert_same(akma_mod_inverse(c, c->q, akma_int_mul(c, c->q, c->q)), akma_int_new(c));
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(the_kernel_is_used_unless_missing_or_turned_off),
        TEST(the_kernel_multiplies_as_bn_does),
        TEST(a_peer_cannot_make_openssl_slower_for_some_exponents),
        TEST(powers_agree_with_bn),
        TEST(products_of_powers_agree_with_bn),
        TEST(an_exponent_beyond_its_bound_or_an_even_modulus_is_a_failure),
        TEST(products_and_quotients_agree_with_bn),
        TEST(an_inverse_agrees_with_bn_or_is_zero),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
