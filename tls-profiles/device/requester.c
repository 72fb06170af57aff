#include "tls-profiles/device/requester.h"

#include <openssl/crypto.h>

#include "keys/ue/attach.h"
#include "keys/ue/exchange.h"
#include "tls-profiles/profile1/client.h"
#include "tls-profiles/profile2/alert.h"

enum {
    DEFAULT_TIMEOUT_MS = 10000,
    /* An auth-int reply is held until its proof has been checked. */
    MAX_HELD_LEN = 16 * 1024 * 1024,
    MAX_NEW_NONCES = 2
};

struct akma_requester {
    akma_requester_tls tls;
    akma_ue_psk psk; /* the target and this connection's key, in either profile */
    akma_profile1_client digest;
    bool renewed;        /* since the last request began */
    akma_error hindered; /* what kept that from working */
    akma_buf held;
    enum {
        FLOWING,
        HELD,
        GIVEN
    } body;
};

static const char *name_of(const akma_requester *requester)
{
    return requester->tls.settings.url.address.host;
}

static void narrate_key(const akma_requester *requester, const char *profile)
{
    const akma_ue_key *key = &requester->psk.key;
    char af_id[AKMA_AF_ID_TEXT_SIZE];

    akma_af_id_text(af_id, &key->af_id);
    if (requester->psk.target.mode == AKMA_MODE_AKMA)
        akma_narrate(requester->tls.device, "%s: derived K_AF for %s, named by the A-KID", profile,
                     af_id);
    else
        akma_narrate(requester->tls.device,
                     "%s: derived K'_AF for %s, named by a one-time id of %zu bytes", profile,
                     af_id, key->identity.len);
}

static akma_status offer_key(void *self, uint16_t suite, const char *hint, akma_buf *identity,
                             akma_key *key, akma_error *err)
{
    akma_requester *requester = self;
    akma_psk_offer offer = akma_ue_offer(&requester->psk);
    akma_status st = offer.get(offer.self, suite, hint, identity, key, err);

    if (st == AKMA_OK)
        narrate_key(requester, "Profile 2");
    return st;
}

/* AKMA has no signal for a stale key, so most refusals may be one. err holds that refusal, and is
 * cleared the first time. Every device then tries again, as one that did not would stand out. */
static akma_status renew(akma_requester *requester, akma_error *err)
{
    const akma_device *device = requester->tls.device;
    akma_error *why = &requester->hindered;

    if (requester->renewed && why->status != AKMA_OK)
        akma_error_set(err, err->status, "%.240s; %s%s", err->text,
                       why->status == AKMA_E_STATE ? ""
                                                   : "and it could not be checked or renewed: ",
                       why->text);
    if (requester->renewed || requester->psk.key.a_kid[0] == '\0')
        return err->status;
    requester->renewed = true;
    akma_narrate(device, "the key was refused, and may be stale");
    *why = *err = (akma_error){0};
    why->status = akma_device_recover(device, requester->psk.key.a_kid, why);
    akma_ue_key_free(&requester->psk.key);
    return AKMA_OK;
}

static akma_status connect_by_psk(akma_requester *requester, akma_error *err)
{
    const akma_psk_offer offer = {requester, offer_key};
    akma_status st = akma_requester_tls_connect(&requester->tls, &offer, err);

    while (st == AKMA_E_WRONG_KEY && !akma_is_alert(err, AKMA_ALERT_FORBIDDEN) &&
           renew(requester, err) == AKMA_OK)
        st = akma_requester_tls_connect(&requester->tls, &offer, err);
    if (st == AKMA_E_WRONG_KEY && requester->psk.key.a_kid[0] != '\0')
        akma_error_set(err, st,
                       "%s; check that the service is %s, accepts mode %s and can reach its AAnF",
                       err->text, name_of(requester), akma_mode_name(requester->psk.target.mode));
    if (st == AKMA_E_TLS && requester->tls.settings.tls12)
        akma_error_set(err, st, "%s; does the service offer Profile 2 on TLS 1.2?", err->text);
    return st;
}

