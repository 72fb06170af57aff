#include "core/kdf.h"

#include <openssl/evp.h>

static akma_status compute(EVP_MAC_CTX *hmac, akma_key *out, akma_bytes key, uint8_t fc,
                           const akma_bytes *params, size_t count)
{
    size_t len;

    if (hmac == NULL)
        return AKMA_E_NO_MEMORY;
    /* Given no key, OpenSSL would go on with the previous one. */
    if (key.len == 0)
        return AKMA_E_INVALID_PARAM;

    bool ok = EVP_MAC_init(hmac, key.data, key.len, NULL) && EVP_MAC_update(hmac, &fc, 1);
    for (size_t i = 0; ok && i < count; i++) {
        const uint8_t length[] = {(uint8_t)(params[i].len >> 8), (uint8_t)params[i].len};

        if (params[i].len > AKMA_KDF_PARAM_MAX)
            return AKMA_E_TOO_LONG;
        ok = EVP_MAC_update(hmac, params[i].data, params[i].len) &&
             EVP_MAC_update(hmac, length, sizeof length);
    }
    return ok && EVP_MAC_final(hmac, out->bytes, &len, AKMA_KEY_LEN) ? AKMA_OK : AKMA_E_CRYPTO;
}

akma_status akma_kdf_on(EVP_MAC_CTX *hmac, akma_key *out, akma_bytes key, uint8_t fc,
                        const akma_bytes *params, size_t count)
{
    akma_status st = compute(hmac, out, key, fc, params, count);

    if (st != AKMA_OK)
        OPENSSL_cleanse(out, sizeof *out);
    return st;
}

akma_status akma_kdf(const akma_crypto *crypto, akma_key *out, akma_bytes key, uint8_t fc,
                     const akma_bytes *params, size_t count)
{
    EVP_MAC_CTX *hmac = EVP_MAC_CTX_dup(crypto->hmac);
    akma_status st = akma_kdf_on(hmac, out, key, fc, params, count);

    EVP_MAC_CTX_free(hmac);
    return st;
}

akma_status akma_subkey(const akma_crypto *crypto, akma_key *out, const akma_key *key,
                        const char *label)
{
    return akma_kdf(crypto, out, akma_key_bytes(key), AKMA_FC_SUBKEY, AKMA_PARTS(akma_text(label)));
}
