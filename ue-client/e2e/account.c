#include "ue-client/e2e/account.h"

#include <openssl/evp.h>
#include <openssl/pem.h>

#include "core/twopos/entry.h"
#include "keys/ue/state.h"

#define NAME_LEN 16

/* By hash, since a host name and a user id together may be too long for a file name, or unsafe. */
static akma_status locate(akma_account *account, const char *user_id, akma_error *err)
{
    const akma_ue *ue = account->device->ue;
    uint8_t hash[AKMA_SHA256_LEN];
    char name[AKMA_HEX_SIZE(NAME_LEN)];
    akma_status status =
        akma_sha256(akma_ue_crypto(ue), hash,
                    AKMA_PARTS(akma_text(account->fqdn), akma_text("/"), akma_text(user_id)));

    if (status != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, status);
    return akma_path(account->path, err, "%s/account-%s.json", akma_ue_settings_of(ue)->state,
                     akma_hex_encode(name, AKMA_BYTES(hash, NAME_LEN)));
}

static akma_status read_stored(akma_account *account, akma_error *err)
{
    akma_e2e_claim *claim = &account->claim;
    json_t *stored = NULL;
    akma_status status = akma_state_read(&stored, account->path, err);
    const char *key = akma_json_text(stored, "key");

    if (status == AKMA_OK && key != NULL &&
        akma_json_hex(stored, "uid", claim->uid, sizeof claim->uid) &&
        akma_json_hex(stored, "public_key", claim->public_key, sizeof claim->public_key))
        akma_put_bytes(&account->key, akma_text(key));
    else if (status == AKMA_OK)
        status = akma_state_damaged(account->path, err);
    akma_json_free(stored);
    return status;
}

akma_status akma_account_find(akma_account *account, const akma_device *device, const char *host,
                              const char *user_id, akma_error *err)
{
    *account = (akma_account){.device = device, .claim.fqdn = account->fqdn};
    akma_status status = akma_fqdn_parse(account->fqdn, akma_text(host));
    if (status != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_USAGE, "the URL must name the service by its DNS name: %s",
                         akma_status_text(status));
    if (user_id == NULL)
        user_id = akma_ue_settings_of(device->ue)->user_id;
    status = locate(account, user_id != NULL ? user_id : "", err);
    return status == AKMA_OK ? read_stored(account, err) : status;
}

akma_status akma_account_save(const akma_account *account, akma_error *err)
{
    const akma_e2e_claim *claim = &account->claim;

    return akma_state_create(account->path,
                             json_pack("{ss so so ss}", "fqdn", account->fqdn, "uid",
                                       akma_json_of_hex(AKMA_ARRAY(claim->uid)), "public_key",
                                       akma_json_of_hex(AKMA_ARRAY(claim->public_key)), "key",
                                       akma_buf_text(&account->key)),
                             err);
}

void akma_account_free(akma_account *account)
{
    akma_buf_free(&account->key);
}

akma_status akma_account_sign(const akma_account *account, akma_buf *signature,
                              akma_e2e_purpose purpose, akma_error *err)
{
    const akma_ue *ue = account->device->ue;
    const akma_crypto *crypto = akma_ue_crypto(ue);
    BIO *in = BIO_new_mem_buf(akma_buf_text(&account->key), -1);
    EVP_PKEY *key =
        in != NULL ? PEM_read_bio_PrivateKey_ex(in, NULL, NULL, "", crypto->libctx, NULL) : NULL;
    EVP_MD_CTX *ctx = EVP_MD_CTX_new();
    uint8_t der[AKMA_2POS_SIGNATURE_MAX_LEN];
    size_t len = sizeof der;
    akma_buf text = {0};
    akma_status status = key != NULL ? akma_e2e_text(crypto, &text, &account->claim, purpose, err)
                                     : akma_state_damaged(account->path, err);

    if (status == AKMA_OK && ctx != NULL &&
        EVP_PKEY_set_utf8_string_param(key, AKMA_2POS_PARAM_UE_CONFIG,
                                       akma_ue_settings_of(ue)->path) &&
        EVP_DigestSignInit_ex(ctx, NULL, "SHA256", crypto->libctx, NULL, key, NULL) > 0 &&
        EVP_DigestSign(ctx, der, &len, text.data, text.len) > 0) {
        akma_put_bytes(signature, AKMA_BYTES(der, len));
        akma_narrate(account->device, "signed the challenge together with the co-signer");
    } else if (status == AKMA_OK) {
        status = akma_provider_failure(err);
    }
    akma_buf_free(&text);
    EVP_MD_CTX_free(ctx);
    EVP_PKEY_free(key);
    BIO_free(in);
    return status;
}
