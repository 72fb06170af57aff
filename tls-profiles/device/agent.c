#include "tls-profiles/device/agent.h"

#include <openssl/crypto.h>

#include "keys/ue/attach.h"
#include "keys/ue/exchange.h"
#include "tls-profiles/profile1/client.h"

enum {
    DEFAULT_TIMEOUT_MS = 10000,
    /* An auth-int reply is held until its proof has been checked. */
    MAX_HELD_LEN = 16 * 1024 * 1024,
    MAX_NEW_NONCES = 2
};

struct akma_agent {
    akma_agent_tls tls;
    akma_ue_psk psk; /* the target and this connection's key, in either profile */
    akma_profile1_client digest;
    bool renewed; /* since the last request began */
    akma_buf held;
    enum {
        FLOWING,
        HELD,
        GIVEN
    } body;
};

static const char *name_of(const akma_agent *agent)
{
    return agent->tls.settings.url.address.host;
}

static void narrate_key(const akma_agent *agent, const char *profile)
{
    const akma_ue_key *key = &agent->psk.key;
    char af_id[AKMA_AF_ID_TEXT_SIZE];

    akma_af_id_text(af_id, &key->af_id);
    if (agent->psk.target.mode == AKMA_MODE_AKMA)
        akma_narrate(agent->tls.device, "%s: derived K_AF for %s, named by the A-KID", profile,
                     af_id);
    else
        akma_narrate(agent->tls.device,
                     "%s: derived K'_AF for %s, named by a one-time id of %zu bytes", profile,
                     af_id, key->identity.len);
}

static akma_status offer_key(void *self, uint16_t suite, const char *hint, akma_buf *identity,
                             akma_key *key, akma_error *err)
{
    akma_agent *agent = self;
    akma_psk_offer offer = akma_ue_offer(&agent->psk);
    akma_status st = offer.get(offer.self, suite, hint, identity, key, err);

    if (st == AKMA_OK)
        narrate_key(agent, "Profile 2");
    return st;
}

/* AKMA has no signal for a stale key, so any refusal may be one. err holds that refusal, and is
 * cleared if there is now a new key to try. */
static akma_status renew(akma_agent *agent, akma_error *err)
{
    const akma_device *device = agent->tls.device;
    akma_error why = {0};

    if (agent->renewed || agent->psk.key.a_kid[0] == '\0')
        return err->status;
    agent->renewed = true;
    akma_narrate(device, "the key was refused, and may be stale");
    if (akma_device_renew(device, agent->psk.key.a_kid, &why) != AKMA_OK)
        return AKMA_FAIL(err, err->status, "%.240s; %s%s", err->text,
                         why.status == AKMA_E_STATE ? "" : "and a new attach failed: ", why.text);
    akma_ue_key_free(&agent->psk.key);
    *err = (akma_error){0};
    return AKMA_OK;
}

static akma_status connect_by_psk(akma_agent *agent, akma_error *err)
{
    const akma_psk_offer offer = {agent, offer_key};
    akma_status st = akma_agent_tls_connect(&agent->tls, &offer, err);

    if (st == AKMA_E_WRONG_KEY && renew(agent, err) == AKMA_OK)
        st = akma_agent_tls_connect(&agent->tls, &offer, err);
    if (st == AKMA_E_WRONG_KEY && agent->psk.key.a_kid[0] != '\0')
        akma_error_set(err, st,
                       "%s; check that the service is %s, accepts mode %s and can reach its AAnF",
                       err->text, name_of(agent), akma_mode_name(agent->psk.target.mode));
    if (st == AKMA_E_TLS && agent->tls.settings.tls12)
        akma_error_set(err, st, "%s; does the service offer Profile 2 on TLS 1.2?", err->text);
    return st;
}

/* Each connection has a key of its own: the suite may differ, and a concealed id must. */
static akma_status dial(akma_agent *agent, akma_error *err)
{
    const akma_agent_settings *settings = &agent->tls.settings;

    akma_ue_key_free(&agent->psk.key);
    if (settings->kind == AKMA_AGENT_PROFILE_2)
        return connect_by_psk(agent, err);
    return akma_agent_tls_connect(&agent->tls,
                                  settings->kind == AKMA_AGENT_OFFER ? settings->offer : NULL, err);
}

static bool uses_akma(const akma_agent *agent)
{
    akma_agent_kind kind = agent->tls.settings.kind;

    return kind == AKMA_AGENT_PROFILE_1 || kind == AKMA_AGENT_PROFILE_2;
}

static akma_status prepare(akma_agent *agent, akma_error *err)
{
    const akma_device *device = agent->tls.device;
    akma_agent_settings *settings = &agent->tls.settings;

    if (settings->timeout_ms == 0)
        settings->timeout_ms = DEFAULT_TIMEOUT_MS;
    agent->psk.ue = device->ue;
    agent->psk.target = (akma_ue_target){name_of(agent), settings->mode, settings->user_id};
    agent->digest = (akma_profile1_client){
        .crypto = akma_ue_crypto(device->ue),
        .fqdn = name_of(agent),
        .allow_md5 = akma_config_bool(akma_ue_config(device->ue), "digest.md5", false, err)};

    if (!settings->url.tls)
        return AKMA_FAIL(err, AKMA_E_USAGE, "AKMA runs inside TLS; use an https:// URL");
    if (!uses_akma(agent) || err->status != AKMA_OK)
        return err->status;
    if (akma_host_is_numeric(name_of(agent)))
        return AKMA_FAIL(err, AKMA_E_USAGE,
                         "a key belongs to a service's name, not to its address; put the name in "
                         "the URL, and add --connect %s",
                         settings->url.authority);
    return akma_device_ready(device, err);
}

