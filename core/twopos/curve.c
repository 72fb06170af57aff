#include "core/twopos/curve.h"

#include <openssl/core_names.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/obj_mac.h>

static void release_point(void *value)
{
    EC_POINT_clear_free(value);
}

static EC_POINT *point_new(akma_calc *c)
{
    return akma_calc_own(c, akma_calc_ok(c) ? EC_POINT_new(c->curve) : NULL, release_point);
}

/* By Fermat's theorem: the time that Euclid's algorithm takes tells of a nonce. */
const BIGNUM *akma_scalar_inverse(akma_calc *c, const BIGNUM *k)
{
    akma_modulus q = akma_modulus_of(c, c->q);

    return akma_mod_pow(c, k, akma_int_sub(c, c->q, akma_int_small(c, 2)), &q);
}

/* g·G + k·P with one of the terms absent, the form that OpenSSL computes in constant time. */
static const EC_POINT *multiply(akma_calc *c, const BIGNUM *g, const BIGNUM *k, const EC_POINT *P)
{
    EC_POINT *R = point_new(c);

    return akma_calc_did(c, R != NULL && EC_POINT_mul(c->curve, R, g, P, k, c->scratch)) ? R : NULL;
}

const EC_POINT *akma_point_base(akma_calc *c, const BIGNUM *k)
{
    return multiply(c, akma_mod(c, k, c->q), NULL, NULL);
}

const EC_POINT *akma_point_mul(akma_calc *c, const BIGNUM *k, const EC_POINT *P)
{
    return multiply(c, NULL, akma_mod(c, k, c->q), P);
}

const EC_POINT *akma_point_add(akma_calc *c, const EC_POINT *P, const EC_POINT *Q)
{
    EC_POINT *R = point_new(c);

    return akma_calc_did(c, R != NULL && EC_POINT_add(c->curve, R, P, Q, c->scratch)) ? R : NULL;
}

const EC_POINT *akma_point_sub(akma_calc *c, const EC_POINT *P, const EC_POINT *Q)
{
    EC_POINT *R = point_new(c);

    akma_calc_did(c, R != NULL && EC_POINT_copy(R, Q) && EC_POINT_invert(c->curve, R, c->scratch));
    return akma_point_add(c, P, R);
}

bool akma_point_equal(akma_calc *c, const EC_POINT *P, const EC_POINT *Q)
{
    return akma_calc_ok(c) && EC_POINT_cmp(c->curve, P, Q, c->scratch) == 0;
}

akma_bytes akma_point_bytes(akma_calc *c, const EC_POINT *P)
{
    uint8_t *out = akma_calc_alloc(c, AKMA_2POS_POINT_LEN);
    size_t len = out != NULL ? EC_POINT_point2oct(c->curve, P, POINT_CONVERSION_COMPRESSED, out,
                                                  AKMA_2POS_POINT_LEN, c->scratch)
                             : 0;

    return akma_calc_did(c, len == AKMA_2POS_POINT_LEN) ? AKMA_BYTES(out, len) : (akma_bytes){0};
}

const EC_POINT *akma_point_try(akma_calc *c, akma_bytes in)
{
    EC_POINT *P = point_new(c);

    /* At this length OpenSSL takes only a compressed point on the curve, with x reduced. */
    if (P == NULL || in.len != AKMA_2POS_POINT_LEN)
        return NULL;
    ERR_set_mark();
    int valid = EC_POINT_oct2point(c->curve, P, in.data, in.len, c->scratch);
    ERR_pop_to_mark();
    return valid ? P : NULL;
}

const EC_POINT *akma_point_of(akma_calc *c, akma_bytes in, const char *reason)
{
    const EC_POINT *P = akma_point_try(c, in);

    akma_require(c, P != NULL, AKMA_E_BAD_POINT, reason);
    return P;
}

const BIGNUM *akma_ecdsa_r(akma_calc *c, const EC_POINT *R)
{
    akma_bytes form = akma_point_bytes(c, R);

    if (form.len == 0)
        return NULL;
    const BIGNUM *r = akma_mod(c, akma_int_of(c, AKMA_BYTES(form.data + 1, form.len - 1)), c->q);
    return akma_calc_did(c, r != NULL && !BN_is_zero(r)) ? r : NULL;
}

