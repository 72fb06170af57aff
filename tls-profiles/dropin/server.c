/* The AF's side of Profile 2, inside the host's handshakes. */
#include <stdatomic.h>

#include "support/log.h"
#include "tls-profiles/dropin/listener.h"
#include "tls-profiles/dropin/watch.h"
#include "tls-profiles/hello.h"
#include "tls-profiles/openssl/session.h"

#define EXTENSION_SUPPORTED_VERSIONS 43
#define TRUST_THE_CA "it must trust subscribers-ca.pem for client certificates"
#define OFFERED_NO_KEY "the client offered no AKMA key for this name, on TLS 1.3"

typedef int security_callback(const SSL *ssl, const SSL_CTX *ctx, int operation, int bits, int nid,
                              void *other, void *ex);

/* OpenSSL's own, which is the same for every context. */
static security_callback *_Atomic builtin_security;

static const akma_role *role_of(const SSL *ssl)
{
    return akma_role_of(SSL_get_SSL_CTX(ssl), AKMA_ROLE_AF);
}

static bool requires_akma(const akma_role *role)
{
    return role != NULL &&
           (role->broken.status != AKMA_OK || akma_af_settings_of(role->af)->require_akma);
}

static bool hello_extension(const SSL *ssl, unsigned int type, akma_bytes *data)
{
    return SSL_client_hello_get0_ext((SSL *)ssl, type, &data->data, &data->len) == 1;
}

/* The host picks its final context from SNI only after OpenSSL has taken the PSK. */
static void judge(SSL *ssl, akma_watch *watch)
{
    akma_listener_kind kind = AKMA_LISTENER_MARKED;

    watch->server.held = false;
    if (!akma_watch_owns_session(watch, ssl)) {
        akma_watch_cut(ssl, AKMA_R_REQUIRED, OFFERED_NO_KEY);
        return;
    }
    if (SSL_get_SSL_CTX(ssl) != watch->server.marked)
        kind = akma_listener_kind_of(ssl);
    if (kind == AKMA_LISTENER_MARKED ||
        (kind == AKMA_LISTENER_OPEN && akma_stand_in_remove(SSL_get_session(ssl))))
        SSL_set_shutdown(ssl, 0);
    else
        akma_watch_cut(ssl, AKMA_R_NOT_ADMITTED, TRUST_THE_CA);
}

/* Only after the ServerHello is it certain that a second ClientHello kept the key, and that a host
 * which allows psk_ke has not used it. */
static void check_outcome(SSL *ssl, const akma_watch *watch)
{
    if (!akma_watch_owns_session(watch, ssl))
        akma_watch_cut(ssl, AKMA_R_WRONG_KEY, "it withdrew the key after a HelloRetryRequest");
    else if (!akma_exchanged_keys(ssl))
        akma_watch_cut(ssl, AKMA_R_WEAK_OFFER, AKMA_NEEDS_KEY_EXCHANGE);
}

static void on_progress(SSL *ssl, akma_watch *watch, int where, int value)
{
    int alert = value & 0xff;

    if (where == SSL_CB_HANDSHAKE_START)
        watch->server.keyed = false;
    else if (where == SSL_CB_ACCEPT_LOOP && watch->server.held)
        judge(ssl, watch);
    else if (where == SSL_CB_ACCEPT_LOOP && watch->server.keyed &&
             SSL_get_state(ssl) == TLS_ST_SW_ENCRYPTED_EXTENSIONS)
        check_outcome(ssl, watch);
    else if (where == SSL_CB_WRITE_ALERT && watch->server.held && watch->server.keyed &&
             (alert == SSL_AD_DECRYPT_ERROR || alert == SSL_AD_ILLEGAL_PARAMETER))
        AKMA_RAISE_REASON(AKMA_R_WRONG_KEY, "its SIM or its name for this service differs");
    else if (where == SSL_CB_HANDSHAKE_DONE && watch->finished &&
             akma_watch_owns_session(watch, ssl))
        akma_log(AKMA_LOG_DEBUG, "authenticated %s (mode %s)", watch->peer,
                 akma_mode_name(watch->mode));
}

