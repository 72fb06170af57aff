/* Loading both parties' files and a whole 2POS signature, with every share, prime and random draw
 * marked secret. Our code may act only on what it publishes: a hash, an integer or point as it is
 * encoded, and the length of a number. taint_twopos.supp names each routine that is trusted with a
 * secret. Valgrind hides AVX-512, so this is the arithmetic without the kernel. */
#include <dlfcn.h>

#include <openssl/evp.h>
#include <openssl/rand.h>

#include "test/taint/taint.h"
#include "test/twopos/stored.h"

/* The functions below take the place of libcrypto's in our code alone. */
#define REAL(name) ((__typeof__(&(name)))dlsym(RTLD_NEXT, #name))

static int published(int value)
{
    mark_public(&value, sizeof value);
    return value;
}

int RAND_priv_bytes_ex(OSSL_LIB_CTX *ctx, unsigned char *buf, size_t num, unsigned int strength)
{
    int ok = REAL(RAND_priv_bytes_ex)(ctx, buf, num, strength);

    mark_secret(buf, num);
    return ok;
}

int BN_num_bits(const BIGNUM *a)
{
    return published(REAL(BN_num_bits)(a));
}

/* The length of a result is public. A BIGNUM starts with a pointer, two lengths and a sign. */
#define WITH_PUBLIC_LENGTH(name, parameters, arguments)     \
    int name parameters                                     \
    {                                                       \
        int ok = REAL(name) arguments; /* NOLINT: a list */ \
                                                            \
        mark_public(r, sizeof(void *) + 3 * sizeof(int));   \
        return ok;                                          \
    }

/* NOLINTBEGIN: the result is always named r */
/* clang-format off */
WITH_PUBLIC_LENGTH(BN_mask_bits, (BIGNUM *r, int n), (r, n))
WITH_PUBLIC_LENGTH(BN_lshift, (BIGNUM *r, const BIGNUM *a, int n), (r, a, n))
WITH_PUBLIC_LENGTH(BN_uadd, (BIGNUM *r, const BIGNUM *a, const BIGNUM *b), (r, a, b))
WITH_PUBLIC_LENGTH(BN_sub, (BIGNUM *r, const BIGNUM *a, const BIGNUM *b), (r, a, b))
WITH_PUBLIC_LENGTH(BN_from_montgomery, (BIGNUM *r, const BIGNUM *a, BN_MONT_CTX *m, BN_CTX *c),
                   (r, a, m, c))
WITH_PUBLIC_LENGTH(BN_mod_mul_montgomery,
                   (BIGNUM *r, const BIGNUM *a, const BIGNUM *b, BN_MONT_CTX *m, BN_CTX *c),
                   (r, a, b, m, c))
WITH_PUBLIC_LENGTH(BN_mod_exp_mont_consttime,
                   (BIGNUM *r, const BIGNUM *a, const BIGNUM *e, const BIGNUM *n, BN_CTX *c,
                    BN_MONT_CTX *m),
                   (r, a, e, n, c, m))
/* clang-format on */
/* NOLINTEND */

/* libcrypto's own two leave no frame by which to name them. */
int BN_bn2binpad(const BIGNUM *a, unsigned char *to, int tolen)
{
    return published(REAL(BN_bn2binpad)(a, to, tolen));
}

int BN_bn2lebinpad(const BIGNUM *a, unsigned char *to, int tolen)
{
    return published(REAL(BN_bn2lebinpad)(a, to, tolen));
}

int BN_is_odd(const BIGNUM *a)
{
    return published(REAL(BN_is_odd)(a));
}

size_t EC_POINT_point2oct(const EC_GROUP *group, const EC_POINT *p, point_conversion_form_t form,
                          unsigned char *buf, size_t len, BN_CTX *ctx)
{
    size_t written = REAL(EC_POINT_point2oct)(group, p, form, buf, len, ctx);

    mark_public(buf, len);
    return written;
}

int BN_bn2bin(const BIGNUM *a, unsigned char *to)
{
    int len = published(REAL(BN_bn2bin)(a, to));

    mark_public(to, (size_t)len);
    return len;
}

int EVP_DigestFinalXOF(EVP_MD_CTX *ctx, unsigned char *md, size_t len)
{
    int ok = REAL(EVP_DigestFinalXOF)(ctx, md, len);

    mark_public(md, len);
    return ok;
}

/* The linker sends the loaders' calls here (--wrap). */
__typeof__(akma_take_secret) __real_akma_take_secret, __wrap_akma_take_secret; /* NOLINT: names */

const BIGNUM *__wrap_akma_take_secret(akma_calc *c, akma_reader *in, size_t len)
{
    mark_secret(in->next + sizeof(uint32_t), len);
    return __real_akma_take_secret(c, in, len);
}

static void assert_secret_int(const BIGNUM *a)
{
    uint8_t octets[AKMA_2POS_BITS_MAX / 8];

    assert_int_equal(BN_bn2binpad(a, octets, sizeof octets), sizeof octets);
    assert_secret(octets, sizeof octets);
}

static void load(stored_parties *parties)
{
    mark_secret(&parties->master, sizeof parties->master);
    load_stored(parties, test_crypto());
    assert_secret(parties->key.x1, sizeof parties->key.x1);
    assert_secret_int(parties->enrolment.paillier.squares.inverse);
    assert_secret_int(parties->enrolment.K1.lambda);
    assert_secret_int(parties->cosigner.K2.primes.f[0].n);
}

static akma_bytes sent(const akma_buf *message)
{
    mark_public(message->data, message->len);
    return akma_buf_bytes(message);
}

static void both_parties_load_and_sign(void **state)
{
    stored_parties parties = {0};
    akma_2pos_session *session;
    akma_2pos_signer *signer;
    akma_buf m[5] = {{0}};

    (void)state;
    load(&parties);
    assert_non_null(session = akma_2pos_session_new(&parties.cosigner, STORED_SUPI));
    assert_ok(akma_2pos_signer_new(&signer, &parties.enrolment, NULL));
    assert_ok(akma_2pos_signer_start(signer, &m[0], &parties.key, akma_text("digest"), NULL));
    assert_ok(akma_2pos_answer(session, &m[1], sent(&m[0]), 0, NULL));
    assert_ok(akma_2pos_signer_reveal(signer, &m[2], sent(&m[1]), NULL));
    assert_secret(m[2].data + m[2].len - AKMA_2POS_HASH_LEN, AKMA_2POS_HASH_LEN); /* o */
    assert_ok(akma_2pos_answer(session, &m[3], sent(&m[2]), 0, NULL));
    assert_ok(akma_2pos_signer_finish(signer, &m[4], sent(&m[3]), NULL));
    for (size_t i = 0; i < AKMA_COUNT(m); i++)
        akma_buf_free(&m[i]);
    akma_2pos_signer_free(signer);
    akma_2pos_session_free(session);
    akma_2pos_enrolment_clear(&parties.enrolment);
    akma_2pos_cosigner_clear(&parties.cosigner);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(both_parties_load_and_sign)};

    return cmocka_run_group_tests(tests, NULL, NULL);
}
