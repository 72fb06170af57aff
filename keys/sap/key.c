#include "keys/sap/key.h"

#include <openssl/decoder.h>
#include <openssl/encoder.h>
#include <openssl/err.h>
#include <openssl/evp.h>

#include "support/file.h"

#define ALGORITHM "ED25519"

static bool put_pem(const akma_crypto *crypto, akma_buf *out, const EVP_PKEY *key)
{
    OSSL_ENCODER_CTX *ctx = OSSL_ENCODER_CTX_new_for_pkey(key, EVP_PKEY_KEYPAIR, "PEM",
                                                          "PrivateKeyInfo", crypto->propq);
    uint8_t *text = NULL;
    size_t len = 0;
    bool ok = ctx != NULL && OSSL_ENCODER_to_data(ctx, &text, &len) == 1;

    akma_put_bytes(out, AKMA_BYTES(text, len));
    OPENSSL_clear_free(text, len);
    OSSL_ENCODER_CTX_free(ctx);
    return ok && out->status == AKMA_OK;
}

akma_status akma_sap_make_smf_key(const akma_crypto *crypto, akma_buf *pem, akma_error *err)
{
    EVP_PKEY *key = EVP_PKEY_Q_keygen(crypto->libctx, crypto->propq, ALGORITHM);
    bool ok = key != NULL && put_pem(crypto, pem, key);

    EVP_PKEY_free(key);
    return ok ? AKMA_OK : AKMA_FAIL(err, AKMA_E_CRYPTO, "cannot make an Ed25519 key");
}

akma_status akma_sap_load_smf_key(const akma_crypto *crypto, EVP_PKEY **key, const char *path,
                                  bool is_private, akma_error *err)
{
    akma_buf pem = {0};
    akma_status st = akma_file_read(&pem, path, AKMA_SAP_KEY_FILE_MAX, err);
    akma_bytes text = akma_buf_bytes(&pem);

    *key = NULL;
    ERR_set_mark();

    OSSL_DECODER_CTX *ctx = OSSL_DECODER_CTX_new_for_pkey(
        key, "PEM", is_private ? "PrivateKeyInfo" : "SubjectPublicKeyInfo", ALGORITHM,
        is_private ? EVP_PKEY_KEYPAIR : EVP_PKEY_PUBLIC_KEY, crypto->libctx, crypto->propq);
    if (st == AKMA_OK && (ctx == NULL || OSSL_DECODER_from_data(ctx, &text.data, &text.len) != 1))
        st = AKMA_FAIL(err, AKMA_E_CONFIG, "%s is not %s Ed25519 key in PEM; make one with `%s`",
                       path, is_private ? "an unencrypted private" : "a public",
                       is_private ? "openssl genpkey -algorithm ED25519" : "openssl pkey -pubout");
    ERR_pop_to_mark();
    OSSL_DECODER_CTX_free(ctx);
    akma_buf_free(&pem);
    return st;
}