/* Until judge lifts this, OpenSSL reads no Finished. A host that displaces our info callback
 * therefore gets a failed handshake, and never an unjudged one. */
static akma_watch *hold(SSL *ssl)
{
    akma_watch *watch = akma_watch_start(ssl, on_progress);

    if (watch != NULL) {
        watch->server.held = true;
        watch->server.keyed = false;
        SSL_set_shutdown(ssl, SSL_RECEIVED_SHUTDOWN);
    }
    return watch;
}

/* nginx lets a request's Host differ from SNI only where no client certificate is asked for, and
 * lets it name any server if there is no SNI. SSL_get_servername does not work yet. */
static bool names_us(const SSL *ssl, const akma_role *role)
{
    char name[AKMA_FQDN_SIZE];
    akma_bytes data, sent;

    if (!hello_extension(ssl, AKMA_EXTENSION_SERVER_NAME, &data))
        return role->chosen;
    return akma_hello_server_name(data, &sent) && akma_fqdn_parse(name, sent) == AKMA_OK &&
           strcmp(name, akma_af_settings_of(role->af)->fqdn) == 0;
}

/* No ticket is issued, since it would outlive the key. Should the host issue one anyway, it belongs
 * to a session context that no listener has. */
static bool forbid_resumption(SSL *ssl)
{
    static const uint8_t context[] = "AKMA: never resumed";

    return SSL_set_num_tickets(ssl, 0) && SSL_set_session_id_context(ssl, context, sizeof context);
}

static SSL_SESSION *admit(SSL *ssl, const akma_role *role, const akma_lookup *lookup, bool marked)
{
    const akma_credential *credential = &lookup->credential;
    akma_watch *watch = hold(ssl);
    SSL_SESSION *session = NULL;
    char realm[AKMA_FQDN_SIZE];
    akma_a_kid a_kid;

    if (watch != NULL && akma_psk_identity_parse(&a_kid, lookup->identity) == AKMA_OK &&
        akma_fqdn_parse(realm, a_kid.realm) == AKMA_OK)
        session = akma_stand_in_session(role->stand_ins, ssl, credential->peer, akma_text(realm),
                                        &credential->key);
    if (session == NULL || !akma_watch_mark(watch, session) || !forbid_resumption(ssl)) {
        AKMA_RAISE_REASON(AKMA_R_INTERNAL, "the session could not be made");
        SSL_SESSION_free(session);
        return NULL;
    }
#ifdef SSL_OP_PREFER_NO_DHE_KEX
    SSL_clear_options(ssl, SSL_OP_PREFER_NO_DHE_KEX);
#endif
    memcpy(watch->peer, credential->peer, sizeof watch->peer);
    watch->mode = credential->mode;
    watch->server.keyed = true;
    watch->server.marked = marked ? SSL_get_SSL_CTX(ssl) : NULL;
    return session;
}

static SSL_SESSION *find_key(SSL *ssl, const akma_role *role, akma_bytes identity, bool marked)
{
    const akma_psk_source *source = akma_af_source(role->af);
    akma_lookup lookup = {.identity = identity, .suite = AKMA_PSK_TLS13};
    const SSL_CIPHER *suite = SSL_get_pending_cipher(ssl);
    SSL_SESSION *session = NULL;

    if (suite == NULL || !akma_suite_is_sha256(suite)) {
        AKMA_RAISE_REASON(AKMA_R_WEAK_OFFER, AKMA_NEEDS_SHA256);
        return NULL;
    }
    source->find(source->self, &lookup);
    source->release(source->self, &lookup);
    if (lookup.err.status == AKMA_OK)
        session = admit(ssl, role, &lookup, marked);
    else
        AKMA_RAISE_REASON(akma_status_blames_client(lookup.err.status) ? AKMA_R_NO_KEY
                                                                       : AKMA_R_AANF,
                          lookup.err.text);
    OPENSSL_cleanse(&lookup.credential, sizeof lookup.credential);
    return session;
}