/* Each connection has a key of its own: the suite may differ, and a concealed id must. */
static akma_status dial(akma_requester *requester, akma_error *err)
{
    const akma_requester_settings *settings = &requester->tls.settings;

    akma_ue_key_free(&requester->psk.key);
    if (settings->kind == AKMA_REQUESTER_PROFILE_2)
        return connect_by_psk(requester, err);
    return akma_requester_tls_connect(
        &requester->tls, settings->kind == AKMA_REQUESTER_OFFER ? settings->offer : NULL, err);
}

static bool uses_akma(const akma_requester *requester)
{
    akma_requester_kind kind = requester->tls.settings.kind;

    return kind == AKMA_REQUESTER_PROFILE_1 || kind == AKMA_REQUESTER_PROFILE_2;
}

static akma_status prepare(akma_requester *requester, akma_error *err)
{
    const akma_device *device = requester->tls.device;
    akma_requester_settings *settings = &requester->tls.settings;

    if (settings->timeout_ms == 0)
        settings->timeout_ms = DEFAULT_TIMEOUT_MS;
    requester->psk.ue = device->ue;
    requester->psk.target = (akma_ue_target){name_of(requester), settings->mode, settings->user_id};
    requester->digest = (akma_profile1_client){
        .crypto = akma_ue_crypto(device->ue),
        .fqdn = name_of(requester),
        .allow_md5 = akma_config_bool(akma_ue_config(device->ue), "digest.md5", false, err)};

    if (!settings->url.tls)
        return AKMA_FAIL(err, AKMA_E_USAGE, "AKMA runs inside TLS; use an https:// URL");
    if (!uses_akma(requester) || err->status != AKMA_OK)
        return err->status;
    if (akma_host_is_numeric(name_of(requester)))
        return AKMA_FAIL(err, AKMA_E_USAGE,
                         "a key belongs to a service's name, not to its address; put the name in "
                         "the URL, and add --connect %s",
                         settings->url.authority);
    return akma_device_ready(device, err);
}

