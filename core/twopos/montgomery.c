#include "core/twopos/montgomery.h"

static size_t round_up(size_t a, size_t unit)
{
    return (a + unit - 1) / unit * unit;
}

static void release_mont(void *value)
{
    BN_MONT_CTX_free(value);
}

akma_modulus akma_modulus_of(akma_calc *c, const BIGNUM *n)
{
    akma_modulus m = {.n = n, .bits = akma_calc_ok(c) ? BN_num_bits(n) : 0};

    if (!akma_calc_did(c, m.bits > 1 && m.bits <= AKMA_IFMA_MAX_BITS && BN_is_odd(n)))
        return (akma_modulus){0};
    m.len = akma_int_len(n);
    if (akma_ifma_usable()) {
        akma_bytes octets = akma_int_little_endian(c, n, m.len);
        akma_ifma_modulus *ifma = (void *)akma_calc_alloc(c, sizeof *ifma);

        if (ifma != NULL)
            akma_ifma_modulus_set(ifma, octets);
        m.ifma = ifma;
    } else {
        const BIGNUM *secret = akma_int_secret(c, n);

        m.mont = akma_calc_own(c, BN_MONT_CTX_new(), release_mont);
        akma_calc_did(c, m.mont != NULL && BN_MONT_CTX_set(m.mont, secret, c->scratch));
    }
    return akma_calc_ok(c) ? m : (akma_modulus){0};
}

uint64_t *akma_mont_elements(const akma_accumulator *a, size_t count)
{
    return (void *)akma_calc_alloc(a->c, count * a->words * sizeof(uint64_t));
}

akma_accumulator akma_mont_accumulator(akma_calc *c, const akma_modulus *m)
{
    akma_accumulator a = {c, m, .value = akma_int_new(c), .operand = akma_int_new(c)};

    a.words = m->ifma != NULL ? m->ifma->words : round_up(m->len / 8, AKMA_MONT_BLOCK);
    a.limbs = akma_mont_elements(&a, 1);
    a.element = akma_mont_elements(&a, 1);
    a.octets = akma_calc_alloc(c, a.words * sizeof(uint64_t) + 1);
    return a;
}

static bool to_bignum(const akma_accumulator *a, BIGNUM *out, const uint64_t *element)
{
    return akma_int_set(out, memcpy(a->octets, element, a->m->len), a->m->len);
}

void akma_mont_load(const akma_accumulator *a, const uint64_t *element)
{
    if (a->m->ifma != NULL)
        memcpy(a->limbs, element, a->words * sizeof *element);
    else
        akma_calc_did(a->c, to_bignum(a, a->value, element));
}

void akma_mont_store(const akma_accumulator *a, uint64_t *element)
{
    size_t len = a->words * sizeof *element;

    if (a->m->ifma != NULL)
        memcpy(element, a->limbs, len);
    else
        akma_calc_did(a->c, BN_bn2lebinpad(a->value, (uint8_t *)element, (int)len) >= 0);
}

void akma_mont_multiply(const akma_accumulator *a, const uint64_t *element)
{
    if (a->m->ifma != NULL)
        akma_ifma_multiply(a->m->ifma, a->limbs, a->limbs, element);
    else
        akma_calc_did(a->c, to_bignum(a, a->operand, element) &&
                                BN_mod_mul_montgomery(a->value, a->value, a->operand, a->m->mont,
                                                      a->c->scratch));
}

void akma_mont_square(const akma_accumulator *a, size_t times)
{
    for (size_t i = 0; i < times; i++)
        if (a->m->ifma != NULL)
            akma_mont_multiply(a, a->limbs);
        else
            akma_calc_did(a->c, BN_mod_mul_montgomery(a->value, a->value, a->value, a->m->mont,
                                                      a->c->scratch));
}

const uint64_t *akma_mont_enter(const akma_accumulator *a, const BIGNUM *x)
{
    const akma_ifma_modulus *ifma = a->m->ifma;
    size_t shift =
        ifma != NULL ? ifma->limbs * AKMA_IFMA_LIMB_BITS : round_up((size_t)a->m->bits, BN_BITS2);
    const BIGNUM *scaled = akma_mod(a->c, akma_int_shift_up(a->c, x, (int)shift), a->m->n);
    akma_bytes octets = akma_int_little_endian(a->c, scaled, a->m->len);
    uint64_t *element = akma_mont_elements(a, 1);

    if (element != NULL && ifma != NULL)
        akma_ifma_read(ifma, element, octets);
    else if (element != NULL && octets.data != NULL)
        memcpy(element, octets.data, octets.len);
    return element;
}

const BIGNUM *akma_mont_leave(const akma_accumulator *a)
{
    static const uint64_t one[AKMA_IFMA_MAX_WORDS] = {1};
    BIGNUM *r = akma_int_new(a->c);

    if (r != NULL && a->m->ifma != NULL) {
        akma_mont_multiply(a, one);
        akma_ifma_write((uint8_t *)a->element, a->m->len, a->limbs);
        akma_calc_did(a->c, to_bignum(a, r, a->element));
    } else if (r != NULL) {
        akma_calc_did(a->c, BN_from_montgomery(r, a->value, a->m->mont, a->c->scratch));
    }
    return akma_mod(a->c, r, a->m->n);
}
