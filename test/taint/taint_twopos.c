/* A whole 2POS signature with every share, prime and random draw marked secret. Our code may act
 * only on what it publishes: a hash, an integer, point or signature as it is encoded, and the
 * length of a number. taint_twopos.supp leaves the inside of libcrypto to OpenSSL, but a secret is
 * reported if it reaches GMP or OpenSSL's variable-time power. */
#include <dlfcn.h>

#include <openssl/evp.h>
#include <openssl/rand.h>
#include <valgrind/memcheck.h>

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

int i2d_ECDSA_SIG(const ECDSA_SIG *a, unsigned char **out)
{
    unsigned char *start = *out;
    int len = published(REAL(i2d_ECDSA_SIG)(a, out));

    mark_public(start, (size_t)len);
    return len;
}

int EVP_DigestFinalXOF(EVP_MD_CTX *ctx, unsigned char *md, size_t len)
{
    int ok = REAL(EVP_DigestFinalXOF)(ctx, md, len);

    mark_public(md, len);
    return ok;
}

static void assert_public_int(const BIGNUM *a)
{
    uint8_t octets[2 * AKMA_2POS_BITS_MAX / 8];

    assert_int_equal(BN_bn2binpad(a, octets, sizeof octets), sizeof octets);
    assert_int_equal(VALGRIND_CHECK_MEM_IS_DEFINED(octets, sizeof octets), 0);
}

/* The one power whose time depends on its operands. */
int BN_mod_exp_mont(BIGNUM *r, const BIGNUM *a, const BIGNUM *p, const BIGNUM *m, BN_CTX *ctx,
                    BN_MONT_CTX *m_ctx)
{
    assert_public_int(a);
    assert_public_int(p);
    assert_public_int(m);
    return REAL(BN_mod_exp_mont)(r, a, p, m, ctx, m_ctx);
}

static void mark_secret_int(const BIGNUM *a)
{
    uint8_t octets[2 * AKMA_2POS_BITS_MAX / 8];
    int len = BN_bn2binpad(a, octets, BN_num_bytes(a));

    /* Its length stays public, and that it is odd. */
    mark_secret(octets + 1, (size_t)len - 2);
    assert_non_null(BN_bin2bn(octets, len, (BIGNUM *)a));
}

static void mark_secret_factors(const akma_factors *factors)
{
    for (int i = 0; i < 2; i++) {
        mark_secret_int(factors->f[i].n);
        mark_secret_int(factors->less_one[i]);
    }
    mark_secret_int(factors->inverse);
}

static void mark_secrets(stored_parties *parties)
{
    mark_secret(parties->key.x1, sizeof parties->key.x1);
    mark_secret(parties->cosigner.master.data, parties->cosigner.master.len);
    mark_secret_factors(&parties->cosigner.K2.primes);
    mark_secret_int(parties->cosigner.K2.lambda);
    mark_secret_factors(&parties->enrolment.paillier.primes);
    mark_secret_factors(&parties->enrolment.paillier.squares);
    mark_secret_factors(&parties->enrolment.K1.primes);
    mark_secret_int(parties->enrolment.K1.lambda);
}

static akma_bytes sent(const akma_buf *message)
{
    mark_public(message->data, message->len);
    return akma_buf_bytes(message);
}

static void both_parties_sign(void **state)
{
    stored_parties parties = {0};
    akma_2pos_session *session;
    akma_2pos_signer *signer;
    akma_buf m[5] = {{0}};

    (void)state;
    load_stored(&parties, test_crypto());
    mark_secrets(&parties);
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
    const struct CMUnitTest tests[] = {cmocka_unit_test(both_parties_sign)};

    return cmocka_run_group_tests(tests, NULL, NULL);
}
