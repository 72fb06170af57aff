#include "tls-profiles/dropin/client.h"

#include <openssl/x509v3.h>

#include "support/log.h"
#include "tls-profiles/dropin/internals.h"
#include "tls-profiles/dropin/watch.h"
#include "tls-profiles/openssl/session.h"
#include "tls-profiles/profile2/alert.h"

/* From the range for private use. It is never sent. */
#define HOOK_EXTENSION 0xffa5

/* The second flag means nothing to a client, so it shows that the mode is still ours. */
#define STRICT_MODE (SSL_VERIFY_PEER | SSL_VERIFY_CLIENT_ONCE)

#define NO_FALLBACK \
    "it ignored the key or lacks TLS 1.3; check its AKMA set-up, or set allow_fallback in ue.yaml"

static const akma_role *role_of(const SSL *ssl)
{
    return akma_role_of(SSL_get_SSL_CTX(ssl), AKMA_ROLE_UE);
}

static bool host_expects(SSL *ssl, const char *service)
{
    X509_VERIFY_PARAM *param = SSL_get0_param(ssl);
    char fqdn[AKMA_FQDN_SIZE], expected[AKMA_FQDN_SIZE];
    const char *name;
    int count = 0;

    if (akma_fqdn_parse(fqdn, akma_text(service)) != AKMA_OK)
        return false;
    while ((name = X509_VERIFY_PARAM_get0_host(param, count++)) != NULL)
        if (akma_fqdn_parse(expected, akma_text(name)) == AKMA_OK && strcmp(expected, fqdn) == 0)
            return true;
    return count == 1;
}

/* The listed name that this connection is for, or NULL. */
static const char *service_of(SSL *ssl, const akma_ue *ue)
{
    const char *name = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
    const char *fallback = akma_ue_settings_of(ue)->default_af;

    if (name != NULL)
        return akma_ue_lists(ue, name) ? name : NULL;
    return fallback != NULL && host_expects(ssl, fallback) ? fallback : NULL;
}

static int refuse_certificate(int verified, X509_STORE_CTX *store)
{
    AKMA_RAISE_REASON(AKMA_R_NO_FALLBACK, NO_FALLBACK);
    return akma_refuse_certificate(verified, store);
}

static void refuse_certificates(SSL *ssl, akma_watch *watch)
{
    watch->client.strict = true;
    watch->verify_mode = SSL_get_verify_mode(ssl);
    watch->client.verify_callback = SSL_get_verify_callback(ssl);
    SSL_set_verify(ssl, STRICT_MODE, refuse_certificate);
}

/* For a connection that had no callback, since SSL_set_verify cannot unset one. */
static int as_the_store_says(int verified, X509_STORE_CTX *check)
{
    X509_STORE *store = X509_STORE_CTX_get0_store(check);
    X509_STORE_CTX_verify_cb callback = store != NULL ? X509_STORE_get_verify_cb(store) : NULL;

    return callback != NULL ? callback(verified, check) : verified;
}

/* Undoes refuse_certificates, but for what the host has set since. */
static void restore_checks(SSL *ssl, akma_watch *watch)
{
    SSL_verify_cb callback = SSL_get_verify_callback(ssl);
    int mode = SSL_get_verify_mode(ssl);

    if (!watch->client.strict)
        return;
    if (callback == refuse_certificate)
        callback = watch->client.verify_callback;
    SSL_set_verify(ssl, mode == STRICT_MODE ? watch->verify_mode : mode,
                   callback != NULL ? callback : as_the_store_says);
    watch->client.strict = false;
}

/* The server has taken our key, and its certificate would come now. */
static void judge(SSL *ssl, akma_watch *watch)
{
    bool verified;

    restore_checks(ssl, watch);
    watch->client.judged = true;
    verified = akma_verify_stand_in(ssl, &watch->stand_in);
#ifndef OPENSSL_NO_CT
    /* No log has seen a stand-in, and OpenSSL does not tell whether the host would mind. */
    if (verified && SSL_ct_is_enabled(ssl)) {
        SSL_set_verify_result(ssl, X509_V_ERR_NO_VALID_SCTS);
        verified = false;
    }
#endif
    watch->accepted = verified || SSL_get_verify_mode(ssl) == SSL_VERIFY_NONE;
    if (!watch->accepted)
        akma_cut(ssl, 0, AKMA_R_NOT_VERIFIED, akma_verify_refusal(ssl));
}

