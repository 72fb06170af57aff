#include "core/eap/server.h"

#include <openssl/crypto.h>

#define GENERAL_FAILURE 16384 /* RFC 4187 10.19: before authentication, so without a MAC */

akma_status akma_eap_server_challenge(const akma_crypto *crypto, akma_eap_server *server,
                                      akma_buf *out, uint8_t id, const akma_aka_vector *vector,
                                      const akma_eap_keys *keys, const char *network_name,
                                      akma_buf *attributes)
{
    *server = (akma_eap_server){.id = id, .k_aut = keys->k_aut};
    memcpy(server->rand, vector->rand, sizeof server->rand);
    server->xres = vector->res;
    akma_eap_put(attributes, AKMA_AT_RAND, 0, AKMA_ARRAY(vector->rand));
    akma_eap_put(attributes, AKMA_AT_AUTN, 0, AKMA_ARRAY(vector->autn));
    akma_eap_put(attributes, AKMA_AT_KDF, AKMA_EAP_KDF, (akma_bytes){0});
    akma_eap_put_text(attributes, AKMA_AT_KDF_INPUT, akma_text(network_name));

    akma_status st =
        akma_eap_write_with_mac(crypto, out, AKMA_EAP_REQUEST, id, attributes, &keys->k_aut);
    akma_buf_free(attributes);
    return st;
}

static akma_status check_answer(const akma_crypto *crypto, const akma_eap_server *server,
                                const akma_eap_packet *packet)
{
    akma_eap_attribute res;
    akma_status st = akma_eap_check_mac(crypto, packet, &server->k_aut);

    if (st != AKMA_OK)
        return st;
    if (!akma_eap_find(packet->data, AKMA_AT_RES, &res))
        return AKMA_E_MALFORMED;
    /* RFC 4187 10.8: its length is in bits, and zeros pad it to whole words. */
    return res.head == 8 * server->xres.len && server->xres.len <= AKMA_RES_MAX &&
                   akma_bytes_equal(res.body,
                                    AKMA_BYTES(server->xres.bytes, (server->xres.len + 3u) & ~3u))
               ? AKMA_OK
               : AKMA_E_WRONG_KEY;
}

static akma_status read_auts(uint8_t auts[AKMA_AUTS_LEN], const akma_eap_packet *packet)
{
    akma_reader in = akma_reader_of(packet->data);
    akma_eap_attribute found;

    /* The peer copies our list of functions (RFC 9048 3.2); one that follows RFC 5448 does not. */
    while (akma_eap_read_attribute(&in, &found))
        if (found.type == AKMA_AT_KDF && found.head != AKMA_EAP_KDF)
            return AKMA_E_UNSUPPORTED;
    if (!akma_eap_find(packet->data, AKMA_AT_AUTS, &found) || found.body.len != AKMA_AUTS_LEN - 2)
        return AKMA_E_MALFORMED;
    auts[0] = (uint8_t)(found.head >> 8);
    auts[1] = (uint8_t)found.head;
    memcpy(auts + 2, found.body.data, found.body.len);
    return AKMA_E_SYNC;
}

static akma_status judge(const akma_crypto *crypto, const akma_eap_server *server,
                         uint8_t auts[AKMA_AUTS_LEN], akma_bytes response)
{
    akma_eap_packet packet;
    akma_status st = akma_eap_parse(&packet, response);

    if (st != AKMA_OK)
        return st;
    if (packet.code != AKMA_EAP_RESPONSE)
        return AKMA_E_MALFORMED;
    if (packet.id != server->id)
        return AKMA_E_REPLAY;
    if (packet.type != AKMA_EAP_TYPE_AKA_PRIME) /* a Nak: there is no other method to offer */
        return AKMA_E_FORBIDDEN;
    switch (packet.subtype) {
    case AKMA_EAP_CHALLENGE:
        return check_answer(crypto, server, &packet);
    case AKMA_EAP_SYNCHRONIZATION_FAILURE:
        return read_auts(auts, &packet);
    case AKMA_EAP_AUTHENTICATION_REJECT:
    case AKMA_EAP_CLIENT_ERROR:
        return AKMA_E_FORBIDDEN;
    default:
        return AKMA_E_MALFORMED;
    }
}

static void notify_failure(akma_eap_server *server, akma_buf *out)
{
    uint8_t id = (uint8_t)(server->id + 1);
    akma_buf attributes = {0};

    OPENSSL_cleanse(server, sizeof *server);
    server->id = id;
    server->notifying = 1;
    akma_eap_put(&attributes, AKMA_AT_NOTIFICATION, GENERAL_FAILURE, (akma_bytes){0});
    out->status = akma_eap_write(out, AKMA_EAP_REQUEST, id, AKMA_EAP_NOTIFICATION, &attributes);
    akma_buf_free(&attributes);
}

akma_status akma_eap_server_step(const akma_crypto *crypto, akma_eap_server *server, akma_buf *out,
                                 uint8_t auts[AKMA_AUTS_LEN], akma_bytes response)
{
    akma_status st = server->notifying ? AKMA_E_FORBIDDEN : judge(crypto, server, auts, response);

    akma_buf_free(out);
    if (st == AKMA_OK)
        return akma_eap_write_result(out, AKMA_EAP_SUCCESS, server->id);
    if (st == AKMA_E_FORBIDDEN)
        out->status = akma_eap_write_result(out, AKMA_EAP_FAILURE, server->id);
    else if (st != AKMA_E_SYNC)
        notify_failure(server, out);
    return st;
}
