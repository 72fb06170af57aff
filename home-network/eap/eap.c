#include "home-network/eap/eap.h"

#include <openssl/crypto.h>

#include "core/eap/server.h"

/* Keeps server for the response to packet, and wipes it. */
static akma_status keep(akma_auth *auth, akma_eap_server *server, const akma_buf *packet)
{
    akma_buf_free(&auth->state);
    akma_put_bytes(&auth->state, AKMA_BYTES(server, sizeof *server));
    OPENSSL_cleanse(server, sizeof *server);
    return packet->status;
}

static akma_status challenge(akma_hn_call *call, akma_auth *auth, const akma_auth_vector *vector,
                             uint8_t id, akma_buf *packet)
{
    const akma_crypto *crypto = call->hn->crypto;
    akma_auth_result *result = &auth->result;
    akma_eap_names names = {AKMA_EAP_LABEL, akma_supi_bare(&result->supi), result->snn};
    akma_eap_keys keys;
    akma_eap_server server = {0};
    akma_buf attributes = {0};
    akma_status st = akma_eap_expand(crypto, &keys, &names, &vector->primes);

    if (st == AKMA_OK)
        st = akma_eap_server_challenge(crypto, &server, packet, id, &vector->aka, &keys,
                                       result->snn, &attributes);
    akma_eap_k_ausf(&result->k_ausf, &keys);
    OPENSSL_cleanse(&keys, sizeof keys);

    akma_status kept = keep(auth, &server, packet);
    return st == AKMA_OK ? kept : st;
}

akma_status akma_hn_eap_begin(akma_hn_call *call, akma_auth *auth, const akma_auth_vector *vector,
                              akma_buf *packet)
{
    uint8_t id;
    akma_status st = akma_random(call->hn->crypto, &id, 1);

    return st == AKMA_OK ? challenge(call, auth, vector, id, packet) : st;
}

akma_status akma_hn_eap_step(akma_hn_call *call, akma_auth *auth, akma_bytes response,
                             akma_buf *packet, akma_status *verdict)
{
    akma_reader state = akma_reader_of(akma_buf_bytes(&auth->state));
    akma_auth_vector vector = {0};
    akma_eap_server server;
    akma_resync resync;

    if (!akma_read_copy(&state, &server, sizeof server) || state.left != 0)
        return AKMA_FAIL_PLAIN(&call->err, AKMA_E_MALFORMED);
    *verdict = akma_eap_server_step(call->hn->crypto, &server, packet, resync.auts, response);
    auth->succeeded = *verdict == AKMA_OK;
    auth->failed = *verdict == AKMA_E_FORBIDDEN;
    if (*verdict != AKMA_E_SYNC)
        return keep(auth, &server, packet);

    memcpy(resync.rand, server.rand, sizeof resync.rand);
    akma_status st = akma_ausf_challenge(call, &auth->result, true, &resync, &vector);
    if (st == AKMA_OK)
        st = challenge(call, auth, &vector, (uint8_t)(server.id + 1), packet);
    OPENSSL_cleanse(&server, sizeof server);
    OPENSSL_cleanse(&vector, sizeof vector);
    return st;
}

/* Frees packet. */
static akma_status send_to_device(akma_hn_call *call, akma_status st, akma_buf *packet)
{
    if (st == AKMA_OK)
        st = akma_hn_put(call, "eapPayload", akma_json_of_hex(akma_buf_bytes(packet)));
    akma_buf_free(packet);
    return st;
}

static akma_status begin(akma_hn_call *call, akma_auth *auth)
{
    akma_auth_vector vector = {0};
    akma_buf packet = {0};
    akma_status st = akma_ausf_challenge(call, &auth->result, true, NULL, &vector);

    if (st == AKMA_OK)
        st = akma_hn_eap_begin(call, auth, &vector, &packet);
    OPENSSL_cleanse(&vector, sizeof vector);
    return send_to_device(call, st, &packet);
}

static const char *reason_for(akma_status verdict)
{
    switch (verdict) {
    case AKMA_E_BAD_MAC:
        return "AT_MAC is wrong";
    case AKMA_E_WRONG_KEY:
        return "AT_RES is wrong";
    case AKMA_E_REPLAY:
        return "the response is to another request";
    default:
        return akma_status_text(verdict);
    }
}

static akma_status next(akma_hn_call *call, akma_auth *auth)
{
    akma_buf response = {0}, packet = {0};
    akma_status verdict = AKMA_OK;
    akma_status st = akma_hn_octets(call, call->body, "eapPayload", &response);

    if (st == AKMA_OK)
        st = akma_hn_eap_step(call, auth, akma_buf_bytes(&response), &packet, &verdict);
    if (st == AKMA_OK && !auth->succeeded && !auth->failed && verdict != AKMA_E_SYNC)
        st = akma_hn_put(call, "detail", json_string(reason_for(verdict)));
    akma_buf_free(&response);
    return send_to_device(call, st, &packet);
}

static akma_status start(const akma_hn *hn, akma_server *server, void **state, akma_error *err)
{
    static char on;

    (void)server;
    akma_config_only(hn->config, "eap_aka_prime", AKMA_NAMES("enabled"), err);
    *state = akma_config_bool(hn->config, "eap_aka_prime.enabled", true, err) ? &on : NULL;
    return err->status;
}

static const akma_auth_method method = {.auth_type = AKMA_AUTH_EAP, .start = begin, .next = next};

const akma_hn_module akma_hn_eap_module = {
    .section = "eap_aka_prime",
    .start = start,
    .method = &method,
};