/* Leaves the identity to the host, which may know it as a ticket or as a PSK of its own. */
static int pass_over(SSL *ssl, const akma_role *role, const char *why)
{
    if (why != NULL)
        akma_log(AKMA_LOG_DEBUG, "an AKMA key is ignored: %s", why);
    return !requires_akma(role) || hold(ssl) != NULL;
}

static int find_session(SSL *ssl, const unsigned char *data, size_t len, SSL_SESSION **session)
{
    const akma_role *role = role_of(ssl);
    akma_bytes identity = AKMA_BYTES(data, len), rest = identity;
    akma_listener_kind kind;

    *session = NULL;
    if (role == NULL)
        return 1;
    if (role->broken.status != AKMA_OK) {
        AKMA_RAISE_REASON(AKMA_R_CONFIG, role->broken.text);
        return 0;
    }
    if (!akma_bytes_skip(&rest, AKMA_PSK_HINT))
        return pass_over(ssl, role, NULL);
    if (!names_us(ssl, role))
        return pass_over(ssl, role, "SNI is not the fqdn of af.yaml");
    kind = akma_listener_kind_of(ssl);
    if (kind == AKMA_LISTENER_FOREIGN)
        return pass_over(ssl, role, "the listener does not trust subscribers-ca.pem");
    *session = find_key(ssl, role, identity, kind == AKMA_LISTENER_MARKED);
    return *session != NULL;
}

static void raise_required(const akma_role *role)
{
    if (role->broken.status != AKMA_OK)
        AKMA_RAISE_REASON(AKMA_R_CONFIG, role->broken.text);
    else
        AKMA_RAISE_REASON(AKMA_R_REQUIRED, OFFERED_NO_KEY);
}

/* Hosts set every other callback that sees each handshake. Without a shared signature algorithm
 * TLS 1.3 has only PSKs left, and those all pass through find_session. */
static int allow_only_psk(const SSL *ssl, const SSL_CTX *ctx, int operation, int bits, int nid,
                          void *other, void *ex)
{
    const akma_role *role = ssl != NULL && SSL_is_server(ssl) ? role_of(ssl) : NULL;
    akma_bytes versions;

    if (requires_akma(role) && operation == SSL_SECOP_SIGALG_SHARED && !SSL_session_reused(ssl)) {
        raise_required(role);
        return 0;
    }
    if (requires_akma(role) && operation == SSL_SECOP_VERSION && nid != TLS1_3_VERSION) {
        /* OpenSSL also asks about old versions in handshakes that will succeed. */
        if (SSL_client_hello_get0_ciphers((SSL *)ssl, NULL) > 0 &&
            !hello_extension(ssl, EXTENSION_SUPPORTED_VERSIONS, &versions))
            raise_required(role);
        return 0;
    }
    return builtin_security(ssl, ctx, operation, bits, nid, other, ex);
}

static bool require_akma(SSL_CTX *ctx)
{
    security_callback *current = SSL_CTX_get_security_callback(ctx);
    security_callback *known = NULL;

    if (current == allow_only_psk)
        return true;
    /* A second kind of callback would be lost, and with it the host's policy. */
    if (!atomic_compare_exchange_strong(&builtin_security, &known, current) && known != current)
        return false;
    SSL_CTX_set_security_callback(ctx, allow_only_psk);
    return true;
}

bool akma_hook_server(SSL_CTX *ctx, const akma_role *role)
{
    SSL_CTX_set_psk_find_session_callback(ctx, find_session);
    SSL_CTX_set_options(ctx, SSL_OP_CIPHER_SERVER_PREFERENCE);
    return !requires_akma(role) || require_akma(ctx);
}