akma_status akma_agent_open(akma_agent **agent, const akma_device *device,
                            const akma_agent_settings *settings, akma_error *err)
{
    akma_agent *made = OPENSSL_zalloc(sizeof *made);
    akma_error why = {0};

    *agent = NULL;
    if (made == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    made->tls.device = device;
    made->tls.settings = *settings;

    akma_status st = prepare(made, &why);
    if (st == AKMA_OK)
        st = dial(made, &why);
    if (st != AKMA_OK) {
        akma_agent_close(made);
        return AKMA_FAIL(err, st, "%s", why.text);
    }
    *agent = made;
    return AKMA_OK;
}

void akma_agent_close(akma_agent *agent)
{
    if (agent == NULL)
        return;
    akma_agent_tls_free(&agent->tls);
    akma_ue_key_free(&agent->psk.key);
    akma_profile1_client_free(&agent->digest);
    akma_buf_free(&agent->held);
    OPENSSL_clear_free(agent, sizeof *agent);
}

akma_stream *akma_agent_stream(const akma_agent *agent)
{
    return agent->tls.stream;
}

const akma_ue_key *akma_agent_key(const akma_agent *agent)
{
    return &agent->psk.key;
}

/* Reads the body of a reply that will not be passed on. It only adds words to an error, and a
 * connection that was not read to its end is not used again. */
static void drain(akma_agent *agent, akma_response *response)
{
    if (akma_http_read_all(agent->tls.http, &response->body, AKMA_JSON_MAX_LEN,
                           agent->tls.settings.timeout_ms, NULL) != AKMA_OK)
        akma_agent_tls_hang_up(&agent->tls);
}

static akma_status take_challenge(akma_agent *agent, const akma_response *response, akma_error *err)
{
    akma_status st = akma_profile1_accept(&agent->digest, response->headers, err);

    if (st == AKMA_OK)
        akma_narrate(agent->tls.device, "Profile 1: the realm %s names the TLS peer",
                     agent->digest.challenge.realm);
    return st;
}

/* Asks without the body, which may be large, and which the service has not yet earned. */
static akma_status get_challenge(akma_agent *agent, const akma_call *call, akma_response *response,
                                 akma_error *err)
{
    akma_call probe = *call;

    probe.body = akma_text("");

    akma_status st = akma_agent_tls_begin(&agent->tls, &probe, NULL, response, err);
    if (st != AKMA_OK)
        return st;
    if (response->status < 400)
        return AKMA_FAIL(err, AKMA_E_UNSUPPORTED,
                         "%s answered %d without asking for AKMA, so nobody was authenticated",
                         name_of(agent), response->status);
    drain(agent, response);
    return response->status == 401 ? take_challenge(agent, response, err)
                                   : akma_http_refusal(response, name_of(agent), err);
}

static akma_status send_answer(akma_agent *agent, const akma_call *call, akma_response *response,
                               akma_error *err)
{
    akma_ue_psk *psk = &agent->psk;
    akma_buf authorization = {0};
    akma_status st = akma_agent_tls_is_open(&agent->tls) ? AKMA_OK : dial(agent, err);

    if (st == AKMA_OK && psk->key.identity.len == 0) {
        st = akma_ue_derive(psk->ue, &psk->key, &psk->target,
                            akma_ua_id_of_suite(agent->tls.stream->suite), err);
        if (st == AKMA_OK)
            narrate_key(agent, "Profile 1");
    }
    if (st == AKMA_OK)
        st = akma_profile1_answer(&agent->digest, &authorization, &psk->key, call, err);
    if (st == AKMA_OK)
        st = akma_agent_tls_begin(&agent->tls, call, akma_buf_text(&authorization), response, err);
    akma_buf_free(&authorization);
    return st;
}

static akma_status check_proof(akma_agent *agent, const akma_call *call, akma_response *response,
                               akma_error *err)
{
    bool whole = akma_profile1_needs_body(&agent->digest);
    akma_status st = !whole ? AKMA_OK
                            : akma_http_read_all(agent->tls.http, &response->body, MAX_HELD_LEN,
                                                 call->timeout_ms, err);

    if (st == AKMA_OK)
        st = akma_profile1_verify(&agent->digest, &agent->psk.key, call, response, err);
    if (st != AKMA_OK)
        return st;
    akma_narrate(agent->tls.device, "Profile 1: rspauth proves that %s holds the key",
                 name_of(agent));
    agent->held = response->body;
    agent->body = whole ? HELD : FLOWING;
    response->body = (akma_buf){0};
    return AKMA_OK;
}

/* Deals with a refused answer. On success there is something new to try. */
static akma_status recover(akma_agent *agent, akma_response *response, int *nonces, akma_error *err)
{
    /* Not every server says `stale` of a nonce that it has forgotten. */
    bool reused = agent->digest.count > 1 || agent->digest.next_nonce.len > 0;

    drain(agent, response);
    if (response->status == 401) {
        akma_status st = take_challenge(agent, response, err);

        if (st != AKMA_OK)
            return st;
        if (reused || akma_profile1_is_stale(&agent->digest))
            return ++*nonces <= MAX_NEW_NONCES
                       ? AKMA_OK
                       : AKMA_FAIL(err, AKMA_E_FORBIDDEN, "%s calls each of its nonces stale",
                                   name_of(agent));
    }

    akma_status st = akma_http_refusal(response, name_of(agent), err);
    return st == AKMA_E_FORBIDDEN ? renew(agent, err) : st;
}

static akma_status send_by_digest(akma_agent *agent, const akma_call *call, akma_response *response,
                                  akma_error *err)
{
    akma_status st =
        agent->digest.challenge.nonce == NULL ? get_challenge(agent, call, response, err) : AKMA_OK;

    for (int nonces = 0; st == AKMA_OK; st = recover(agent, response, &nonces, err)) {
        st = send_answer(agent, call, response, err);
        if (st != AKMA_OK)
            break;
        if (response->status < 400 ||
            akma_header_find(response->headers, "authentication-info") != NULL)
            return check_proof(agent, call, response, err);
    }
    return st;
}

static akma_status reconnect(akma_agent *agent, akma_error *err)
{
    if (!uses_akma(agent))
        return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "%s has closed the connection", name_of(agent));
    /* A nonce used on both would tie two connections to one user. */
    akma_profile1_client_free(&agent->digest);

    akma_status st = akma_device_ready(agent->tls.device, err);
    return st == AKMA_OK ? dial(agent, err) : st;
}

