#include "core/twopos/prime.h"

#include <gmp.h>

#include "core/twopos/power.h"
#include "core/twopos/sizes.h"

/* The candidates are start + 4k for k below the window. Sieving by the primes up to 2^20 leaves
 * about 800 to test for one safe prime of 1024 bits, out of 190,000. */
typedef struct {
    bool safe;
    size_t window;
    size_t sieve_limit;
    const uint8_t *composite; /* by number, up to sieve_limit */
    uint8_t *struck;          /* by k */
} search;

static const uint8_t *small_composites(akma_calc *c, size_t limit)
{
    uint8_t *composite = akma_calc_alloc(c, limit);

    for (size_t r = 3; composite != NULL && r * r < limit; r += 2)
        for (size_t multiple = r * r; !composite[r] && multiple < limit; multiple += 2 * r)
            composite[multiple] = 1;
    return composite;
}

/* Strikes each k for which 4k = gap mod r. */
static void strike(const search *s, uint64_t gap, uint64_t r)
{
    uint64_t quarter = (r % 4 == 3 ? r + 1 : 3 * r + 1) / 4;

    for (uint64_t k = gap * quarter % r; k < s->window; k += r)
        s->struck[k] = 1;
}

/* Returns a new start, with the window sieved. GMP works on our limbs, which can be wiped. */
static const BIGNUM *sieve(akma_calc *c, const search *s, int bits)
{
    mp_limb_t limbs[AKMA_2POS_BITS_MAX / 2 / GMP_NUMB_BITS] = {0};
    size_t count = (size_t)bits / GMP_NUMB_BITS, len = (size_t)bits / 8;
    akma_bytes random = akma_calc_random(c, len);
    BIGNUM *start = akma_int_new(c);

    if (!akma_calc_did(c, start != NULL && len <= sizeof limbs))
        return NULL;
    memcpy(limbs, random.data, len);
    limbs[0] |= 3;
    limbs[count - 1] |= (mp_limb_t)3 << (GMP_NUMB_BITS - 2);
    for (size_t i = count; i-- > 0;)
        akma_calc_did(c, BN_lshift(start, start, GMP_NUMB_BITS) && BN_add_word(start, limbs[i]));

    memset(s->struck, 0, s->window);
    for (size_t r = 3; r < s->sieve_limit; r += 2) {
        uint64_t gap = s->composite[r] ? 0 : r - mpn_mod_1(limbs, (mp_size_t)count, r);

        if (gap != 0)
            strike(s, gap, r);
        /* r divides (p - 1)/2 when p = 1 mod r. */
        if (gap != 0 && s->safe)
            strike(s, gap + 1, r);
    }
    OPENSSL_cleanse(limbs, sizeof limbs);
    return start;
}

static bool is_prime(akma_calc *c, const BIGNUM *candidate)
{
    const BIGNUM *n = akma_int_secret(c, candidate);

    return n != NULL && BN_check_prime(n, c->scratch, NULL) == 1;
}

/* Returns start + 4k, in c, if it is wanted, or NULL. A Fermat test weeds out nearly all; only its
 * survivors get the full test. */
static const BIGNUM *try_candidate(akma_calc *c, const search *s, const BIGNUM *start, size_t k)
{
    const BIGNUM *found = NULL;
    akma_calc t;

    akma_calc_init(&t, c->crypto);
    const BIGNUM *p = akma_int_add(&t, start, akma_int_small(&t, (unsigned)(4 * k)));
    const akma_modulus m = akma_modulus_of(&t, p);
    const BIGNUM *power =
        akma_mod_pow(&t, akma_int_small(&t, 2), akma_int_sub(&t, p, BN_value_one()), &m);

    if (power != NULL && BN_is_one(power) && m.bits == BN_num_bits(start) &&
        (!s->safe || is_prime(&t, akma_int_shift_down(&t, p, 1))) && is_prime(&t, p))
        found = akma_int_secret(c, p);
    akma_calc_did(c, akma_calc_finish(&t, NULL) == AKMA_OK);
    return found;
}

static const BIGNUM *find(akma_calc *c, search s, int bits)
{
    const BIGNUM *found = NULL;

    s.composite = small_composites(c, s.sieve_limit);
    s.struck = akma_calc_alloc(c, s.window);
    while (found == NULL && s.composite != NULL && s.struck != NULL && akma_calc_ok(c)) {
        const BIGNUM *start = sieve(c, &s, bits);

        for (size_t k = 0; k < s.window && found == NULL && akma_calc_ok(c); k++)
            if (!s.struck[k])
                found = try_candidate(c, &s, start, k);
    }
    return akma_calc_ok(c) ? found : NULL;
}

const BIGNUM *akma_prime_blum(akma_calc *c, int bits)
{
    return find(c, (search){.safe = false, .window = 1 << 11, .sieve_limit = 1 << 14}, bits);
}

const BIGNUM *akma_prime_safe(akma_calc *c, int bits)
{
    return find(c, (search){.safe = true, .window = 1 << 19, .sieve_limit = 1 << 20}, bits);
}
