#include "tls-profiles/dropin/server.h"

#include <openssl/async.h>

#include "support/log.h"
#include "tls-profiles/dropin/abandoned.h"
#include "tls-profiles/dropin/admission.h"
#include "tls-profiles/dropin/internals.h"
#include "tls-profiles/dropin/listener.h"
#include "tls-profiles/openssl/session.h"
#include "tls-profiles/profile2/alert.h"
#include "tls-profiles/profile2/hello.h"

#define EXTENSION_SUPPORTED_VERSIONS 43

static int find_session(SSL *ssl, const unsigned char *data, size_t len, SSL_SESSION **session);

static const akma_role *role_of(const SSL *ssl)
{
    return akma_role_of(SSL_get_SSL_CTX(ssl), AKMA_ROLE_AF);
}

static bool hello_extension(SSL *ssl, unsigned int type, akma_bytes *data)
{
    return SSL_client_hello_get0_ext(ssl, type, &data->data, &data->len) == 1;
}

static bool is_akma(akma_bytes identity)
{
    return akma_bytes_skip(&identity, AKMA_PSK_HINT);
}

static bool offers_key(SSL *ssl)
{
    akma_bytes data, identity;

    return hello_extension(ssl, AKMA_EXTENSION_PRE_SHARED_KEY, &data) &&
           akma_hello_find_identity(data, AKMA_PSK_HINT, &identity);
}

/* SSL_get_servername does not work yet. */
static bool names_us(SSL *ssl, const akma_role *role)
{
    akma_bytes data;

    return akma_role_is_named(role, hello_extension(ssl, AKMA_EXTENSION_SERVER_NAME, &data) ? &data
                                                                                            : NULL);
}

static bool has_own_psks(const SSL *ssl)
{
    akma_host_callbacks host = akma_host_callbacks_of(ssl);

    return host.psk != NULL || (host.psk_session != NULL && host.psk_session != find_session);
}

static const char no_consent[] = AKMA_NO_CONSENT;

/* NULL if the client's key is to be looked up. The host may yet pick another context, so the
 * listener is judged again. */
static const char *why_ignored(SSL *ssl, const akma_role *role)
{
    if (!akma_host_is_readable(ssl))
        return AKMA_UNREADABLE;
    if (!names_us(ssl, role))
        return "SNI is not the fqdn of af.yaml";
    return akma_listener_kind_of(ssl, has_own_psks(ssl)) == AKMA_LISTENER_CLOSED ? no_consent
                                                                                 : NULL;
}

static SSL_SESSION *make_session(SSL *ssl, const akma_role *role, const akma_lookup *lookup)
{
    const akma_credential *credential = &lookup->credential;
    akma_watch *watch = akma_admission_start(ssl);
    char realm[AKMA_FQDN_SIZE];
    akma_a_kid a_kid;

    if (watch == NULL || akma_psk_identity_parse(&a_kid, lookup->identity) != AKMA_OK ||
        akma_fqdn_parse(realm, a_kid.realm) != AKMA_OK)
        return NULL;
#ifdef SSL_OP_PREFER_NO_DHE_KEX
    SSL_clear_options(ssl, SSL_OP_PREFER_NO_DHE_KEX);
#endif
    /* OpenSSL treats a PSK as a resumed session, which needs this if certificates are asked for. */
    if (!SSL_set_session_id_context(ssl, (const uint8_t *)"AKMA", 4))
        return NULL;
    memcpy(watch->peer, credential->peer, sizeof watch->peer);
    watch->mode = credential->mode;
    return akma_stand_in_session(role->stand_ins, &watch->stand_in, credential->peer,
                                 akma_text(realm), &credential->key);
}

/* Takes the key that was fetched ahead. Failing that, it pauses the host's job, or waits in place.
 */
static void look_up(SSL *ssl, akma_af *af, akma_lookup *lookup)
{
    const akma_psk_source *source = akma_af_source(af);
    akma_watch *watch = akma_watch_start(ssl, NULL);
    const akma_park *park = watch != NULL ? watch->server.park : NULL;
    const akma_lookup *ahead = akma_park_answer(park, af, lookup->identity);

    if (ahead != NULL) {
        lookup->credential = ahead->credential;
        lookup->err = ahead->err;
        return;
    }
    lookup->patience = AKMA_WAIT_NOT;
    source->find(source->self, lookup);
    if (lookup->err.status != AKMA_E_STATE || watch == NULL)
        return;
    if (akma_park_has_seen_all(park)) {
        akma_error_set(&lookup->err, AKMA_E_FORBIDDEN,
                       "its first ClientHello did not name this key, or was too long");
        return;
    }
    lookup->patience = AKMA_WAIT;
    lookup->remote = akma_af_remote(af, SSL_get_rfd(ssl));
    if (ASYNC_get_current_job() != NULL)
        akma_job_find(&watch->server.job_wait, ssl, af, lookup);
    else
        source->find(source->self, lookup);
}

