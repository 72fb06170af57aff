#include "core/sap/aaa.h"

#include <openssl/crypto.h>

#define IDENTITY_ID 1
#define CHALLENGE_ID 2

static akma_status send_eap(const akma_crypto *crypto, const akma_sap_aaa *aaa, akma_buf *out,
                            uint8_t number, const akma_buf *eap)
{
    return akma_sap_seal(crypto, out, &aaa->secret, number, aaa->grant.sid, akma_buf_bytes(eap));
}

static akma_status check_request(const akma_crypto *crypto, akma_sap_aaa *aaa, akma_bytes request,
                                 const char *spid, EVP_PKEY *smf_key, int64_t now, akma_error *err)
{
    akma_reader in = akma_reader_of(request);
    uint8_t hash[AKMA_SHA256_LEN];
    akma_status st = AKMA_E_MALFORMED;

    if (akma_read_copy(&in, aaa->secret.bytes, AKMA_KEY_LEN))
        st = akma_sap_grant_verify(crypto, &aaa->grant, AKMA_BYTES(in.next, in.left), smf_key);
    if (st == AKMA_OK)
        st = akma_sha256(crypto, hash, AKMA_PARTS(akma_key_bytes(&aaa->secret)));
    if (st != AKMA_OK)
        return AKMA_FAIL(err, st, "the grant is not the SMF's: %s", akma_status_text(st));
    if (strcmp(aaa->grant.spid, spid) != 0)
        return AKMA_FAIL(err, AKMA_E_WRONG_PEER, "the grant is for another service");
    if (aaa->grant.expiry <= now)
        return AKMA_FAIL(err, AKMA_E_EXPIRED, "the grant has expired; check the clocks");
    if (!akma_bytes_equal(AKMA_ARRAY(hash), AKMA_ARRAY(aaa->grant.secret_hash)))
        return AKMA_FAIL(err, AKMA_E_WRONG_KEY, "the grant was made for another secret");
    return AKMA_OK;
}

akma_status akma_sap_aaa_start(const akma_crypto *crypto, akma_sap_aaa *aaa, akma_buf *out,
                               akma_bytes request, const char *spid, EVP_PKEY *smf_key, int64_t now,
                               akma_error *err)
{
    akma_buf eap = {0};

    *aaa = (akma_sap_aaa){0};
    akma_status st = check_request(crypto, aaa, request, spid, smf_key, now, err);
    if (st != AKMA_OK)
        return st;
    st = akma_eap_write_identity(&eap, AKMA_EAP_REQUEST, IDENTITY_ID, (akma_bytes){0});
    if (st == AKMA_OK)
        st = send_eap(crypto, aaa, out, 4, &eap);
    akma_buf_free(&eap);
    if (st != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, st);
    aaa->awaits = 5;
    return AKMA_OK;
}

static akma_status write_challenge(const akma_crypto *crypto, akma_sap_aaa *aaa, akma_buf *eap)
{
    /* AUT_Key serves once, so OPc can be zero and the sequence number 1. */
    akma_sim_keys aut_key = {0};
    char dnn[AKMA_SAP_DNN_SIZE];
    akma_eap_names names = akma_sap_names(dnn, &aaa->grant);
    akma_aka_vector vector;
    akma_eap_keys keys;
    akma_buf attributes = {0};
    akma_buf inner = {0};
    akma_status st = akma_random(crypto, aut_key.k, sizeof aut_key.k);

    akma_eap_put(&attributes, AKMA_AT_SAP_AUT_KEY, 0, AKMA_ARRAY(aut_key.k));
    akma_eap_put_text(&inner, AKMA_AT_NEXT_PSEUDONYM, akma_text(aaa->result.eid));
    if (st == AKMA_OK)
        st = akma_aka_challenge(crypto, &vector, &aut_key, 1, 0, NULL);
    if (st == AKMA_OK)
        st = akma_eap_derive(crypto, &keys, &names, &vector);
    if (st == AKMA_OK)
        st = akma_sap_derive_result(crypto, &aaa->result, &keys, aaa->grant.spid);
    if (st == AKMA_OK)
        st = akma_eap_put_encrypted(crypto, &attributes, &inner, &keys);
    if (st == AKMA_OK)
        st = akma_eap_server_challenge(crypto, &aaa->eap, eap, CHALLENGE_ID, &vector, &keys, dnn,
                                       &attributes);
    akma_buf_free(&inner);
    akma_buf_free(&attributes);
    OPENSSL_cleanse(&keys, sizeof keys);
    OPENSSL_cleanse(&vector, sizeof vector);
    OPENSSL_cleanse(&aut_key, sizeof aut_key);
    return st;
}

static akma_status take_identity(const akma_crypto *crypto, akma_sap_aaa *aaa, akma_buf *eap,
                                 akma_bytes response, akma_error *err)
{
    akma_eap_packet packet;

    if (akma_eap_parse(&packet, response) != AKMA_OK || packet.code != AKMA_EAP_RESPONSE ||
        packet.id != IDENTITY_ID || packet.type != AKMA_EAP_TYPE_IDENTITY)
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "message 5 is not an EAP identity");
    if (!akma_bytes_equal(packet.data, akma_text(aaa->grant.gpsi)))
        return AKMA_FAIL(err, AKMA_E_WRONG_PEER, "the GPSI is not the one in the grant");

    akma_status st = write_challenge(crypto, aaa, eap);
    return st == AKMA_OK ? st : AKMA_FAIL_PLAIN(err, st);
}

