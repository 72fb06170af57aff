#include "core/twopos/power.h"

#include <sys/param.h>

#define DIGIT_BITS 5
#define ENTRIES (1 << DIGIT_BITS)

/* Entry d is the product of base^(2^(j·spacing)) over the bits j of d. A round is so many
 * squarings, and a product with one entry. A spacing of 1 gives the usual fixed window. A wide
 * spacing with one squaring gives Lim and Lee's comb, which does most squarings once for all
 * exponents. */
typedef struct akma_comb {
    size_t bits, spacing, squarings, rounds;
    uint64_t *entries;
} table;

/* OpenSSL is slower on a number whose top word is zero, and a peer can choose a modulus and bases
 * that make such numbers show a digit. So each entry has the factor r^(1 - 2^squarings), for a
 * random r. The accumulator then holds r once for each table in use, after every round. r need only
 * be drawn after the peer has chosen. The kernel needs none of this, and has r = 1. */
typedef struct {
    const uint64_t *one, *r, *inverse;
} blinding;

static table table_of(const akma_accumulator *a, const blinding *b, const BIGNUM *base, size_t bits,
                      bool comb)
{
    const size_t rounds = bits / DIGIT_BITS + 1;
    const uint64_t *value = akma_mont_enter(a, base);
    table t = {bits, comb ? rounds : 1, comb ? 1 : DIGIT_BITS, rounds,
               akma_mont_elements(a, ENTRIES)};

    if (!akma_calc_did(a->c, bits % 8 == 0 && b->inverse != NULL && t.entries != NULL))
        return (table){.squarings = 1};
    akma_mont_load(a, b->inverse);
    akma_mont_square(a, t.squarings);
    akma_mont_multiply(a, b->r);
    akma_mont_store(a, t.entries);
    akma_mont_load(a, value);
    for (size_t bit = 1; bit < ENTRIES; bit *= 2) {
        akma_mont_square(a, bit > 1 ? t.spacing : 0);
        akma_mont_store(a, a->element);
        for (size_t d = 0; d < bit; d++) {
            akma_mont_multiply(a, t.entries + d * a->words);
            akma_mont_store(a, t.entries + (bit + d) * a->words);
            akma_mont_load(a, a->element);
        }
    }
    return t;
}

static uint64_t digit_of(const table *t, akma_bytes exponent, size_t round)
{
    uint64_t digit = 0;

    for (size_t j = 0; j < DIGIT_BITS; j++) {
        size_t bit = round * t->squarings + j * t->spacing;

        if (bit / 8 < exponent.len)
            digit |= (uint64_t)(exponent.data[bit / 8] >> bit % 8 & 1) << j;
    }
    return digit;
}

/* Reads every entry. The masks are volatile so that no compiler can make branches of them. */
static const uint64_t *look_up(const akma_accumulator *a, const table *t, uint64_t digit)
{
    volatile uint64_t masks[ENTRIES];

    for (uint64_t d = 0; d < ENTRIES; d++)
        masks[d] = 0 - (((d ^ digit) - 1) >> 63);
    for (size_t at = 0; at < a->words; at += AKMA_MONT_BLOCK) {
        uint64_t block[AKMA_MONT_BLOCK] = {0};

        for (size_t d = 0; d < ENTRIES; d++) {
            const uint64_t mask = masks[d], *entry = t->entries + d * a->words + at;

#pragma GCC unroll 8
            for (size_t i = 0; i < AKMA_MONT_BLOCK; i++)
                block[i] |= entry[i] & mask;
        }
        memcpy(a->element + at, block, sizeof block);
    }
    OPENSSL_cleanse((void *)masks, sizeof masks);
    return a->element;
}

static blinding no_blinding(const akma_accumulator *a)
{
    const uint64_t *one = akma_mont_enter(a, BN_value_one());

    return (blinding){one, one, one};
}

static blinding random_blinding(const akma_accumulator *a)
{
    BIGNUM *r = akma_int_new(a->c);
    const BIGNUM *inverse;

    do {
        /* From the public generator, as r is no secret. */
        akma_calc_did(a->c, r != NULL && BN_rand_range_ex(r, a->m->n, 0, a->c->scratch));
        inverse = akma_public_inverse(a->c, r, a->m->n);
    } while (inverse != NULL && BN_is_zero(inverse));
    return (blinding){akma_mont_enter(a, BN_value_one()), akma_mont_enter(a, r),
                      akma_mont_enter(a, inverse)};
}

