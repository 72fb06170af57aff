#include "core/crypto.h"

#include <limits.h>

#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <openssl/rand.h>

enum {
    NONCE_LEN = 12,
    TAG_LEN = 16
};

static EVP_MAC_CTX *new_hmac(OSSL_LIB_CTX *libctx, char *propq)
{
    char digest[] = OSSL_DIGEST_NAME_SHA2_256;
    OSSL_PARAM params[] = {OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, digest, 0),
                           OSSL_PARAM_END, OSSL_PARAM_END};
    EVP_MAC *mac = EVP_MAC_fetch(libctx, OSSL_MAC_NAME_HMAC, propq);
    EVP_MAC_CTX *ctx = mac != NULL ? EVP_MAC_CTX_new(mac) : NULL;

    EVP_MAC_free(mac);
    if (propq != NULL)
        params[1] = OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_PROPERTIES, propq, 0);
    if (ctx != NULL && EVP_MAC_CTX_set_params(ctx, params))
        return ctx;
    EVP_MAC_CTX_free(ctx);
    return NULL;
}

akma_crypto *akma_crypto_new(OSSL_LIB_CTX *libctx, const char *propq)
{
    akma_crypto *crypto = OPENSSL_zalloc(sizeof *crypto);

    if (crypto == NULL)
        return NULL;
    crypto->libctx = libctx;
    if ((propq == NULL || (crypto->propq = OPENSSL_strdup(propq)) != NULL) &&
        (crypto->sha256 = EVP_MD_fetch(libctx, OSSL_DIGEST_NAME_SHA2_256, propq)) != NULL &&
        (crypto->hmac = new_hmac(libctx, crypto->propq)) != NULL &&
        (crypto->aes128_ecb = EVP_CIPHER_fetch(libctx, "AES-128-ECB", propq)) != NULL &&
        (crypto->aes128_ctr = EVP_CIPHER_fetch(libctx, "AES-128-CTR", propq)) != NULL &&
        (crypto->aes256_gcm = EVP_CIPHER_fetch(libctx, "AES-256-GCM", propq)) != NULL)
        return crypto;
    akma_crypto_free(crypto);
    return NULL;
}

void akma_crypto_free(akma_crypto *crypto)
{
    if (crypto == NULL)
        return;
    EVP_MD_free(crypto->sha256);
    EVP_MAC_CTX_free(crypto->hmac);
    EVP_CIPHER_free(crypto->aes128_ecb);
    EVP_CIPHER_free(crypto->aes128_ctr);
    EVP_CIPHER_free(crypto->aes256_gcm);
    OPENSSL_free(crypto->propq);
    OPENSSL_free(crypto);
}

static akma_status finish(bool ok, void *out, size_t len)
{
    if (ok)
        return AKMA_OK;
    OPENSSL_cleanse(out, len);
    return AKMA_E_CRYPTO;
}

akma_status akma_random(const akma_crypto *crypto, void *out, size_t len)
{
    return finish(RAND_priv_bytes_ex(crypto->libctx, out, len, 0) == 1, out, len);
}

akma_status akma_sha256(const akma_crypto *crypto, uint8_t out[AKMA_SHA256_LEN],
                        const akma_bytes *parts, size_t count)
{
    EVP_MD_CTX *ctx = EVP_MD_CTX_new();
    bool ok = ctx != NULL && EVP_DigestInit_ex2(ctx, crypto->sha256, NULL);

    for (size_t i = 0; ok && i < count; i++)
        ok = EVP_DigestUpdate(ctx, parts[i].data, parts[i].len);
    ok = ok && EVP_DigestFinal_ex(ctx, out, NULL);
    EVP_MD_CTX_free(ctx);
    return finish(ok, out, AKMA_SHA256_LEN);
}

akma_status akma_hmac_sha256(const akma_crypto *crypto, uint8_t out[AKMA_SHA256_LEN],
                             akma_bytes key, const akma_bytes *parts, size_t count)
{
    size_t len;
    EVP_MAC_CTX *ctx = EVP_MAC_CTX_dup(crypto->hmac);
    bool ok = ctx != NULL && EVP_MAC_init(ctx, key.data, key.len, NULL);

    for (size_t i = 0; ok && i < count; i++)
        ok = EVP_MAC_update(ctx, parts[i].data, parts[i].len);
    ok = ok && EVP_MAC_final(ctx, out, &len, AKMA_SHA256_LEN);
    EVP_MAC_CTX_free(ctx);
    return finish(ok, out, AKMA_SHA256_LEN);
}

