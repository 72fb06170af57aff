#include "core/twopos/integer.h"

#include <endian.h>
#include <sys/param.h>

#include <gmp.h>

static void release_int(void *value)
{
    BN_clear_free(value);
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

/* OpenSSL skips leading zeros an octet at a time, so a 1 goes on top and is taken off again. */
bool akma_int_set(BIGNUM *r, uint8_t *octets, size_t len)
{
    octets[len] = 1;
    return BN_lebin2bn(octets, (int)len + 1, r) != NULL && BN_mask_bits(r, 8 * (int)len);
}

const BIGNUM *akma_int_of(akma_calc *c, akma_bytes in)
{
    uint8_t *reversed = akma_calc_alloc(c, in.len + 1);
    BIGNUM *r = akma_int_new(c);

    if (reversed == NULL)
        return NULL;
    for (size_t i = 0; i < in.len; i++)
        reversed[i] = in.data[in.len - 1 - i];
    return RESULT(c, r, akma_int_set(r, reversed, in.len));
}

akma_bytes akma_int_bytes(akma_calc *c, const BIGNUM *a, size_t len)
{
    uint8_t *out = akma_calc_alloc(c, len);

    if (!akma_calc_did(c, out != NULL && BN_bn2binpad(a, out, (int)len) >= 0))
        return (akma_bytes){0};
    return AKMA_BYTES(out, len);
}

akma_bytes akma_int_little_endian(akma_calc *c, const BIGNUM *a, size_t len)
{
    uint8_t *out = akma_calc_alloc(c, len);

    if (!akma_calc_did(c, out != NULL && BN_bn2lebinpad(a, out, (int)len) >= 0))
        return (akma_bytes){0};
    return AKMA_BYTES(out, len);
}

size_t akma_int_len(const BIGNUM *a)
{
    return ((size_t)BN_num_bits(a) + 63) / 64 * 8;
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

/* OpenSSL's multiplication and division branch on their operands, and GMP's mpn_sec functions do
 * not. They work in one block of our memory, which is wiped. */
static mp_size_t limbs_in(const BIGNUM *a)
{
    return (BN_num_bits(a) + GMP_NUMB_BITS - 1) / GMP_NUMB_BITS;
}

static size_t len_of(mp_size_t count)
{
    return (size_t)count * sizeof(mp_limb_t);
}

/* Between little-endian octets and limbs, either way. */
static void reorder(mp_limb_t *limbs, mp_size_t count)
{
    for (mp_size_t i = 0; i < count; i++)
        limbs[i] = sizeof *limbs == 8 ? (mp_limb_t)le64toh(limbs[i]) : le32toh((uint32_t)limbs[i]);
}

static bool to_limbs(mp_limb_t *limbs, mp_size_t count, const BIGNUM *a)
{
    bool fits = BN_bn2lebinpad(a, (uint8_t *)limbs, (int)len_of(count)) >= 0;

    reorder(limbs, count);
    return fits;
}

/* Overwrites the limb after the last. */
static bool of_limbs(BIGNUM *r, mp_limb_t *limbs, mp_size_t count)
{
    reorder(limbs, count);
    return akma_int_set(r, (uint8_t *)limbs, len_of(count));
}

static bool multiply(BIGNUM *r, const BIGNUM *a, const BIGNUM *b)
{
    /* GMP wants no empty operand, and the longer one first. */
    const mp_size_t b_count = MAX(limbs_in(b), 1), a_count = MAX(limbs_in(a), b_count);
    const mp_size_t count = a_count + b_count;
    const size_t len = len_of(2 * count + 1 + mpn_sec_mul_itch(a_count, b_count));
    mp_limb_t *x = OPENSSL_malloc(len);
    bool done = x != NULL && to_limbs(x, a_count, a) && to_limbs(x + a_count, b_count, b);

    if (done) {
        mpn_sec_mul(x + count, x, a_count, x + a_count, b_count, x + 2 * count);
        done = of_limbs(r, x + count, count);
    }
    OPENSSL_clear_free(x, len);
    return done;
}

static bool divide(BIGNUM *r, const BIGNUM *a, const BIGNUM *b, bool remainder)
{
    const mp_size_t b_count = limbs_in(b), a_count = MAX(limbs_in(a), b_count);
    const mp_size_t count = a_count - b_count + 1;
    const size_t len =
        len_of(a_count + b_count + count + 1 + mpn_sec_div_qr_itch(a_count, b_count));
    mp_limb_t *x = b_count > 0 ? OPENSSL_malloc(len) : NULL;
    bool done = x != NULL && to_limbs(x, a_count, a) && to_limbs(x + a_count, b_count, b);

    if (done) {
        mp_limb_t *y = x + a_count, *quotient = y + b_count;

        quotient[count - 1] = mpn_sec_div_qr(quotient, x, a_count, y, b_count, quotient + count);
        done = remainder ? of_limbs(r, x, b_count) : of_limbs(r, quotient, count);
    }
    OPENSSL_clear_free(x, len);
    return done;
}

const BIGNUM *akma_int_mul(akma_calc *c, const BIGNUM *a, const BIGNUM *b)
{
    BIGNUM *r = akma_int_new(c);

    return RESULT(c, r, multiply(r, a, b));
}

const BIGNUM *akma_int_affine(akma_calc *c, const BIGNUM *a, const BIGNUM *b, const BIGNUM *x)
{
    return akma_int_add(c, a, akma_int_mul(c, b, x));
}

const BIGNUM *akma_int_shift_up(akma_calc *c, const BIGNUM *a, int bits)
{
    BIGNUM *r = akma_int_new(c);

    return RESULT(c, r, BN_lshift(r, a, bits));
}

const BIGNUM *akma_int_div(akma_calc *c, const BIGNUM *a, const BIGNUM *b)
{
    BIGNUM *r = akma_int_new(c);

    return RESULT(c, r, divide(r, a, b, false));
}

const BIGNUM *akma_int_shift_down(akma_calc *c, const BIGNUM *a, int bits)
{
    BIGNUM *r = akma_int_new(c);

    return RESULT(c, r, BN_rshift(r, a, bits));
}

const BIGNUM *akma_mod(akma_calc *c, const BIGNUM *a, const BIGNUM *n)
{
    BIGNUM *r = akma_int_new(c);

    return RESULT(c, r, divide(r, a, n, true));
}

const BIGNUM *akma_mod_mul(akma_calc *c, const BIGNUM *a, const BIGNUM *b, const BIGNUM *n)
{
    return akma_mod(c, akma_int_mul(c, a, b), n);
}

/* BN_mod_sub branches on which operand is larger. With 4n added, not even the length tells. */
const BIGNUM *akma_mod_sub(akma_calc *c, const BIGNUM *a, const BIGNUM *b, const BIGNUM *n)
{
    return akma_mod(c, akma_int_add(c, a, akma_int_sub(c, akma_int_shift_up(c, n, 2), b)), n);
}

/* A unit times a random number is itself random, so the time of inverting that tells nothing. */
const BIGNUM *akma_mod_inverse(akma_calc *c, const BIGNUM *a, const BIGNUM *n)
{
    const BIGNUM *blind = akma_int_random(c, n);
    const BIGNUM *blinded = akma_int_publish(c, akma_mod_mul(c, a, blind, n));

    return akma_mod_mul(c, akma_public_inverse(c, blinded, n), blind, n);
}

bool akma_mod_equal(akma_calc *c, const BIGNUM *a, const BIGNUM *b, const BIGNUM *n)
{
    size_t len = akma_calc_ok(c) ? (size_t)BN_num_bytes(n) : 0;
    akma_bytes left = akma_int_bytes(c, a, len);
    akma_bytes right = akma_int_bytes(c, b, len);

    return akma_calc_ok(c) && akma_bytes_equal(left, right);
}

akma_bytes akma_public_bytes(akma_calc *c, const BIGNUM *a)
{
    uint8_t *out = akma_calc_ok(c) ? akma_calc_alloc(c, (size_t)BN_num_bytes(a)) : NULL;

    return out != NULL ? AKMA_BYTES(out, (size_t)BN_bn2bin(a, out)) : (akma_bytes){0};
}

const BIGNUM *akma_int_publish(akma_calc *c, const BIGNUM *a)
{
    return akma_int_of(c, akma_public_bytes(c, a));
}

/* Initialises out, to 0 after a failure. */
static void to_gmp(akma_calc *c, mpz_t out, const BIGNUM *a)
{
    akma_bytes bytes = akma_int_bytes(c, a, akma_calc_ok(c) ? (size_t)BN_num_bytes(a) : 0);

    mpz_init(out);
    if (bytes.len > 0)
        mpz_import(out, bytes.len, 1, 1, 0, 0, bytes.data);
}

const BIGNUM *akma_public_inverse(akma_calc *c, const BIGNUM *a, const BIGNUM *n)
{
    uint8_t *out = akma_calc_ok(c) ? akma_calc_alloc(c, (size_t)BN_num_bytes(n)) : NULL;
    size_t len = 0;
    mpz_t x, m;

    to_gmp(c, x, a);
    to_gmp(c, m, n);
    if (out != NULL && mpz_sgn(m) > 0 && mpz_invert(x, x, m))
        mpz_export(out, &len, 1, 1, 0, 0, x);
    mpz_clears(x, m, NULL);
    return akma_int_of(c, AKMA_BYTES(out, len));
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