akma_status akma_requester_open(akma_requester **requester, const akma_device *device,
                                const akma_requester_settings *settings, akma_error *err)
{
    akma_requester *made = OPENSSL_zalloc(sizeof *made);
    akma_error why = {0};

    *requester = NULL;
    if (made == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    made->tls.device = device;
    made->tls.settings = *settings;

    akma_status st = prepare(made, &why);
    if (st == AKMA_OK)
        st = dial(made, &why);
    if (st != AKMA_OK) {
        akma_requester_close(made);
        return AKMA_FAIL(err, st, "%s", why.text);
    }
    *requester = made;
    return AKMA_OK;
}

void akma_requester_close(akma_requester *requester)
{
    if (requester == NULL)
        return;
    akma_requester_tls_free(&requester->tls);
    akma_ue_key_free(&requester->psk.key);
    akma_profile1_client_free(&requester->digest);
    akma_buf_free(&requester->held);
    OPENSSL_clear_free(requester, sizeof *requester);
}

akma_stream *akma_requester_stream(const akma_requester *requester)
{
    return requester->tls.stream;
}

bool akma_requester_is_open(const akma_requester *requester)
{
    return akma_requester_tls_is_open(&requester->tls);
}

akma_bytes akma_requester_unread(const akma_requester *requester)
{
    return akma_http_unread(requester->tls.http);
}

const akma_ue_key *akma_requester_key(const akma_requester *requester)
{
    return &requester->psk.key;
}

/* Reads the body of a reply that will not be passed on. It only adds words to an error, and a
 * connection that was not read to its end is not used again. */
static void drain(akma_requester *requester, akma_response *response)
{
    if (akma_http_read_all(requester->tls.http, &response->body, AKMA_JSON_MAX_LEN,
                           requester->tls.settings.timeout_ms, NULL) != AKMA_OK)
        akma_requester_tls_hang_up(&requester->tls);
}

static akma_status take_challenge(akma_requester *requester, const akma_response *response,
                                  akma_error *err)
{
    akma_status st = akma_profile1_accept(&requester->digest, response->headers, err);

    if (st == AKMA_OK)
        akma_narrate(requester->tls.device, "Profile 1: the realm %s names the TLS peer",
                     requester->digest.challenge.realm);
    return st;
}

/* Asks without the body, which may be large, and which the service has not yet earned. */
static akma_status get_challenge(akma_requester *requester, const akma_call *call,
                                 akma_response *response, akma_error *err)
{
    akma_call probe = *call;

    probe.body = akma_text("");

    akma_status st = akma_requester_tls_begin(&requester->tls, &probe, NULL, response, err);
    if (st != AKMA_OK)
        return st;
    if (response->status < 400)
        return AKMA_FAIL(err, AKMA_E_UNSUPPORTED,
                         "%s answered %d without asking for AKMA, so nobody was authenticated",
                         name_of(requester), response->status);
    drain(requester, response);
    return response->status == 401 ? take_challenge(requester, response, err)
                                   : akma_http_refusal(response, name_of(requester), err);
}

static akma_status send_answer(akma_requester *requester, const akma_call *call,
                               akma_response *response, akma_error *err)
{
    akma_ue_psk *psk = &requester->psk;
    akma_buf authorization = {0};
    akma_status st = akma_requester_tls_is_open(&requester->tls) ? AKMA_OK : dial(requester, err);

    if (st == AKMA_OK && psk->key.identity.len == 0) {
        st = akma_ue_derive(psk->ue, &psk->key, &psk->target,
                            akma_ua_id_of_suite(requester->tls.stream->suite), err);
        if (st == AKMA_OK)
            narrate_key(requester, "Profile 1");
    }
    if (st == AKMA_OK)
        st = akma_profile1_answer(&requester->digest, &authorization, &psk->key, call, err);
    if (st == AKMA_OK)
        st = akma_requester_tls_begin(&requester->tls, call, akma_buf_text(&authorization),
                                      response, err);
    akma_buf_free(&authorization);
    return st;
}

static akma_status check_proof(akma_requester *requester, const akma_call *call,
                               akma_response *response, akma_error *err)
{
    bool whole = akma_profile1_needs_body(&requester->digest);
    akma_status st = !whole ? AKMA_OK
                            : akma_http_read_all(requester->tls.http, &response->body, MAX_HELD_LEN,
                                                 call->timeout_ms, err);

    if (st == AKMA_OK)
        st = akma_profile1_verify(&requester->digest, &requester->psk.key, call, response, err);
    if (st != AKMA_OK)
        return st;
    akma_narrate(requester->tls.device, "Profile 1: rspauth proves that %s holds the key",
                 name_of(requester));
    requester->held = response->body;
    requester->body = whole ? HELD : FLOWING;
    response->body = (akma_buf){0};
    return AKMA_OK;
}

/* Deals with a refused answer. On success there is something new to try. */
static akma_status recover(akma_requester *requester, akma_response *response, int *nonces,
                           akma_error *err)
{
    /* Not every server says `stale` of a nonce that it has forgotten. */
    bool reused = requester->digest.count > 1 || requester->digest.next_nonce.len > 0;

    drain(requester, response);
    if (response->status == 401) {
        akma_status st = take_challenge(requester, response, err);

        if (st != AKMA_OK)
            return st;
        if (reused || akma_profile1_is_stale(&requester->digest))
            return ++*nonces <= MAX_NEW_NONCES
                       ? AKMA_OK
                       : AKMA_FAIL(err, AKMA_E_FORBIDDEN, "%s calls each of its nonces stale",
                                   name_of(requester));
    }

    akma_status st = akma_http_refusal(response, name_of(requester), err);
    return st == AKMA_E_FORBIDDEN ? renew(requester, err) : st;
}

static akma_status send_by_digest(akma_requester *requester, const akma_call *call,
                                  akma_response *response, akma_error *err)
{
    akma_status st = requester->digest.challenge.nonce == NULL
                         ? get_challenge(requester, call, response, err)
                         : AKMA_OK;

    for (int nonces = 0; st == AKMA_OK; st = recover(requester, response, &nonces, err)) {
        st = send_answer(requester, call, response, err);
        if (st != AKMA_OK)
            break;
        if (response->status < 400 ||
            akma_header_find(response->headers, "authentication-info") != NULL)
            return check_proof(requester, call, response, err);
    }
    return st;
}

static akma_status reconnect(akma_requester *requester, akma_error *err)
{
    if (!uses_akma(requester))
        return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "%s has closed the connection",
                         name_of(requester));
    /* A nonce used on both would tie two connections to one user. */
    akma_profile1_client_free(&requester->digest);

    akma_status st = akma_device_ready(requester->tls.device, err);
    return st == AKMA_OK ? dial(requester, err) : st;
}

