#include "home-network/eap/eap.h"

#include <openssl/crypto.h>

#include "core/eap/server.h"

/* Sends packet, and keeps server for the response. */
static akma_status go_on(akma_hn_call *call, akma_auth *auth, const akma_eap_server *server,
                         const akma_buf *packet)
{
    if (packet->status != AKMA_OK)
        return AKMA_FAIL_PLAIN(&call->err, packet->status);
    akma_buf_free(&auth->state);
    akma_put_bytes(&auth->state, AKMA_BYTES(server, sizeof *server));
    return akma_hn_put(call, "eapPayload", akma_json_of_hex(akma_buf_bytes(packet)));
}

static akma_status challenge(akma_hn_call *call, akma_auth *auth, uint8_t id,
                             const akma_resync *resync)
{
    const akma_crypto *crypto = call->hn->crypto;
    akma_auth_result *result = &auth->result;
    akma_eap_names names = {AKMA_EAP_LABEL, akma_supi_bare(&result->supi), result->snn};
    akma_aka_vector vector;
    akma_eap_keys keys;
    akma_eap_server server;
    akma_buf attributes = {0};
    akma_buf packet = {0};
    akma_status st = akma_ausf_challenge(call, result, resync, &vector);

    if (st != AKMA_OK)
        return st;
    st = akma_eap_derive(crypto, &keys, &names, &vector);
    if (st == AKMA_OK)
        st = akma_eap_server_challenge(crypto, &server, &packet, id, &vector, &keys, result->snn,
                                       &attributes);
    akma_eap_k_ausf(&result->k_ausf, &keys);
    st = st == AKMA_OK ? go_on(call, auth, &server, &packet) : AKMA_FAIL_PLAIN(&call->err, st);
    akma_buf_free(&packet);
    OPENSSL_cleanse(&server, sizeof server);
    OPENSSL_cleanse(&keys, sizeof keys);
    OPENSSL_cleanse(&vector, sizeof vector);
    return st;
}

static akma_status begin(akma_hn_call *call, akma_auth *auth)
{
    uint8_t id;
    akma_status st = akma_random(call->hn->crypto, &id, 1);

    return st == AKMA_OK ? challenge(call, auth, id, NULL) : AKMA_FAIL_PLAIN(&call->err, st);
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

static akma_status respond(akma_hn_call *call, akma_auth *auth, akma_bytes response)
{
    akma_reader state = akma_reader_of(akma_buf_bytes(&auth->state));
    akma_eap_server server;
    akma_resync resync;
    akma_buf packet = {0};
    akma_status st = AKMA_OK;

    if (!akma_read_copy(&state, &server, sizeof server) || state.left != 0)
        return AKMA_FAIL_PLAIN(&call->err, AKMA_E_STATE);

    akma_status verdict =
        akma_eap_server_step(call->hn->crypto, &server, &packet, resync.auts, response);
    auth->succeeded = verdict == AKMA_OK;
    auth->failed = verdict == AKMA_E_FORBIDDEN;
    if (verdict == AKMA_E_SYNC) {
        memcpy(resync.rand, server.rand, sizeof resync.rand);
        st = challenge(call, auth, (uint8_t)(server.id + 1), &resync);
    } else {
        if (!auth->succeeded && !auth->failed)
            st = akma_hn_put(call, "detail", json_string(reason_for(verdict)));
        if (st == AKMA_OK)
            st = go_on(call, auth, &server, &packet);
    }
    akma_buf_free(&packet);
    OPENSSL_cleanse(&server, sizeof server);
    return st;
}

static akma_status next(akma_hn_call *call, akma_auth *auth)
{
    akma_buf response = {0};
    akma_status st = akma_hn_octets(call, call->body, "eapPayload", &response);

    if (st == AKMA_OK)
        st = respond(call, auth, akma_buf_bytes(&response));
    akma_buf_free(&response);
    return st;
}

static akma_status start(const akma_hn *hn, akma_server *server, void **state, akma_error *err)
{
    static char on;

    (void)server;
    akma_config_only(hn->config, "eap_aka_prime", AKMA_NAMES("enabled"), err);
    *state = akma_config_bool(hn->config, "eap_aka_prime.enabled", true, err) ? &on : NULL;
    return err->status;
}

static const akma_auth_method method = {.auth_type = "EAP_AKA_PRIME", .start = begin, .next = next};

const akma_hn_module akma_hn_eap_module = {
    .section = "eap_aka_prime",
    .start = start,
    .method = &method,
};