akma_status akma_agent_send(akma_agent *agent, const akma_call *call, akma_response *response,
                            akma_error *err)
{
    const akma_agent_settings *settings = &agent->tls.settings;
    akma_call full = *call;
    akma_error why = {0};

    full.method = call->method != NULL ? call->method : "GET";
    full.target = call->target != NULL ? call->target : settings->url.target;
    full.authority = call->authority != NULL ? call->authority : settings->url.authority;
    full.timeout_ms = call->timeout_ms != 0 ? call->timeout_ms : settings->timeout_ms;
    akma_buf_free(&agent->held);
    agent->body = FLOWING;
    agent->renewed = false;

    akma_status st = akma_agent_tls_is_open(&agent->tls) ? AKMA_OK : reconnect(agent, &why);
    if (st == AKMA_OK && settings->kind == AKMA_AGENT_PROFILE_1)
        st = send_by_digest(agent, &full, response, &why);
    else if (st == AKMA_OK)
        st = akma_agent_tls_begin(&agent->tls, &full, NULL, response, &why);
    if (st == AKMA_OK)
        return AKMA_OK;
    akma_agent_tls_hang_up(&agent->tls);
    akma_response_free(response);
    return AKMA_FAIL(err, st, "%s", why.text);
}

akma_status akma_agent_read(akma_agent *agent, akma_bytes *part, akma_error *err)
{
    *part = agent->body == HELD ? akma_buf_bytes(&agent->held) : akma_text("");
    if (agent->body != FLOWING) {
        agent->body = GIVEN;
        return AKMA_OK;
    }
    if (agent->tls.http == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_STATE);
    return akma_http_read(agent->tls.http, part, agent->tls.settings.timeout_ms, err);
}

akma_status akma_agent_call(akma_agent *agent, const akma_call *call, akma_response *response,
                            akma_error *err)
{
    size_t max_len = call->max_reply_len != 0 ? call->max_reply_len : AKMA_JSON_MAX_LEN;
    akma_bytes part;
    akma_status st = akma_agent_send(agent, call, response, err);

    while (st == AKMA_OK && (st = akma_agent_read(agent, &part, err)) == AKMA_OK && part.len > 0) {
        if (part.len > max_len - response->body.len)
            return AKMA_FAIL(err, AKMA_E_TOO_LONG, "the reply of %s is longer than %zu bytes",
                             name_of(agent), max_len);
        akma_put_bytes(&response->body, part);
        if (response->body.status != AKMA_OK)
            return AKMA_FAIL_PLAIN(err, response->body.status);
    }
    return st;
}

akma_status akma_agent_post(akma_agent *agent, const char *path, json_t *body, json_t **reply,
                            akma_error *err)
{
    akma_call call = {.target = path};
    akma_response response = {0};
    akma_buf text = {0};
    akma_status st = akma_json_call(&call, &text, body, err);

    *reply = NULL;
    if (st == AKMA_OK)
        st = akma_agent_call(agent, &call, &response, err);
    if (st == AKMA_OK)
        st = akma_json_reply(reply, &response, name_of(agent), err);
    akma_response_free(&response);
    akma_buf_free(&text);
    return st;
}