akma_status akma_requester_send(akma_requester *requester, const akma_call *call,
                                akma_response *response, akma_error *err)
{
    const akma_requester_settings *settings = &requester->tls.settings;
    akma_call full = *call;
    akma_error why = {0};

    full.method = call->method != NULL ? call->method : "GET";
    full.target = call->target != NULL ? call->target : settings->url.target;
    full.authority = call->authority != NULL ? call->authority : settings->url.authority;
    full.timeout_ms = call->timeout_ms != 0 ? call->timeout_ms : settings->timeout_ms;
    akma_buf_free(&requester->held);
    requester->body = FLOWING;
    requester->renewed = false;

    akma_status st =
        akma_requester_tls_is_open(&requester->tls) ? AKMA_OK : reconnect(requester, &why);
    if (st == AKMA_OK && settings->kind == AKMA_REQUESTER_PROFILE_1)
        st = send_by_digest(requester, &full, response, &why);
    else if (st == AKMA_OK)
        st = akma_requester_tls_begin(&requester->tls, &full, NULL, response, &why);
    if (st == AKMA_OK)
        return AKMA_OK;
    akma_requester_tls_hang_up(&requester->tls);
    akma_response_free(response);
    return AKMA_FAIL(err, st, "%s", why.text);
}

akma_status akma_requester_read(akma_requester *requester, akma_bytes *part, akma_error *err)
{
    *part = requester->body == HELD ? akma_buf_bytes(&requester->held) : akma_text("");
    if (requester->body != FLOWING) {
        requester->body = GIVEN;
        return AKMA_OK;
    }
    if (requester->tls.http == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_STATE);
    return akma_http_read(requester->tls.http, part, requester->tls.settings.timeout_ms, err);
}

akma_status akma_requester_call(akma_requester *requester, const akma_call *call,
                                akma_response *response, akma_error *err)
{
    size_t max_len = call->max_reply_len != 0 ? call->max_reply_len : AKMA_JSON_MAX_LEN;
    akma_bytes part;
    akma_status st = akma_requester_send(requester, call, response, err);

    while (st == AKMA_OK && (st = akma_requester_read(requester, &part, err)) == AKMA_OK &&
           part.len > 0) {
        if (part.len > max_len - response->body.len)
            return AKMA_FAIL(err, AKMA_E_TOO_LONG, "the reply of %s is longer than %zu bytes",
                             name_of(requester), max_len);
        akma_put_bytes(&response->body, part);
        if (response->body.status != AKMA_OK)
            return AKMA_FAIL_PLAIN(err, response->body.status);
    }
    return st;
}

akma_status akma_requester_post(akma_requester *requester, const char *path, json_t *body,
                                json_t **reply, akma_error *err)
{
    akma_call call = {.target = path};
    akma_response response = {0};
    akma_buf text = {0};
    akma_status st = akma_json_call(&call, &text, body, err);

    *reply = NULL;
    if (st == AKMA_OK)
        st = akma_requester_call(requester, &call, &response, err);
    if (st == AKMA_OK)
        st = akma_json_reply(reply, &response, name_of(requester), err);
    akma_response_free(&response);
    akma_buf_free(&text);
    return st;
}
