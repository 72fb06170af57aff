#include "core/sap/ue.h"

#include <openssl/crypto.h>

#include "core/eap/peer.h"

akma_status akma_sap_ue_start(const akma_crypto *crypto, akma_sap_ue *ue, akma_buf *out,
                              const akma_sap_access *access, const char *spid, int64_t now)
{
    akma_sap_grant *grant = &ue->grant;
    akma_buf plain = {0};

    *ue = (akma_sap_ue){.awaits = 2, .access = *access};
    akma_status st = akma_fqdn_parse(grant->spid, akma_text(spid));
    if (st == AKMA_OK)
        st = akma_random(crypto, grant->sid, sizeof grant->sid);
    if (st == AKMA_OK)
        st = akma_random(crypto, ue->secret.bytes, AKMA_KEY_LEN);
    if (st == AKMA_OK)
        st = akma_sha256(crypto, grant->secret_hash, AKMA_PARTS(akma_key_bytes(&ue->secret)));
    akma_put_vec8(&plain, akma_text(grant->spid));
    akma_put_bytes(&plain, AKMA_ARRAY(grant->sid));
    akma_put_bytes(&plain, AKMA_ARRAY(grant->secret_hash));
    akma_put_uint(&plain, 8, (uint64_t)now);
    if (st == AKMA_OK)
        st = plain.status;
    if (st == AKMA_OK)
        st = akma_sap_seal(crypto, out, &access->k_amf, 1, access->handle, akma_buf_bytes(&plain));
    akma_buf_free(&plain);
    return st;
}

static akma_status take_grant(akma_sap_ue *ue, akma_buf *out, akma_bytes plain)
{
    akma_reader in = akma_reader_of(plain);
    akma_sap_grant grant;
    akma_bytes key;

    if (!akma_read_u8(&in, &ue->service.suite) || !akma_read_vec16(&in, &key) ||
        key.len > sizeof ue->public_key ||
        akma_sap_grant_parse(&grant, AKMA_BYTES(in.next, in.left)) != AKMA_OK)
        return AKMA_E_MALFORMED;
    if (strcmp(grant.spid, ue->grant.spid) != 0)
        return AKMA_E_WRONG_PEER;
    memcpy(ue->grant.gpsi, grant.gpsi, sizeof grant.gpsi);
    memcpy(ue->public_key, key.data, key.len);
    ue->service.public_key = AKMA_BYTES(ue->public_key, key.len);
    akma_put_bytes(out, akma_key_bytes(&ue->secret));
    akma_put_bytes(out, AKMA_BYTES(in.next, in.left));
    return out->status;
}

static akma_status read_eid(const akma_crypto *crypto, char eid[AKMA_SAP_EID_SIZE],
                            const akma_eap_packet *packet, const akma_eap_keys *keys)
{
    akma_buf inner = {0};
    akma_bytes text = {0};
    akma_status st = akma_eap_decrypt(crypto, &inner, packet->data, keys);

    if (st == AKMA_OK &&
        (!akma_eap_find_text(akma_buf_bytes(&inner), AKMA_AT_NEXT_PSEUDONYM, &text) ||
         text.len == 0))
        st = AKMA_E_MALFORMED;
    for (size_t i = 0; st == AKMA_OK && i < text.len; i++)
        if (text.data[i] <= ' ' || text.data[i] > '~')
            st = AKMA_E_MALFORMED;
    if (st == AKMA_OK)
        st = akma_copy_text(eid, AKMA_SAP_EID_SIZE, text);
    akma_buf_free(&inner);
    return st;
}

static akma_status take_challenge(const akma_crypto *crypto, akma_sap_ue *ue, akma_buf *eap,
                                  const akma_eap_packet *packet)
{
    char dnn[AKMA_SAP_DNN_SIZE];
    akma_eap_names names = akma_sap_names(dnn, &ue->grant);
    uint8_t rand[AKMA_RAND_LEN];
    uint8_t autn[AKMA_AUTN_LEN];
    uint64_t sqn = 0;
    akma_sim_keys aut_key = {0};
    akma_aka_vector vector;
    akma_eap_keys keys;
    akma_status st = akma_eap_peer_read(rand, autn, packet, dnn);

    if (st == AKMA_OK && !akma_eap_find_block(packet->data, AKMA_AT_SAP_AUT_KEY, aut_key.k))
        st = AKMA_E_MALFORMED;
    if (st == AKMA_OK)
        st = akma_aka_answer(crypto, &vector, &aut_key, &sqn, rand, autn);
    if (st == AKMA_OK)
        st = akma_eap_peer_answer(crypto, &keys, eap, packet, &names, &vector);
    if (st == AKMA_OK)
        st = read_eid(crypto, ue->result.eid, packet, &keys);
    if (st == AKMA_OK)
        st = akma_sap_derive_result(crypto, &ue->result, &keys, ue->grant.spid);
    OPENSSL_cleanse(&keys, sizeof keys);
    OPENSSL_cleanse(&vector, sizeof vector);
    OPENSSL_cleanse(&aut_key, sizeof aut_key);
    return st;
}

static akma_status take_eap(const akma_crypto *crypto, akma_sap_ue *ue, akma_buf *out,
                            uint8_t number, akma_bytes plain)
{
    akma_eap_packet packet;
    akma_buf eap = {0};
    akma_status st = akma_eap_parse(&packet, plain);

    if (st != AKMA_OK)
        return st;
    if (number == 8)
        return packet.code == AKMA_EAP_SUCCESS ? AKMA_OK : AKMA_E_FORBIDDEN;
    if (number == 6)
        st = take_challenge(crypto, ue, &eap, &packet);
    else if (packet.code == AKMA_EAP_REQUEST && packet.type == AKMA_EAP_TYPE_IDENTITY)
        st = akma_eap_write_identity(&eap, AKMA_EAP_RESPONSE, packet.id, akma_text(ue->grant.gpsi));
    else
        st = AKMA_E_MALFORMED;
    if (st == AKMA_OK)
        st = akma_sap_seal(crypto, out, &ue->secret, (uint8_t)(number + 1), ue->grant.sid,
                           akma_buf_bytes(&eap));
    akma_buf_free(&eap);
    return st;
}

akma_status akma_sap_ue_step(const akma_crypto *crypto, akma_sap_ue *ue, akma_buf *out,
                             akma_bytes message)
{
    uint8_t number = ue->awaits;
    const akma_key *key = number == 2 ? &ue->access.k_amf : &ue->secret;
    akma_buf plain = {0};

    akma_buf_free(out);
    if (number == 0)
        return AKMA_E_STATE;

    akma_status st = akma_sap_open(crypto, &plain, key, number, ue->grant.sid, message);
    if (st == AKMA_OK)
        st = number == 2 ? take_grant(ue, out, akma_buf_bytes(&plain))
                         : take_eap(crypto, ue, out, number, akma_buf_bytes(&plain));
    ue->awaits = st == AKMA_OK && number < 8 ? (uint8_t)(number + 2) : 0;
    akma_buf_free(&plain);
    return st;
}