static akma_status take_answer(const akma_crypto *crypto, akma_sap_aaa *aaa, akma_buf *eap,
                               akma_bytes response, akma_error *err)
{
    uint8_t auts[AKMA_AUTS_LEN];
    akma_status st = akma_eap_server_step(crypto, &aaa->eap, eap, auts, response);

    return st == AKMA_OK ? st
                         : AKMA_FAIL(err, st, "the answer to the challenge is refused: %s",
                                     akma_status_text(st));
}

akma_status akma_sap_aaa_step(const akma_crypto *crypto, akma_sap_aaa *aaa, akma_buf *out,
                              akma_bytes message, akma_error *err)
{
    uint8_t number = aaa->awaits;
    akma_buf response = {0};
    akma_buf eap = {0};

    aaa->awaits = 0;
    if (number == 0)
        return AKMA_FAIL(err, AKMA_E_REPLAY, "this run has ended");

    akma_status st =
        akma_sap_open(crypto, &response, &aaa->secret, number, aaa->grant.sid, message);
    if (st != AKMA_OK)
        return AKMA_FAIL(err, st, "this is not message %u of this run: %s", number,
                         akma_status_text(st));
    st = (number == 5 ? take_identity : take_answer)(crypto, aaa, &eap, akma_buf_bytes(&response),
                                                     err);
    if (st == AKMA_OK) {
        st = send_eap(crypto, aaa, out, (uint8_t)(number + 1), &eap);
        if (st != AKMA_OK)
            akma_error_set(err, st, "%s", akma_status_text(st));
        else if (number == 5)
            aaa->awaits = 7;
    }
    akma_buf_free(&eap);
    akma_buf_free(&response);
    return st;
}

/* A version has its top bit set. Version 1 has none, and starts with `awaits`. */
#define STORED_VERSION_2 "\x82"

void akma_put_sap_aaa(akma_buf *buf, const akma_sap_aaa *aaa)
{
    akma_put_bytes(buf, akma_text(STORED_VERSION_2));
    akma_put_uint(buf, 1, aaa->awaits);
    akma_put_vec8(buf, akma_text(aaa->grant.gpsi));
    akma_put_vec8(buf, akma_text(aaa->grant.spid));
    akma_put_vec8(buf, akma_text(aaa->result.eid));
    akma_put_bytes(buf, AKMA_ARRAY(aaa->grant.sid));
    akma_put_bytes(buf, akma_key_bytes(&aaa->secret));
    akma_put_uint(buf, 1, aaa->eap.id);
    akma_put_uint(buf, 1, aaa->eap.notifying);
    akma_put_bytes(buf, AKMA_ARRAY(aaa->eap.rand));
    akma_put_vec8(buf, akma_res_bytes(&aaa->eap.xres));
    akma_put_bytes(buf, akma_key_bytes(&aaa->eap.k_aut));
    akma_put_bytes(buf, akma_key_bytes(&aaa->result.k_ue3a));
    akma_put_bytes(buf, AKMA_ARRAY(aaa->result.psk_name));
}

/* In version 1, XRES has the usual length and does not state it. */
static bool read_eap(akma_reader *in, akma_eap_server *eap, bool is_version_1)
{
    eap->xres.len = AKMA_RES_LEN;
    return akma_read_u8(in, &eap->id) && akma_read_u8(in, &eap->notifying) &&
           akma_read_copy(in, eap->rand, sizeof eap->rand) &&
           (is_version_1 || (akma_read_u8(in, &eap->xres.len) && eap->xres.len <= AKMA_RES_MAX)) &&
           akma_read_copy(in, eap->xres.bytes, eap->xres.len) &&
           akma_read_copy(in, eap->k_aut.bytes, AKMA_KEY_LEN);
}

static bool read_text(akma_reader *in, char *out, size_t size)
{
    akma_bytes text;

    return akma_read_vec8(in, &text) && akma_copy_text(out, size, text) == AKMA_OK;
}

akma_status akma_sap_aaa_parse(akma_sap_aaa *aaa, akma_bytes in)
{
    bool is_version_1 = !akma_bytes_skip(&in, STORED_VERSION_2);
    akma_reader reader = akma_reader_of(in);

    *aaa = (akma_sap_aaa){0};
    if (akma_read_u8(&reader, &aaa->awaits) && aaa->awaits < 0x80 &&
        read_text(&reader, aaa->grant.gpsi, sizeof aaa->grant.gpsi) &&
        read_text(&reader, aaa->grant.spid, sizeof aaa->grant.spid) &&
        read_text(&reader, aaa->result.eid, sizeof aaa->result.eid) &&
        akma_read_copy(&reader, aaa->grant.sid, sizeof aaa->grant.sid) &&
        akma_read_copy(&reader, aaa->secret.bytes, AKMA_KEY_LEN) &&
        read_eap(&reader, &aaa->eap, is_version_1) &&
        akma_read_copy(&reader, aaa->result.k_ue3a.bytes, AKMA_KEY_LEN) &&
        akma_read_copy(&reader, aaa->result.psk_name, sizeof aaa->result.psk_name) &&
        reader.left == 0)
        return AKMA_OK;
    OPENSSL_cleanse(aaa, sizeof *aaa);
    return AKMA_E_MALFORMED;
}
