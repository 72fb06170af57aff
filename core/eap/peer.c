#include "core/eap/peer.h"

#include <openssl/crypto.h>

#define UNABLE_TO_PROCESS 0 /* RFC 4187 10.20 */

static akma_status check_functions(akma_bytes attributes)
{
    akma_reader in = akma_reader_of(attributes);
    akma_eap_attribute found;
    size_t count = 0;

    while (akma_eap_read_attribute(&in, &found)) {
        if (found.type != AKMA_AT_KDF)
            continue;
        /* Ours must come first, and only there: a repeat is a sign of bidding down. */
        if ((found.head == AKMA_EAP_KDF) != (count == 0))
            return AKMA_E_UNSUPPORTED;
        count++;
    }
    return count > 0 ? AKMA_OK : AKMA_E_UNSUPPORTED;
}

akma_status akma_eap_peer_read(uint8_t rand[AKMA_RAND_LEN], uint8_t autn[AKMA_AUTN_LEN],
                               const akma_eap_packet *packet, const char *network_name)
{
    akma_bytes name;

    if (packet->code != AKMA_EAP_REQUEST || packet->subtype != AKMA_EAP_CHALLENGE ||
        !akma_eap_find_block(packet->data, AKMA_AT_RAND, rand) ||
        !akma_eap_find_block(packet->data, AKMA_AT_AUTN, autn))
        return AKMA_E_MALFORMED;
    if (!akma_eap_find_text(packet->data, AKMA_AT_KDF_INPUT, &name) ||
        !akma_bytes_equal(name, akma_text(network_name)))
        return AKMA_E_WRONG_PEER;
    return check_functions(packet->data);
}

akma_status akma_eap_peer_answer(const akma_crypto *crypto, akma_eap_keys *keys, akma_buf *out,
                                 const akma_eap_packet *packet, const akma_eap_names *names,
                                 const akma_aka_vector *vector)
{
    akma_buf attributes = {0};
    akma_status st = akma_eap_derive(crypto, keys, names, vector);

    if (st == AKMA_OK)
        st = akma_eap_check_mac(crypto, packet, &keys->k_aut);
    akma_eap_put(&attributes, AKMA_AT_RES, 8 * vector->res.len, akma_res_bytes(&vector->res));
    if (st == AKMA_OK)
        st = akma_eap_write_with_mac(crypto, out, AKMA_EAP_RESPONSE, packet->id, &attributes,
                                     &keys->k_aut);
    if (st != AKMA_OK)
        OPENSSL_cleanse(keys, sizeof *keys);
    akma_buf_free(&attributes);
    return st;
}

akma_status akma_eap_peer_resync(akma_buf *out, const akma_eap_packet *packet,
                                 const uint8_t auts[AKMA_AUTS_LEN])
{
    akma_reader in = akma_reader_of(packet->data);
    akma_eap_attribute found;
    akma_buf attributes = {0};

    akma_eap_put(&attributes, AKMA_AT_AUTS, (uint16_t)(auts[0] << 8 | auts[1]),
                 AKMA_BYTES(auts + 2, AKMA_AUTS_LEN - 2));
    while (akma_eap_read_attribute(&in, &found))
        if (found.type == AKMA_AT_KDF)
            akma_eap_put(&attributes, found.type, found.head, found.body);

    akma_status st = akma_eap_write(out, AKMA_EAP_RESPONSE, packet->id,
                                    AKMA_EAP_SYNCHRONIZATION_FAILURE, &attributes);
    akma_buf_free(&attributes);
    return st;
}

akma_status akma_eap_peer_give_up(akma_buf *out, uint8_t id, akma_eap_subtype subtype)
{
    akma_buf attributes = {0};

    if (subtype == AKMA_EAP_CLIENT_ERROR)
        akma_eap_put(&attributes, AKMA_AT_CLIENT_ERROR_CODE, UNABLE_TO_PROCESS, (akma_bytes){0});

    akma_status st = akma_eap_write(out, AKMA_EAP_RESPONSE, id, subtype, &attributes);
    akma_buf_free(&attributes);
    return st;
}
