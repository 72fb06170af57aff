#include "core/sap/grant.h"

#include <openssl/err.h>
#include <openssl/evp.h>

#define LABEL "SAP-AKA grant"
#define SIGNATURE_LEN 64

akma_status akma_sap_grant_sign(const akma_crypto *crypto, akma_buf *out,
                                const akma_sap_grant *grant, EVP_PKEY *key)
{
    uint8_t signature[SIGNATURE_LEN];
    size_t len = sizeof signature;
    EVP_MD_CTX *ctx = EVP_MD_CTX_new();
    akma_buf text = {0};

    akma_put_bytes(&text, akma_text(LABEL));
    akma_put_vec8(&text, akma_text(grant->gpsi));
    akma_put_vec8(&text, akma_text(grant->spid));
    akma_put_bytes(&text, AKMA_ARRAY(grant->sid));
    akma_put_bytes(&text, AKMA_ARRAY(grant->secret_hash));
    akma_put_uint(&text, 8, (uint64_t)grant->expiry);

    akma_status st = text.status;
    if (st == AKMA_OK &&
        (ctx == NULL ||
         EVP_DigestSignInit_ex(ctx, NULL, NULL, crypto->libctx, crypto->propq, key, NULL) != 1 ||
         EVP_DigestSign(ctx, signature, &len, text.data, text.len) != 1 || len != sizeof signature))
        st = AKMA_E_CRYPTO;
    if (st == AKMA_OK) {
        akma_put_bytes(out, AKMA_BYTES(text.data + strlen(LABEL), text.len - strlen(LABEL)));
        akma_put_bytes(out, AKMA_ARRAY(signature));
        st = out->status;
    }
    akma_buf_free(&text);
    EVP_MD_CTX_free(ctx);
    return st;
}

akma_status akma_sap_grant_parse(akma_sap_grant *grant, akma_bytes in)
{
    akma_reader reader = akma_reader_of(in);
    akma_bytes gpsi;
    akma_bytes spid;
    uint64_t expiry;

    *grant = (akma_sap_grant){0};
    if (!akma_read_vec8(&reader, &gpsi) || !akma_read_vec8(&reader, &spid) ||
        !akma_read_copy(&reader, grant->sid, sizeof grant->sid) ||
        !akma_read_copy(&reader, grant->secret_hash, sizeof grant->secret_hash) ||
        !akma_read_u64(&reader, &expiry) || reader.left != SIGNATURE_LEN || expiry > INT64_MAX ||
        gpsi.len == 0 || akma_copy_text(grant->gpsi, sizeof grant->gpsi, gpsi) != AKMA_OK ||
        akma_fqdn_parse(grant->spid, spid) != AKMA_OK)
        return AKMA_E_MALFORMED;
    grant->expiry = (int64_t)expiry;
    return AKMA_OK;
}

akma_status akma_sap_grant_verify(const akma_crypto *crypto, akma_sap_grant *grant, akma_bytes in,
                                  EVP_PKEY *key)
{
    akma_status st = akma_sap_grant_parse(grant, in);

    if (st != AKMA_OK)
        return st;

    akma_bytes fields = {in.data, in.len - SIGNATURE_LEN};
    EVP_MD_CTX *ctx = EVP_MD_CTX_new();
    akma_buf text = {0};

    akma_put_bytes(&text, akma_text(LABEL));
    akma_put_bytes(&text, fields);
    ERR_set_mark();
    if (text.status != AKMA_OK || ctx == NULL ||
        EVP_DigestVerifyInit_ex(ctx, NULL, NULL, crypto->libctx, crypto->propq, key, NULL) != 1)
        st = AKMA_E_CRYPTO;
    else if (EVP_DigestVerify(ctx, in.data + fields.len, SIGNATURE_LEN, text.data, text.len) != 1)
        st = AKMA_E_BAD_SIGNATURE;
    ERR_pop_to_mark();
    akma_buf_free(&text);
    EVP_MD_CTX_free(ctx);
    return st;
}