/* These states come only after the server has said which key it uses. They catch what no verify
 * callback sees: a resumed session, a suite without certificates, a host's own verification. */
static bool server_has_chosen(OSSL_HANDSHAKE_STATE state)
{
    return state == TLS_ST_CR_CERT_VRFY || state == TLS_ST_CR_SRVR_DONE ||
           state == TLS_ST_CR_CHANGE || state == TLS_ST_CR_FINISHED;
}

/* The host must not see it: HAProxy verifies the name in SNI, if any, in place of its own. */
static void withdraw_name(SSL *ssl, akma_watch *watch)
{
    const char *name = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);

    if (watch->client.own_name && name != NULL && strcmp(name, watch->peer) == 0)
        SSL_set_tlsext_host_name(ssl, NULL);
    watch->client.own_name = false;
}

static void step(SSL *ssl, akma_watch *watch, OSSL_HANDSHAKE_STATE state)
{
    const akma_role *role;

    /* By now the server has acknowledged SNI. */
    if (state == TLS_ST_CR_ENCRYPTED_EXTENSIONS ||
        (state == TLS_ST_CR_SRVR_HELLO && SSL_version(ssl) != TLS1_3_VERSION))
        withdraw_name(ssl, watch);
    if (state == TLS_ST_BEFORE) {
        /* For servers that follow the client's order. On failure that is merely the host's. */
        role = role_of(ssl);
        if (role != NULL && role->ue != NULL && service_of(ssl, role->ue) != NULL)
            (void)akma_prefer_sha256(ssl);
    } else if (akma_watch_owns_session(watch, ssl)) {
        /* The second, if the host had displaced our info callback during the first. */
        if (!watch->client.judged &&
            (state == TLS_ST_CR_ENCRYPTED_EXTENSIONS || state == TLS_ST_CR_FINISHED))
            judge(ssl, watch);
    } else if (watch->client.strict && server_has_chosen(state)) {
        akma_cut(ssl, 0, AKMA_R_NO_FALLBACK, NO_FALLBACK);
    }
}

/* Of other alerts, OpenSSL's own words are all that we know. */
static void explain(const SSL *ssl, const akma_watch *watch, int alert)
{
    const char *name = SSL_alert_desc_string_long(alert);
    const akma_role *role = role_of(ssl);

    if (alert == AKMA_ALERT_UNKNOWN_KEY && role != NULL && role->ue != NULL)
        akma_ue_report_stale(role->ue, &watch->client.key);
    /* The last two are OpenSSL's for a wrong key, in later and earlier releases. */
    if (alert == AKMA_ALERT_UNKNOWN_KEY || alert == SSL_AD_DECRYPT_ERROR ||
        alert == SSL_AD_ILLEGAL_PARAMETER)
        AKMA_RAISE_REASON(AKMA_R_SERVER_REFUSED, name);
    else if (alert == AKMA_ALERT_TROUBLE)
        AKMA_RAISE_REASON(AKMA_R_SERVER_TROUBLE, name);
    else if (alert == AKMA_ALERT_FORBIDDEN)
        AKMA_RAISE_REASON(AKMA_R_SERVER_FORBIDS, name);
    else if (alert == AKMA_ALERT_NOTHING_SHARED)
        AKMA_RAISE_REASON(AKMA_R_NOTHING_SHARED, name);
}

static void on_progress(SSL *ssl, akma_watch *watch, int where, int value)
{
    if (where == SSL_CB_CONNECT_LOOP)
        step(ssl, watch, SSL_get_state(ssl));
    else if (where == SSL_CB_READ_ALERT && value >> 8 == SSL3_AL_FATAL &&
             SSL_get_state(ssl) == TLS_ST_CW_CLNT_HELLO && watch->stand_in.cert != NULL)
        explain(ssl, watch, value & 0xff);
}

