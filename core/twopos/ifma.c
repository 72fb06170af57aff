#include "core/twopos/ifma.h"

#include <stdlib.h>

#include <openssl/crypto.h>

#define LIMB_BITS AKMA_IFMA_LIMB_BITS
#define LIMB_MASK ((UINT64_C(1) << LIMB_BITS) - 1)
#define LANES 8

/* The widths for which the multiplication is unrolled, in vectors. They fit the primes, moduli and
 * squares of both sizes of key. */
#define EACH_WIDTH(DO) DO(3) DO(4) DO(5) DO(8) DO(10) DO(15)

static size_t words_for(size_t limbs)
{
#define IF_IT_FITS(vectors)       \
    if (limbs <= (vectors)*LANES) \
        return (vectors)*LANES;
    EACH_WIDTH(IF_IT_FITS)
    abort();
}

void akma_ifma_modulus_set(akma_ifma_modulus *m, akma_bytes n)
{
    uint64_t inverse = 1;

    m->limbs = (8 * n.len + 2 + LIMB_BITS - 1) / LIMB_BITS;
    m->words = words_for(m->limbs);
    akma_ifma_read(m, m->n, n);
    /* Newton's step doubles the number of correct bits. */
    for (int correct = 1; correct < LIMB_BITS; correct *= 2)
        inverse *= 2 - inverse * m->n[0];
    m->factor = 0 - inverse;
}

void akma_ifma_read(const akma_ifma_modulus *m, uint64_t *out, akma_bytes in)
{
    memset(out, 0, m->words * sizeof *out);
    /* No half of an octet lies across two limbs. */
    for (size_t bit = 0; bit < 8 * in.len; bit += 4)
        out[bit / LIMB_BITS] |= (uint64_t)(in.data[bit / 8] >> bit % 8 & 15) << bit % LIMB_BITS;
}

void akma_ifma_write(uint8_t *out, size_t len, const uint64_t *in)
{
    memset(out, 0, len);
    for (size_t bit = 0; bit < 8 * len; bit += 4)
        out[bit / 8] |= (uint8_t)((in[bit / LIMB_BITS] >> bit % LIMB_BITS & 15) << bit % 8);
}

#ifdef __x86_64__
#include <immintrin.h>

/* These sanitizers would keep the sum out of the registers, and make it several times slower. */
#define WITH_IFMA __attribute__((target("avx512f,avx512ifma"), no_sanitize("address", "undefined")))
#define UNROLLED _Pragma("GCC unroll 15")
#define OPENSSL_IFMA_BIT (UINT64_C(1) << 21)

bool akma_ifma_usable(void)
{
    /* "OPENSSL_ia32cap=0x...:0x...", after that variable has had its effect. */
    const char *settings = OPENSSL_info(OPENSSL_INFO_CPU_SETTINGS);
    const char *second = settings != NULL ? strchr(settings, ':') : NULL;

    /* The compiler's test includes whether the system saves the registers. */
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512ifma") &&
           second != NULL && (strtoull(second + 1, NULL, 16) & OPENSSL_IFMA_BIT) != 0;
}

#define LOAD(limbs, vector) _mm512_loadu_si512((limbs) + (vector)*LANES)
#define SPREAD(limb) _mm512_set1_epi64((long long)(limb))
#define SPREAD_LANE(x, lane) _mm512_permutexvar_epi64(SPREAD(lane), x)
#define ADD _mm512_add_epi64
/* The first operand, plus the low or high 52 bits of the product of the others. */
#define ADD_LOW _mm512_madd52lo_epu64
#define ADD_HIGH _mm512_madd52hi_epu64

/* For each limb of b: sum = (sum + a·limb + n·q) / 2^52, with the q that makes it exact. A lane
 * gains less than 2^55 in each of at most 119 rounds, so its carries can wait until the end.
 *
 * The next q waits only for the lowest limb of the sum. So that is computed apart, in every lane of
 * `lowest`, and the low halves of a·limb are added a round early. */
WITH_IFMA __attribute__((always_inline)) static inline void
accumulate(const akma_ifma_modulus *m, uint64_t *out, const uint64_t *a, const uint64_t *b,
           const size_t vectors)
{
    const __m512i zero = _mm512_setzero_si512();
    __m512i sum[AKMA_IFMA_MAX_WORDS / LANES], limb = SPREAD(b[0]);

    UNROLLED
    for (size_t v = 0; v < vectors; v++)
        sum[v] = ADD_LOW(zero, LOAD(a, v), limb);
    __m512i lowest = SPREAD_LANE(sum[0], 0);
    for (size_t i = 1; i <= m->limbs; i++) {
        const __m512i next = i < m->limbs ? SPREAD(b[i]) : zero;
        const __m512i q = ADD_LOW(zero, lowest, SPREAD(m->factor));
        /* n·q rounds the lowest limb up to a multiple of 2^52. */
        const __m512i carry = _mm512_srli_epi64(ADD(lowest, SPREAD(LIMB_MASK)), LIMB_BITS);
        const __m512i from_a = ADD_LOW(ADD_HIGH(zero, SPREAD(a[0]), limb), SPREAD(a[0]), next);
        __m512i low = ADD_LOW(sum[0], LOAD(m->n, 0), q);

        lowest = ADD(ADD_HIGH(ADD(from_a, carry), SPREAD(m->n[0]), q),
                     ADD_LOW(SPREAD_LANE(sum[0], 1), SPREAD(m->n[1]), q));
        UNROLLED
        for (size_t v = 0; v < vectors; v++) {
            const __m512i above =
                v + 1 < vectors ? ADD_LOW(sum[v + 1], LOAD(m->n, v + 1), q) : zero;
            const __m512i added = ADD_LOW(ADD_HIGH(zero, LOAD(a, v), limb), LOAD(a, v), next);

            sum[v] = ADD(_mm512_alignr_epi64(above, low, 1), ADD_HIGH(added, LOAD(m->n, v), q));
            low = above;
        }
        limb = next;
    }
    sum[0] = _mm512_mask_mov_epi64(sum[0], 1, lowest);
    UNROLLED
    for (size_t v = 0; v < vectors; v++)
        _mm512_storeu_si512(out + v * LANES, sum[v]);
}

WITH_IFMA void akma_ifma_multiply(const akma_ifma_modulus *m, uint64_t *out, const uint64_t *a,
                                  const uint64_t *b)
{
    const size_t words = m->words;
    uint64_t carry = 0;

#define IF_IT_IS(vectors)         \
    if (words == (vectors)*LANES) \
        accumulate(m, out, a, b, vectors);
    EACH_WIDTH(IF_IT_IS)
    for (size_t i = 0; i < words; i++) {
        carry += out[i];
        out[i] = carry & LIMB_MASK;
        carry >>= LIMB_BITS;
    }
}

#else

bool akma_ifma_usable(void)
{
    return false;
}

void akma_ifma_multiply(const akma_ifma_modulus *m, uint64_t *out, const uint64_t *a,
                        const uint64_t *b)
{
    (void)m, (void)out, (void)a, (void)b;
    abort();
}

#endif
