/* The device's side of Profile 2, inside the host's handshakes. */
#include <openssl/x509v3.h>

#include "support/log.h"
#include "tls-profiles/dropin/roles.h"
#include "tls-profiles/dropin/watch.h"
#include "tls-profiles/openssl/session.h"

/* From the range for private use. It is never sent. */
#define HOOK_EXTENSION 0xffa5

#define NO_FALLBACK \
    "it ignored the key or lacks TLS 1.3; check its AKMA set-up, or set allow_fallback in ue.yaml"

static const akma_role *role_of(const SSL *ssl)
{
    return akma_role_of(SSL_get_SSL_CTX(ssl), AKMA_ROLE_UE);
}

static int refuse_certificate(int verified, X509_STORE_CTX *store)
{
    AKMA_RAISE_REASON(AKMA_R_NO_FALLBACK, NO_FALLBACK);
    return akma_refuse_certificate(verified, store);
}

/* These states come only after the server has said which key it uses. They catch what no verify
 * callback sees: a resumed session, a suite without certificates, a host's own verification. */
static bool server_has_chosen(const SSL *ssl)
{
    OSSL_HANDSHAKE_STATE state = SSL_get_state(ssl);

    return state == TLS_ST_CR_CERT_VRFY || state == TLS_ST_CR_SRVR_DONE ||
           state == TLS_ST_CR_CHANGE || state == TLS_ST_CR_FINISHED;
}

static void on_progress(SSL *ssl, akma_watch *watch, int where, int value)
{
    bool ours = akma_watch_owns_session(watch, ssl);

    if (where == SSL_CB_CONNECT_LOOP && watch->client.strict && !ours && server_has_chosen(ssl))
        akma_watch_cut(ssl, AKMA_R_NO_FALLBACK, NO_FALLBACK);
    else if (where == SSL_CB_READ_ALERT && value >> 8 == SSL3_AL_FATAL && !watch->finished &&
             watch->client.identity.len > 0)
        AKMA_RAISE_REASON(AKMA_R_SERVER_REFUSED, SSL_alert_desc_string_long(value));
    else if (where == SSL_CB_HANDSHAKE_DONE && watch->finished && ours)
        akma_log(AKMA_LOG_DEBUG, "authenticated %s (mode %s)", watch->peer,
                 akma_mode_name(watch->mode));
}

/* A ticket would be offered ahead of our key, and would link this connection to an earlier one.
 * OpenSSL leaves out one that seems old. */
static void retire_ticket(SSL *ssl)
{
    SSL_SESSION *session = SSL_get_session(ssl);

    if (session != NULL && SSL_SESSION_has_ticket(session))
        SSL_SESSION_set_time(session, 1);
}

/* No certificate is verified, so this is the only check of the names that the host expects. */
static bool host_expects(SSL *ssl, const char *fqdn)
{
    X509_VERIFY_PARAM *param = SSL_get0_param(ssl);
    char expected[AKMA_FQDN_SIZE];
    const char *name;
    int count = 0;

    while ((name = X509_VERIFY_PARAM_get0_host(param, count++)) != NULL)
        if (akma_fqdn_parse(expected, akma_text(name)) == AKMA_OK && strcmp(expected, fqdn) == 0)
            return true;
    return count == 1;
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

static bool begin(SSL *ssl, akma_watch *watch, akma_ue *ue, const char *name)
{
    bool strict = !akma_ue_settings_of(ue)->allow_fallback;
    akma_error err = {0};

    if (derive(watch, ue, name, &err) != AKMA_OK) {
        bool stale = err.status == AKMA_E_NOT_FOUND || err.status == AKMA_E_EXPIRED;

        if (strict)
            AKMA_RAISE_REASON(stale ? AKMA_R_NOT_ATTACHED : AKMA_R_INTERNAL, err.text);
        else
            akma_log(AKMA_LOG_DEBUG, "going on without AKMA: %s", err.text);
        return !strict;
    }
    if (!host_expects(ssl, watch->peer)) {
        AKMA_RAISE_REASON(AKMA_R_OTHER_NAME, "it differs from SNI");
        return false;
    }
    retire_ticket(ssl);
    SSL_clear_options(ssl, SSL_OP_ALLOW_NO_DHE_KEX);
    if (strict) {
        watch->client.strict = true;
        watch->client.verify_mode = SSL_get_verify_mode(ssl);
        watch->client.verify_callback = SSL_get_verify_callback(ssl);
        SSL_set_verify(ssl, SSL_VERIFY_PEER, refuse_certificate);
    }
    return true;
}

static int keep_verdict(int verified, X509_STORE_CTX *store)
{
    (void)store;
    return verified;
}

/* After SSL_clear, the same object makes another connection. */
static void forget(SSL *ssl, akma_watch *watch)
{
    if (watch->client.strict && SSL_get_verify_callback(ssl) == refuse_certificate) {
        /* SSL_set_verify cannot unset a callback. */
        SSL_verify_cb callback = watch->client.verify_callback;

        SSL_set_verify(ssl, watch->client.verify_mode, callback != NULL ? callback : keep_verdict);
    }
    watch->client.strict = false;
    akma_ue_key_free(&watch->client.key);
    akma_buf_free(&watch->client.identity);
}

static bool prepare(SSL *ssl, const akma_role *role)
{
    const char *name = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
    akma_watch *watch = akma_watch_of(ssl);
    uint8_t random[SSL3_RANDOM_SIZE];

    if (role->broken.status != AKMA_OK) {
        AKMA_RAISE_REASON(AKMA_R_CONFIG, role->broken.text);
        return false;
    }
    SSL_get_client_random(ssl, random, sizeof random);
    if (watch != NULL && memcmp(watch->client.random, random, sizeof random) == 0)
        return true;
    if (watch != NULL)
        forget(ssl, watch);
    if (name == NULL || !akma_ue_lists(role->ue, name)) {
        akma_log(AKMA_LOG_DEBUG, "no AKMA for %s: afs in ue.yaml does not list it",
                 name != NULL ? name : "a connection without SNI");
        return true;
    }
    watch = akma_watch_start(ssl, on_progress);
    if (watch == NULL)
        return false;
    memcpy(watch->client.random, random, sizeof random);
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

static SSL_SESSION *make_session(SSL *ssl, akma_watch *watch, const akma_role *role)
{
    /* OpenSSL insists that a reused session is from the connection's own context. */
    unsigned int context_len;
    const uint8_t *context = SSL_SESSION_get0_id_context(SSL_get_session(ssl), &context_len);
    SSL_SESSION *session = NULL;
    akma_a_kid a_kid;

    if (akma_a_kid_parse(&a_kid, akma_text(watch->client.key.a_kid)) == AKMA_OK)
        session = akma_stand_in_session(role->stand_ins, ssl, watch->peer, a_kid.realm,
                                        &watch->client.key.key);
    if (session != NULL && akma_watch_mark(watch, session) &&
        SSL_SESSION_set1_id_context(session, context, context_len))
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

bool akma_hook_client(SSL_CTX *ctx)
{
    SSL_CTX_set_psk_use_session_callback(ctx, use_session);
    return SSL_CTX_has_client_custom_ext(ctx, HOOK_EXTENSION) ||
           SSL_CTX_add_custom_ext(ctx, HOOK_EXTENSION, SSL_EXT_CLIENT_HELLO, on_client_hello, NULL,
                                  NULL, NULL, NULL);
}