void akma_client_notice(SSL *ssl)
{
    const akma_role *role = role_of(ssl);

    /* Without memory, prepare fails next. */
    if (role != NULL && role->ue != NULL && service_of(ssl, role->ue) != NULL)
        (void)akma_watch_start(ssl, on_progress);
}

static SSL_SESSION *make_session(SSL *ssl, akma_watch *watch, const akma_role *role)
{
    /* OpenSSL insists that a reused session is from the connection's own context. */
    unsigned int context_len;
    const uint8_t *context = SSL_SESSION_get0_id_context(SSL_get_session(ssl), &context_len);
    SSL_SESSION *session = NULL;
    akma_a_kid a_kid;

    if (akma_a_kid_parse(&a_kid, akma_text(watch->client.key.a_kid)) == AKMA_OK)
        session = akma_stand_in_session(role->stand_ins, &watch->stand_in, watch->peer, a_kid.realm,
                                        &watch->client.key.key);
    if (session != NULL && SSL_SESSION_set1_id_context(session, context, context_len))
        return session;
    AKMA_RAISE_REASON(AKMA_R_INTERNAL, "the session could not be made");
    SSL_SESSION_free(session);
    return NULL;
}

static int use_session(SSL *ssl, const EVP_MD *md, const unsigned char **id, size_t *id_len,
                       SSL_SESSION **session)
{
    akma_watch *watch = akma_watch_of(ssl);
    const akma_role *role = role_of(ssl);

    *session = NULL;
    /* A HelloRetryRequest has fixed the hash if md is given. */
    if (role == NULL || watch == NULL || watch->client.identity.len == 0 ||
        (md != NULL && !akma_md_is_sha256(md)))
        return 1;
    *id = watch->client.identity.data;
    *id_len = watch->client.identity.len;
    *session = make_session(ssl, watch, role);
    return *session != NULL;
}

/* A ticket would be offered ahead of our key, and would link this connection to an earlier one.
 * OpenSSL leaves out one that seems old. */
static void retire_ticket(SSL *ssl)
{
    SSL_SESSION *session = SSL_get_session(ssl);

    if (session != NULL && SSL_SESSION_has_ticket(session))
        SSL_SESSION_set_time(session, 1);
}

static bool offers_sha256(const SSL *ssl)
{
    const STACK_OF(SSL_CIPHER) *suites = SSL_get_ciphers(ssl);

    for (int i = 0; i < sk_SSL_CIPHER_num(suites); i++)
        if (akma_suite_is_sha256(sk_SSL_CIPHER_value(suites, i)))
            return true;
    return false;
}

static akma_status derive(akma_watch *watch, akma_ue *ue, const char *name, akma_error *err)
{
    akma_ue_target target = {.fqdn = name, .mode = akma_ue_settings_of(ue)->mode};
    akma_ue_key *key = &watch->client.key;
    akma_status status = akma_ue_derive(ue, key, &target, AKMA_UA_ID_TLS13_PSK, err);

    if (status != AKMA_OK)
        return status;
    akma_put_format(&watch->client.identity, AKMA_PSK_PREFIX "%s", akma_buf_text(&key->identity));
    if (watch->client.identity.status != AKMA_OK) {
        akma_buf_free(&watch->client.identity);
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    }
    memcpy(watch->peer, key->af_id.fqdn, sizeof key->af_id.fqdn);
    watch->mode = target.mode;
    return AKMA_OK;
}

/* Whether the handshake may go on, now that it can offer no key. */
static bool do_without(const akma_ue *ue, akma_reason reason, const char *detail)
{
    if (akma_ue_settings_of(ue)->allow_fallback) {
        akma_log(AKMA_LOG_DEBUG, "going on without AKMA: %s", detail);
        return true;
    }
    AKMA_RAISE_REASON(reason, detail);
    return false;
}