/* The product of a power from each of one or two tables. */
static const BIGNUM *evaluate(const akma_accumulator *a, const blinding *b, const table *t,
                              const BIGNUM *const *exponents, size_t count)
{
    akma_bytes exponent[2];
    size_t left = 0; /* squarings */

    for (size_t i = 0; i < count; i++) {
        exponent[i] = akma_int_little_endian(a->c, exponents[i], t[i].bits / 8);
        left = MAX(left, t[i].rounds * t[i].squarings);
    }
    if (!akma_calc_ok(a->c))
        return NULL;
    akma_mont_load(a, b->one);
    while (left-- > 0) {
        for (size_t i = 0; i < count; i++)
            if (left + 1 == t[i].rounds * t[i].squarings)
                akma_mont_multiply(a, b->r);
        akma_mont_square(a, 1);
        for (size_t i = 0; i < count; i++) {
            const size_t round = left / t[i].squarings;

            if (left % t[i].squarings == 0 && round < t[i].rounds)
                akma_mont_multiply(a, look_up(a, &t[i], digit_of(&t[i], exponent[i], round)));
        }
    }
    for (size_t i = 0; i < count; i++)
        akma_mont_multiply(a, b->inverse);
    return akma_mont_leave(a);
}

static const BIGNUM *openssl_pow(akma_calc *c, const BIGNUM *base, const BIGNUM *exponent,
                                 const akma_modulus *m)
{
    BIGNUM *r = akma_int_new(c);
    bool done =
        r != NULL && BN_mod_exp_mont_consttime(r, base, exponent, m->n, c->scratch, m->mont);

    return akma_calc_did(c, done) ? r : NULL;
}

const BIGNUM *akma_mod_pow(akma_calc *c, const BIGNUM *base, const BIGNUM *exponent,
                           const akma_modulus *m)
{
    if (!akma_calc_ok(c))
        return NULL;
    if (m->ifma == NULL)
        return openssl_pow(c, akma_mod(c, base, m->n), exponent, m);
    const akma_accumulator a = akma_mont_accumulator(c, m);
    const blinding b = no_blinding(&a);
    const table t = table_of(&a, &b, base, 8 * akma_int_len(exponent), false);
    const BIGNUM *power = evaluate(&a, &b, &t, &exponent, 1);

    akma_calc_discard(c, t.entries);
    return power;
}

const BIGNUM *akma_mod_mul_pow(akma_calc *c, const BIGNUM *a, const BIGNUM *base,
                               const BIGNUM *exponent, const akma_modulus *m)
{
    return akma_mod_mul(c, a, akma_mod_pow(c, base, exponent, m), m->n);
}

const akma_comb *akma_comb_of(akma_calc *c, const BIGNUM *base, const akma_modulus *m)
{
    const akma_accumulator a = akma_mont_accumulator(c, m);
    const blinding b = no_blinding(&a);
    table *t = (void *)akma_calc_alloc(c, sizeof *t);

    if (t != NULL)
        *t = table_of(&a, &b, base, 8 * m->len, true);
    return t;
}

const BIGNUM *akma_comb_pow(akma_calc *c, const akma_comb *comb, const BIGNUM *exponent,
                            const akma_modulus *m)
{
    const akma_accumulator a = akma_mont_accumulator(c, m);
    const blinding b = no_blinding(&a);

    return comb != NULL ? evaluate(&a, &b, comb, &exponent, 1) : NULL;
}

void akma_mod_products(akma_calc *c, const akma_base base[2], const akma_product *products,
                       size_t count, const akma_modulus *m)
{
    const size_t first = (size_t)base[0].exponent_bits, second = (size_t)base[1].exponent_bits;
    const bool comb = count > 1;
    const akma_accumulator a = akma_mont_accumulator(c, m);
    const blinding b = m->ifma != NULL ? no_blinding(&a) : random_blinding(&a);
    /* A short first exponent does better with a window, on the squarings of the second's comb. */
    const table t[2] = {table_of(&a, &b, base[0].value, first, comb && first > second / 4),
                        table_of(&a, &b, base[1].value, second, comb)};

    for (size_t i = 0; i < count; i++)
        *products[i].result = evaluate(&a, &b, t, products[i].exponent, 2);
    akma_calc_discard(c, t[0].entries);
    akma_calc_discard(c, t[1].entries);
}