static bool cipher_update(EVP_CIPHER_CTX *ctx, uint8_t *out, akma_bytes in)
{
    int len;

    return in.len == 0 ||
           (in.len <= INT_MAX && EVP_CipherUpdate(ctx, out, &len, in.data, (int)in.len));
}

akma_status akma_aes128_ctr(const akma_crypto *crypto, uint8_t *out,
                            const uint8_t key[AKMA_AES128_KEY_LEN],
                            const uint8_t counter[AKMA_AES_BLOCK_LEN], akma_bytes in)
{
    EVP_CIPHER_CTX *ctx = EVP_CIPHER_CTX_new();
    bool ok = ctx != NULL && EVP_EncryptInit_ex2(ctx, crypto->aes128_ctr, key, counter, NULL) &&
              cipher_update(ctx, out, in);

    EVP_CIPHER_CTX_free(ctx);
    return finish(ok, out, in.len);
}

akma_status akma_seal(const akma_crypto *crypto, akma_buf *out, const akma_key *key,
                      akma_bytes context, akma_bytes plain)
{
    size_t start = out->len;
    uint8_t *nonce = akma_buf_extend(out, plain.len + AKMA_SEAL_OVERHEAD);
    int len;

    if (nonce == NULL)
        return out->status;

    uint8_t *tag = nonce + NONCE_LEN + plain.len;
    EVP_CIPHER_CTX *ctx = EVP_CIPHER_CTX_new();
    bool ok = ctx != NULL && akma_random(crypto, nonce, NONCE_LEN) == AKMA_OK &&
              EVP_EncryptInit_ex2(ctx, crypto->aes256_gcm, key->bytes, nonce, NULL) &&
              cipher_update(ctx, NULL, context) && cipher_update(ctx, nonce + NONCE_LEN, plain) &&
              EVP_EncryptFinal_ex(ctx, tag, &len) &&
              EVP_CIPHER_CTX_ctrl(ctx, EVP_CTRL_AEAD_GET_TAG, TAG_LEN, tag) == 1;

    EVP_CIPHER_CTX_free(ctx);
    if (!ok)
        akma_buf_truncate(out, start);
    return ok ? AKMA_OK : AKMA_E_CRYPTO;
}

akma_status akma_unseal(const akma_crypto *crypto, akma_buf *out, const akma_key *key,
                        akma_bytes context, akma_bytes sealed)
{
    uint8_t tag[TAG_LEN];
    size_t start = out->len;
    int len;

    if (sealed.len < AKMA_SEAL_OVERHEAD)
        return AKMA_E_BAD_MAC;
    memcpy(tag, sealed.data + sealed.len - TAG_LEN, TAG_LEN);

    akma_bytes body = AKMA_BYTES(sealed.data + NONCE_LEN, sealed.len - AKMA_SEAL_OVERHEAD);
    uint8_t *plain = akma_buf_extend(out, body.len);
    if (plain == NULL)
        return out->status;

    akma_status st = AKMA_E_CRYPTO;
    EVP_CIPHER_CTX *ctx = EVP_CIPHER_CTX_new();
    if (ctx != NULL &&
        EVP_DecryptInit_ex2(ctx, crypto->aes256_gcm, key->bytes, sealed.data, NULL) &&
        cipher_update(ctx, NULL, context) && cipher_update(ctx, plain, body) &&
        EVP_CIPHER_CTX_ctrl(ctx, EVP_CTRL_AEAD_SET_TAG, TAG_LEN, tag) == 1)
        st = EVP_DecryptFinal_ex(ctx, plain + body.len, &len) ? AKMA_OK : AKMA_E_BAD_MAC;
    EVP_CIPHER_CTX_free(ctx);
    if (st != AKMA_OK)
        akma_buf_truncate(out, start);
    return st;
}