static bool begin(SSL *ssl, akma_watch *watch, akma_ue *ue, const char *name)
{
    akma_error err = {0};

    if (!akma_host_is_readable(ssl))
        return do_without(ue, AKMA_R_NEEDS_TLS13, AKMA_UNREADABLE) ||
               do_without(ue, AKMA_R_NO_FALLBACK, "it cannot be offered a key");
    if (!offers_sha256(ssl))
        return do_without(ue, AKMA_R_WEAK_OFFER, AKMA_NEEDS_SHA256);
    if (derive(watch, ue, name, &err) != AKMA_OK)
        return do_without(ue,
                          akma_ue_settings_of(ue)->agent != NULL ? AKMA_R_AGENT
                          : err.status == AKMA_E_NOT_FOUND || err.status == AKMA_E_EXPIRED
                              ? AKMA_R_NOT_ATTACHED
                              : AKMA_R_INTERNAL,
                          err.text);
    /* The stand-in would fail later, but this server must not learn who we are. */
    if (!host_expects(ssl, name)) {
        AKMA_RAISE_REASON(AKMA_R_OTHER_NAME, "it differs from SNI");
        return false;
    }
    retire_ticket(ssl);
    SSL_clear_options(ssl, SSL_OP_ALLOW_NO_DHE_KEX);
    SSL_set_psk_use_session_callback(ssl, use_session);
    if (!akma_ue_settings_of(ue)->allow_fallback)
        refuse_certificates(ssl, watch);
    watch->client.own_name = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name) == NULL;
    return !watch->client.own_name || SSL_set_tlsext_host_name(ssl, name);
}

static void forget(SSL *ssl, akma_watch *watch)
{
    restore_checks(ssl, watch);
    withdraw_name(ssl, watch);
    watch->accepted = watch->client.judged = false;
    akma_stand_in_free(&watch->stand_in);
    akma_ue_key_free(&watch->client.key);
    akma_buf_free(&watch->client.identity);
}

static bool prepare(SSL *ssl, const akma_role *role)
{
    akma_watch *watch = akma_watch_of(ssl);
    const char *name;

    if (role->broken.status != AKMA_OK) {
        AKMA_RAISE_REASON(AKMA_R_CONFIG, role->broken.text);
        return false;
    }
    /* The ClientHello that follows a HelloRetryRequest. */
    if (watch != NULL && akma_watch_is_bound(watch, ssl))
        return true;
    if (watch != NULL)
        forget(ssl, watch);
    name = service_of(ssl, role->ue);
    if (name == NULL) {
        name = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
        if (name != NULL)
            akma_log(AKMA_LOG_DEBUG, "no AKMA for %s: afs in ue.yaml does not list it", name);
        else
            akma_log(AKMA_LOG_DEBUG, "no AKMA without SNI, but for default_af in ue.yaml");
        return true;
    }
    watch = akma_watch_start(ssl, on_progress);
    if (watch == NULL)
        return false;
    akma_watch_bind(watch, ssl);
    return begin(ssl, watch, role->ue, name);
}

/* The one callback that runs for every ClientHello, TLS 1.2's too, and that no host replaces. */
static int on_client_hello(SSL *ssl, unsigned int type, unsigned int context,
                           const unsigned char **out, size_t *out_len, X509 *cert, size_t depth,
                           int *alert, void *arg)
{
    const akma_role *role = role_of(ssl);

    (void)type, (void)context, (void)out, (void)out_len, (void)cert, (void)depth, (void)arg;
    if (role == NULL || prepare(ssl, role))
        return 0;
    *alert = SSL_AD_INTERNAL_ERROR;
    return -1;
}

bool akma_client_hook(SSL_CTX *ctx)
{
    return SSL_CTX_has_client_custom_ext(ctx, HOOK_EXTENSION) ||
           SSL_CTX_add_custom_ext(ctx, HOOK_EXTENSION, SSL_EXT_CLIENT_HELLO, on_client_hello, NULL,
                                  NULL, NULL, NULL);
}
