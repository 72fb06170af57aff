#include "home-network/ausf/suci_keys.h"

#include <openssl/core_names.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/pem.h>

static bool get_private(const EVP_PKEY *pkey, akma_curve *curve, akma_key *key)
{
    size_t len = sizeof *key;
    if (EVP_PKEY_is_a(pkey, "X25519")) {
        *curve = AKMA_X25519;
        return EVP_PKEY_get_raw_private_key(pkey, key->bytes, &len) == 1;
    }
    char group[32];
    BIGNUM *scalar = NULL;
    *curve = AKMA_P256;
    bool ok = EVP_PKEY_get_group_name(pkey, group, sizeof group, NULL) == 1 &&
              strcmp(group, SN_X9_62_prime256v1) == 0 &&
              EVP_PKEY_get_bn_param(pkey, OSSL_PKEY_PARAM_PRIV_KEY, &scalar) == 1 &&
              BN_bn2binpad(scalar, key->bytes, (int)len) > 0;
    BN_clear_free(scalar);
    return ok;
}

static bool read_key(akma_ecdh **pair, const akma_crypto *crypto, const char *path)
{
    char no_password[] = "";
    BIO *file = BIO_new_file(path, "r");
    EVP_PKEY *pkey = file != NULL ? PEM_read_bio_PrivateKey_ex(file, NULL, NULL, no_password,
                                                               crypto->libctx, crypto->propq)
                                  : NULL;
    akma_curve curve = AKMA_X25519;
    akma_key key = {0};
    bool ok = pkey != NULL && get_private(pkey, &curve, &key) &&
              akma_ecdh_new(crypto, pair, curve, &key) == AKMA_OK;
    OPENSSL_cleanse(&key, sizeof key);
    EVP_PKEY_free(pkey);
    BIO_free(file);
    ERR_clear_error();
    return ok;
}

void akma_suci_keys_load(akma_suci_keys *keys, const akma_crypto *crypto, const akma_config *list,
                         akma_error *err)
{
    for (size_t i = 0; i < akma_config_count(list) && err->status == AKMA_OK; i++) {
        const akma_config *item = akma_config_item(list, i);
        akma_config_only(item, "", AKMA_NAMES("id", "key"), err);
        akma_config_require(item, "id", err);
        uint64_t id = akma_config_uint(item, "id", 0, 0, UINT8_MAX, err);
        const char *path = akma_config_path(item, "key", AKMA_REQUIRED, err);
        if (keys->by_id[id] != NULL)
            akma_config_refuse(item, "id", err, "another key has this id");
        else if (!read_key(&keys->by_id[id], crypto, path))
            akma_config_refuse(item, "key", err,
                               "cannot read an unencrypted X25519 or P-256 private key from %s",
                               path);
    }
}

void akma_suci_keys_free(akma_suci_keys *keys)
{
    for (size_t id = 0; id < AKMA_COUNT(keys->by_id); id++)
        akma_ecdh_free(keys->by_id[id]);
}
