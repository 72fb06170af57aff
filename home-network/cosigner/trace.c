#include "home-network/cosigner/trace.h"

#include <stdio.h>

#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <openssl/pem.h>

#include "core/twopos/tag.h"

#define KEY_FILE "trace/key.pem"
#define KEY_FILE_MAX_LEN 16384

akma_status akma_trace_key_make(const akma_lab *lab, uint8_t public_key[AKMA_2POS_POINT_LEN],
                                akma_error *err)
{
    EVP_PKEY *key = NULL;
    BIGNUM *x = NULL, *y = NULL;
    akma_status status = akma_lab_make_key(lab, &key, KEY_FILE, err);

    if (status == AKMA_OK && EVP_PKEY_get_bn_param(key, OSSL_PKEY_PARAM_EC_PUB_X, &x) &&
        EVP_PKEY_get_bn_param(key, OSSL_PKEY_PARAM_EC_PUB_Y, &y) &&
        BN_bn2binpad(x, public_key + 1, AKMA_2POS_SCALAR_LEN) > 0)
        public_key[0] = (uint8_t)(POINT_CONVERSION_COMPRESSED + BN_is_odd(y));
    else if (status == AKMA_OK)
        status = AKMA_FAIL_PLAIN(err, AKMA_E_CRYPTO);
    BN_free(x);
    BN_free(y);
    EVP_PKEY_free(key);
    return status;
}

/* OpenSSL asks at the terminal if the operator has put the key under a pass phrase. */
static akma_status read_secret(const akma_crypto *crypto, uint8_t secret[AKMA_2POS_SCALAR_LEN],
                               const char *path, akma_error *err)
{
    akma_buf pem = {0};
    akma_status status = akma_file_read(&pem, path, KEY_FILE_MAX_LEN, err);
    BIO *in = status == AKMA_OK ? BIO_new_mem_buf(akma_buf_text(&pem), (int)pem.len) : NULL;
    EVP_PKEY *key =
        in != NULL ? PEM_read_bio_PrivateKey_ex(in, NULL, NULL, NULL, crypto->libctx, NULL) : NULL;
    BIGNUM *scalar = NULL;

    if (status != AKMA_OK)
        akma_error_set(err, status, "%s; name the trace key with --key", err->text);
    else if (key == NULL || !EVP_PKEY_get_bn_param(key, OSSL_PKEY_PARAM_PRIV_KEY, &scalar) ||
             BN_bn2binpad(scalar, secret, AKMA_2POS_SCALAR_LEN) < 0)
        status = AKMA_FAIL(err, AKMA_E_MALFORMED, "%s holds no private P-256 key", path);
    BN_clear_free(scalar);
    EVP_PKEY_free(key);
    BIO_free(in);
    akma_buf_free(&pem);
    return status;
}

akma_status akma_trace_run(const akma_args *args, akma_error *err)
{
    uint8_t tag[AKMA_TAG_LEN], secret[AKMA_2POS_SCALAR_LEN];
    char beside[PATH_MAX], supi[AKMA_TAG_SUPI_MAX + 1];
    const char *path = akma_arg(args, "key"), *config = akma_arg(args, "config");
    const akma_provider *provider;
    akma_status status = AKMA_OK;

    if (!akma_hex_decode(tag, sizeof tag, akma_text(akma_operand(args, 0))))
        return AKMA_FAIL(err, AKMA_E_USAGE,
                         "TAG is %zu hex digits, as `akma-af e2e-accounts list` prints it",
                         2 * sizeof tag);
    if (path == NULL && config == NULL)
        return AKMA_FAIL(err, AKMA_E_USAGE, "give -c hn.yaml, or the trace key with --key");
    if ((provider = akma_provider_get(err)) == NULL)
        return err->status;
    if (path == NULL) {
        status = akma_path_beside(beside, config, KEY_FILE, err);
        path = beside;
    }
    if (status == AKMA_OK)
        status = read_secret(akma_provider_crypto(provider), secret, path, err);
    if (status == AKMA_OK)
        status = akma_tag_trace(akma_provider_crypto(provider), supi, AKMA_ARRAY(secret), tag, err);
    if (status == AKMA_OK)
        puts(supi);
    OPENSSL_cleanse(secret, sizeof secret);
    return status;
}