static SSL_SESSION *find_key(SSL *ssl, const akma_role *role, akma_bytes identity)
{
    akma_lookup lookup = {.identity = identity, .suite = AKMA_PSK_TLS13};
    const SSL_CIPHER *suite = SSL_get_pending_cipher(ssl);
    SSL_SESSION *session = NULL;
    akma_status status;

    if (suite == NULL || !akma_suite_is_sha256(suite)) {
        akma_cut(ssl, AKMA_ALERT_NOTHING_SHARED, AKMA_R_WEAK_OFFER, AKMA_NEEDS_SHA256);
        return NULL;
    }
    look_up(ssl, role->af, &lookup);
    status = lookup.err.status;
    if (status != AKMA_OK)
        akma_cut(ssl, akma_alert_for(status),
                 akma_status_blames_client(status) ? AKMA_R_NO_KEY : AKMA_R_AANF, lookup.err.text);
    else if ((session = make_session(ssl, role, &lookup)) == NULL)
        AKMA_RAISE_REASON(AKMA_R_INTERNAL, "the session could not be made");
    OPENSSL_cleanse(&lookup.credential, sizeof lookup.credential);
    return session;
}

/* With no session and 1, the host may still know the identity, as a ticket or a PSK of its own. */
static int find_session(SSL *ssl, const unsigned char *data, size_t len, SSL_SESSION **session)
{
    const akma_role *role = role_of(ssl);
    const char *why;

    *session = NULL;
    if (role == NULL || !is_akma(AKMA_BYTES(data, len)))
        return 1;
    if (role->broken.status != AKMA_OK) {
        AKMA_RAISE_REASON(AKMA_R_CONFIG, role->broken.text);
        return 0;
    }
    why = why_ignored(ssl, role);
    if (why == NULL) {
        *session = find_key(ssl, role, AKMA_BYTES(data, len));
        return *session != NULL;
    }
    if (akma_role_requires_akma(role))
        akma_cut(ssl, AKMA_ALERT_FORBIDDEN, AKMA_R_REQUIRED, why);
    else if (why == no_consent && has_own_psks(ssl) && SSL_get_certificate(ssl) == NULL)
        akma_cut(ssl, AKMA_ALERT_FORBIDDEN, AKMA_R_NOT_ADMITTED, "it has only PSKs of its own");
    else
        return 1;
    return 0;
}

static void raise_required(const akma_role *role)
{
    if (role->broken.status != AKMA_OK)
        AKMA_RAISE_REASON(AKMA_R_CONFIG, role->broken.text);
    else
        AKMA_RAISE_REASON(AKMA_R_REQUIRED, AKMA_OFFERED_NO_KEY);
}

/* OpenSSL asks about versions as each handshake begins, before it reads. */
static void prepare_to_park(SSL *ssl)
{
    akma_watch *watch = akma_park_suits(ssl) ? akma_watch_start(ssl, NULL) : akma_watch_of(ssl);

    if (watch != NULL)
        akma_park_start(&watch->server.park, ssl);
}

bool akma_server_allows_version(SSL *ssl, int version)
{
    const akma_role *role = role_of(ssl);
    akma_bytes versions;

    if (role == NULL)
        return true;
    if (version == TLS1_3_VERSION && SSL_in_before(ssl))
        prepare_to_park(ssl);
    if (version == TLS1_3_VERSION || !akma_role_requires_akma(role))
        return true;
    /* OpenSSL also asks about old versions in handshakes that will succeed. */
    if (SSL_client_hello_get0_ciphers(ssl, NULL) > 0 &&
        !hello_extension(ssl, EXTENSION_SUPPORTED_VERSIONS, &versions))
        raise_required(role);
    return false;
}

static bool shares_sha256_suite(SSL *ssl)
{
    const STACK_OF(SSL_CIPHER) *ours = SSL_get_ciphers(ssl);
    akma_reader theirs = {0};
    uint16_t suite;

    theirs.left = (size_t)SSL_get0_raw_cipherlist(ssl, &theirs.next);
    while (akma_read_u16(&theirs, &suite))
        for (int i = 0; akma_hello_suite_is_sha256(suite) && i < sk_SSL_CIPHER_num(ours); i++)
            if (SSL_CIPHER_get_protocol_id(sk_SSL_CIPHER_value(ours, i)) == suite)
                return true;
    return false;
}

/* OpenSSL picks the suite before it looks at the key, and passes over a key of another hash. */
bool akma_server_allows_suite(SSL *ssl, const SSL_CIPHER *suite)
{
    const akma_role *role = role_of(ssl);
    bool required = akma_role_requires_akma(role);
    const char *why;

    if (role == NULL)
        return true;
    if (role->broken.status != AKMA_OK || !offers_key(ssl)) {
        if (required)
            raise_required(role);
        return !required;
    }
    why = why_ignored(ssl, role);
    if (why != NULL)
        akma_log(AKMA_LOG_DEBUG, "an AKMA key is ignored: %s", why);
    else if (!akma_suite_is_sha256(suite) && shares_sha256_suite(ssl))
        return false;
    else
        SSL_set_psk_find_session_callback(ssl, find_session);
    /* A ticket may come before the key, or the key may be of no use to OpenSSL. */
    return !required || akma_admission_start(ssl) != NULL;
}

void akma_server_hook(SSL_CTX *ctx)
{
    akma_abandoned_prepare();
    SSL_CTX_set_psk_find_session_callback(ctx, find_session);
}
