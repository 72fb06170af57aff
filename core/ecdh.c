#include "core/ecdh.h"

#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/param_build.h>

struct akma_ecdh {
    akma_curve curve;
    akma_key private_key;
    uint8_t public_key[AKMA_ECDH_PUBLIC_MAX];
    EVP_PKEY *pkey;
    /* Ready to derive. Copying it costs far less than the fetches that made it. */
    EVP_PKEY_CTX *derive;
};

size_t akma_ecdh_public_len(akma_curve curve)
{
    return curve == AKMA_P256 ? 33 : 32;
}

static akma_status import_x25519(const akma_crypto *crypto, akma_ecdh *pair)
{
    size_t len = sizeof pair->public_key;

    pair->pkey = EVP_PKEY_new_raw_private_key_ex(crypto->libctx, "X25519", crypto->propq,
                                                 pair->private_key.bytes, AKMA_KEY_LEN);
    return pair->pkey != NULL && EVP_PKEY_get_raw_public_key(pair->pkey, pair->public_key, &len)
               ? AKMA_OK
               : AKMA_E_CRYPTO;
}

/* OpenSSL 3.0 imports a private scalar without computing its point. */
static akma_status compute_p256_public(const akma_crypto *crypto, akma_ecdh *pair, const BIGNUM *d)
{
    EC_GROUP *group =
        EC_GROUP_new_by_curve_name_ex(crypto->libctx, crypto->propq, NID_X9_62_prime256v1);
    EC_POINT *point = group != NULL ? EC_POINT_new(group) : NULL;
    akma_status st = AKMA_E_CRYPTO;

    if (point != NULL && (BN_is_zero(d) || BN_cmp(d, EC_GROUP_get0_order(group)) >= 0))
        st = AKMA_E_INVALID_PARAM;
    else if (point != NULL && EC_POINT_mul(group, point, d, NULL, NULL, NULL) &&
             EC_POINT_point2oct(group, point, POINT_CONVERSION_COMPRESSED, pair->public_key,
                                sizeof pair->public_key, NULL) != 0)
        st = AKMA_OK;
    EC_POINT_free(point);
    EC_GROUP_free(group);
    return st;
}

static akma_status import_p256(const akma_crypto *crypto, akma_ecdh *pair)
{
    /* A secure BIGNUM makes OSSL_PARAM_free wipe its copy. */
    BIGNUM *d = BN_secure_new();
    OSSL_PARAM_BLD *build = OSSL_PARAM_BLD_new();
    EVP_PKEY_CTX *ctx = EVP_PKEY_CTX_new_from_name(crypto->libctx, "EC", crypto->propq);
    OSSL_PARAM *params = NULL;
    akma_status st = AKMA_E_CRYPTO;

    if (d != NULL && build != NULL && ctx != NULL &&
        BN_bin2bn(pair->private_key.bytes, AKMA_KEY_LEN, d) != NULL) {
        BN_set_flags(d, BN_FLG_CONSTTIME);
        st = compute_p256_public(crypto, pair, d);
    }
    if (st == AKMA_OK &&
        !(OSSL_PARAM_BLD_push_utf8_string(build, OSSL_PKEY_PARAM_GROUP_NAME, "P-256", 0) &&
          OSSL_PARAM_BLD_push_BN_pad(build, OSSL_PKEY_PARAM_PRIV_KEY, d, AKMA_KEY_LEN) &&
          (params = OSSL_PARAM_BLD_to_param(build)) != NULL && EVP_PKEY_fromdata_init(ctx) > 0 &&
          EVP_PKEY_fromdata(ctx, &pair->pkey, EVP_PKEY_KEYPAIR, params) > 0))
        st = AKMA_E_CRYPTO;
    OSSL_PARAM_free(params);
    EVP_PKEY_CTX_free(ctx);
    OSSL_PARAM_BLD_free(build);
    BN_clear_free(d);
    return st;
}

static akma_status import(const akma_crypto *crypto, akma_ecdh *pair)
{
    return pair->curve == AKMA_P256 ? import_p256(crypto, pair) : import_x25519(crypto, pair);
}

/* Tests candidates (FIPS 186-5 A.2.2): one P-256 scalar in 2^32 is out of range. */
static akma_status generate(const akma_crypto *crypto, akma_ecdh *pair)
{
    akma_status st;

    do {
        st = akma_random(crypto, &pair->private_key, sizeof pair->private_key);
        if (st == AKMA_OK)
            st = import(crypto, pair);
    } while (st == AKMA_E_INVALID_PARAM);
    return st;
}

akma_status akma_ecdh_new(const akma_crypto *crypto, akma_ecdh **out, akma_curve curve,
                          const akma_key *private_key)
{
    *out = NULL;
    if (curve != AKMA_X25519 && curve != AKMA_P256)
        return AKMA_E_UNSUPPORTED;

    akma_ecdh *pair = OPENSSL_zalloc(sizeof *pair);
    if (pair == NULL)
        return AKMA_E_NO_MEMORY;
    pair->curve = curve;
    if (private_key != NULL)
        pair->private_key = *private_key;

    akma_status st = private_key != NULL ? import(crypto, pair) : generate(crypto, pair);
    if (st == AKMA_OK) {
        pair->derive = EVP_PKEY_CTX_new_from_pkey(crypto->libctx, pair->pkey, crypto->propq);
        if (pair->derive == NULL || EVP_PKEY_derive_init(pair->derive) <= 0)
            st = AKMA_E_CRYPTO;
    }
    if (st == AKMA_OK)
        *out = pair;
    else
        akma_ecdh_free(pair);
    return st;
}

void akma_ecdh_free(akma_ecdh *pair)
{
    if (pair == NULL)
        return;
    EVP_PKEY_CTX_free(pair->derive);
    EVP_PKEY_free(pair->pkey);
    OPENSSL_clear_free(pair, sizeof *pair);
}

akma_curve akma_ecdh_curve(const akma_ecdh *pair)
{
    return pair->curve;
}

akma_bytes akma_ecdh_public(const akma_ecdh *pair)
{
    return AKMA_BYTES(pair->public_key, akma_ecdh_public_len(pair->curve));
}

const akma_key *akma_ecdh_private(const akma_ecdh *pair)
{
    return &pair->private_key;
}

akma_status akma_ecdh_shared(const akma_ecdh *pair, akma_key *z, akma_bytes peer)
{
    size_t len = sizeof z->bytes;
    akma_status st = AKMA_E_CRYPTO;

    ERR_set_mark();
    EVP_PKEY *point = EVP_PKEY_new();
    EVP_PKEY_CTX *ctx = EVP_PKEY_CTX_dup(pair->derive);
    if (point != NULL && ctx != NULL && EVP_PKEY_copy_parameters(point, pair->pkey) > 0) {
        /* No further validation is needed: a P-256 point that decompresses is in the group, and
         * X25519 refuses the all-zero secret of a low-order point. */
        bool ok = peer.len == akma_ecdh_public_len(pair->curve) &&
                  EVP_PKEY_set1_encoded_public_key(point, peer.data, peer.len) > 0 &&
                  EVP_PKEY_derive_set_peer_ex(ctx, point, 0) > 0 &&
                  EVP_PKEY_derive(ctx, z->bytes, &len) > 0;

        st = ok ? AKMA_OK : AKMA_E_BAD_POINT;
    }
    EVP_PKEY_CTX_free(ctx);
    EVP_PKEY_free(point);
    ERR_pop_to_mark();
    if (st != AKMA_OK)
        OPENSSL_cleanse(z, sizeof *z);
    return st;
}