akma_bytes akma_ecdsa_der(akma_calc *c, const BIGNUM *r, const BIGNUM *s)
{
    const BIGNUM *negated = akma_int_sub(c, c->q, s);
    uint8_t *der = akma_calc_alloc(c, AKMA_2POS_SIGNATURE_MAX_LEN), *end = der;
    int len = 0;

    if (der == NULL)
        return (akma_bytes){0};
    ECDSA_SIG *pair = ECDSA_SIG_new();
    BIGNUM *r_copy = BN_dup(r);
    BIGNUM *s_copy = BN_dup(BN_cmp(s, negated) < 0 ? s : negated);
    if (pair != NULL && ECDSA_SIG_set0(pair, r_copy, s_copy)) {
        len = i2d_ECDSA_SIG(pair, &end);
    } else {
        BN_free(r_copy);
        BN_free(s_copy);
    }
    ECDSA_SIG_free(pair);
    return akma_calc_did(c, len > 0) ? AKMA_BYTES(der, (size_t)len) : (akma_bytes){0};
}

akma_bytes akma_ecdsa_digest(akma_calc *c, akma_bytes message)
{
    uint8_t *out = akma_calc_alloc(c, AKMA_SHA256_LEN);

    if (!akma_calc_did(c, out != NULL && akma_sha256(c->crypto, out, &message, 1) == AKMA_OK))
        return (akma_bytes){0};
    return AKMA_BYTES(out, AKMA_SHA256_LEN);
}

static void release_context(void *value)
{
    EVP_PKEY_CTX_free(value);
}

/* A context for the P-256 key that has this one part. */
static EVP_PKEY_CTX *key_context(akma_calc *c, OSSL_PARAM part)
{
    OSSL_PARAM params[] = {
        OSSL_PARAM_construct_utf8_string(OSSL_PKEY_PARAM_GROUP_NAME, SN_X9_62_prime256v1, 0),
        part,
        OSSL_PARAM_END,
    };
    EVP_PKEY_CTX *import, *ctx = NULL;
    EVP_PKEY *key = NULL;

    if (!akma_calc_ok(c))
        return NULL;
    import = EVP_PKEY_CTX_new_from_name(c->crypto->libctx, "EC", c->crypto->propq);
    if (import != NULL && EVP_PKEY_fromdata_init(import) > 0 &&
        EVP_PKEY_fromdata(import, &key, EVP_PKEY_KEYPAIR, params) > 0)
        ctx = EVP_PKEY_CTX_new_from_pkey(c->crypto->libctx, key, c->crypto->propq);
    EVP_PKEY_free(key);
    EVP_PKEY_CTX_free(import);
    return akma_calc_own(c, ctx, release_context);
}

akma_bytes akma_ecdsa_sign(akma_calc *c, const BIGNUM *x, akma_bytes digest)
{
    size_t len = AKMA_2POS_SIGNATURE_MAX_LEN;
    uint8_t *der = akma_calc_alloc(c, len);
    uint8_t *native = akma_calc_alloc(c, AKMA_2POS_SCALAR_LEN);

    akma_calc_did(c, native != NULL && BN_bn2nativepad(x, native, AKMA_2POS_SCALAR_LEN) > 0);
    EVP_PKEY_CTX *ctx = key_context(
        c, OSSL_PARAM_construct_BN(OSSL_PKEY_PARAM_PRIV_KEY, native, AKMA_2POS_SCALAR_LEN));
    if (!akma_calc_did(c, ctx != NULL && EVP_PKEY_sign_init(ctx) > 0 &&
                              EVP_PKEY_sign(ctx, der, &len, digest.data, digest.len) > 0))
        return (akma_bytes){0};
    return AKMA_BYTES(der, len);
}

bool akma_ecdsa_verify(akma_calc *c, const EC_POINT *X, akma_bytes digest, akma_bytes der)
{
    akma_bytes form = akma_point_bytes(c, X);
    EVP_PKEY_CTX *ctx = key_context(
        c, OSSL_PARAM_construct_octet_string(OSSL_PKEY_PARAM_PUB_KEY, (void *)form.data, form.len));

    if (!akma_calc_did(c, ctx != NULL && EVP_PKEY_verify_init(ctx) > 0) || der.len == 0)
        return false;
    ERR_set_mark();
    int verdict = EVP_PKEY_verify(ctx, der.data, der.len, digest.data, digest.len);
    ERR_pop_to_mark();
    return verdict == 1;
}
