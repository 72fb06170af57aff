#include "core/sap/message.h"

#include <stdio.h>

#include <openssl/crypto.h>

#include "core/codec.h"
#include "core/kdf.h"

typedef akma_status cipher(const akma_crypto *crypto, akma_buf *out, const akma_key *key,
                           akma_bytes context, akma_bytes in);

static akma_status apply(cipher *run, const akma_crypto *crypto, akma_buf *out, const akma_key *key,
                         uint8_t number, const uint8_t name[AKMA_SAP_SID_LEN], akma_bytes in)
{
    uint8_t context[1 + AKMA_SAP_SID_LEN] = {number};
    akma_key subkey;
    akma_status st = akma_subkey(crypto, &subkey, key, "SAP-AKA message");

    memcpy(context + 1, name, AKMA_SAP_SID_LEN);
    if (st == AKMA_OK)
        st = run(crypto, out, &subkey, AKMA_ARRAY(context), in);
    OPENSSL_cleanse(&subkey, sizeof subkey);
    return st;
}

akma_status akma_sap_seal(const akma_crypto *crypto, akma_buf *out, const akma_key *key,
                          uint8_t number, const uint8_t name[AKMA_SAP_SID_LEN], akma_bytes plain)
{
    akma_buf_free(out);
    akma_put_bytes(out, AKMA_BYTES(name, AKMA_SAP_SID_LEN));
    return out->status == AKMA_OK ? apply(akma_seal, crypto, out, key, number, name, plain)
                                  : out->status;
}

akma_status akma_sap_open(const akma_crypto *crypto, akma_buf *out, const akma_key *key,
                          uint8_t number, const uint8_t name[AKMA_SAP_SID_LEN], akma_bytes message)
{
    akma_reader in = akma_reader_of(message);
    akma_bytes claimed;

    akma_buf_free(out);
    if (!akma_read_bytes(&in, AKMA_SAP_SID_LEN, &claimed) ||
        !akma_bytes_equal(claimed, AKMA_BYTES(name, AKMA_SAP_SID_LEN)))
        return AKMA_E_BAD_MAC;

    akma_status st =
        apply(akma_unseal, crypto, out, key, number, name, AKMA_BYTES(in.next, in.left));
    if (st != AKMA_OK)
        akma_buf_free(out);
    return st;
}

bool akma_sap_name_of(uint8_t name[AKMA_SAP_SID_LEN], akma_bytes message)
{
    akma_reader in = akma_reader_of(message);

    return akma_read_copy(&in, name, AKMA_SAP_SID_LEN);
}

static akma_status derive_name(const akma_crypto *crypto, uint8_t name[AKMA_SAP_SID_LEN],
                               const akma_key *key, const char *label)
{
    akma_key full;
    akma_status st = akma_subkey(crypto, &full, key, label);

    memcpy(name, full.bytes, AKMA_SAP_SID_LEN);
    return st;
}

akma_status akma_sap_derive_access(const akma_crypto *crypto, akma_sap_access *access,
                                   const akma_key *k_ausf, const akma_supi *supi, const char *snn)
{
    akma_key k_seaf;
    akma_status st = akma_5g_k_seaf(crypto, &k_seaf, k_ausf, snn);

    if (st == AKMA_OK)
        st = akma_5g_k_amf(crypto, &access->k_amf, &k_seaf, supi);
    if (st == AKMA_OK)
        st = derive_name(crypto, access->handle, &access->k_amf, "SAP-AKA handle");
    OPENSSL_cleanse(&k_seaf, sizeof k_seaf);
    return st;
}

akma_eap_names akma_sap_names(char dnn[AKMA_SAP_DNN_SIZE], const akma_sap_grant *grant)
{
    char sid[AKMA_HEX_SIZE(AKMA_SAP_SID_LEN)];

    snprintf(dnn, AKMA_SAP_DNN_SIZE, "%s@%s", akma_hex_encode(sid, AKMA_ARRAY(grant->sid)),
             grant->spid);
    return (akma_eap_names){"SAP'", akma_text(grant->gpsi), dnn};
}

akma_status akma_sap_derive_result(const akma_crypto *crypto, akma_sap_result *result,
                                   const akma_eap_keys *keys, const char *spid)
{
    akma_status st = akma_kdf(crypto, &result->k_ue3a, AKMA_ARRAY(keys->emsk), AKMA_FC_K_UE3A,
                              AKMA_PARTS(akma_text(result->eid), akma_text(spid)));

    return st == AKMA_OK ? derive_name(crypto, result->psk_name, &result->k_ue3a, "SAP-AKA name")
                         : st;
}
