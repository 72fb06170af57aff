#include "tls-profiles/dropin/admission.h"

#include "tls-profiles/dropin/internals.h"
#include "tls-profiles/dropin/listener.h"
#include "tls-profiles/openssl/session.h"
#include "tls-profiles/profile2/alert.h"

static void refuse(SSL *ssl, akma_watch *watch, uint8_t alert, akma_reason reason,
                   const char *detail)
{
    watch->server.stage = AKMA_STAGE_NONE;
    watch->accepted = false;
    akma_cut(ssl, alert, reason, detail);
}

static void refuse_stand_in(SSL *ssl, akma_watch *watch, uint8_t alert)
{
    refuse(ssl, watch, alert, AKMA_R_NOT_VERIFIED, akma_verify_refusal(ssl));
}

/* No ticket is issued, since it would outlive the key. Should the host issue one anyway, it belongs
 * to a session context that no listener has. */
static bool forbid_resumption(SSL *ssl)
{
    static const uint8_t context[] = "AKMA: never resumed";

    return SSL_set_num_tickets(ssl, 0) &&
           SSL_SESSION_set1_id_context(SSL_get_session(ssl), context, sizeof context);
}

/* A change of context leaves the connection's PSK callbacks as they were, and so hides the new
 * context's. */
static akma_listener_kind kind_of(SSL *ssl, const akma_watch *watch)
{
    return akma_listener_kind_of(ssl, SSL_get_SSL_CTX(ssl) != watch->server.first);
}

static void after_hello(SSL *ssl, akma_watch *watch)
{
    akma_host_callbacks host;

    if (!akma_watch_owns_session(watch, ssl)) {
        refuse(ssl, watch, AKMA_ALERT_FORBIDDEN, AKMA_R_REQUIRED, AKMA_OFFERED_NO_KEY);
        return;
    }
    watch->server.stage = AKMA_STAGE_KEYED;
    SSL_set_shutdown(ssl, 0);
    host = akma_host_callbacks_of(ssl);
    if (host.certificate != NULL && host.certificate(ssl, host.certificate_arg) <= 0)
        refuse(ssl, watch, AKMA_ALERT_FORBIDDEN, AKMA_R_NOT_ADMITTED,
               "its certificate callback failed, or asked for time to decide");
    /* Already now, since after a HelloRetryRequest the new context would seem to be the first. */
    else if (SSL_get_SSL_CTX(ssl) != watch->server.first &&
             kind_of(ssl, watch) == AKMA_LISTENER_CLOSED)
        refuse(ssl, watch, AKMA_ALERT_FORBIDDEN, AKMA_R_NOT_ADMITTED, AKMA_NO_CONSENT);
}

static void judge(SSL *ssl, akma_watch *watch, uint8_t alert)
{
    akma_listener_kind kind = kind_of(ssl, watch);
    bool verified;

    /* A certificate that has been asked for must pass, whatever the mode is by then. */
    if (watch->server.stage == AKMA_STAGE_KEYED)
        watch->server.asked = kind == AKMA_LISTENER_ASKS;
    if (kind == AKMA_LISTENER_CLOSED) {
        refuse(ssl, watch, alert, AKMA_R_NOT_ADMITTED, AKMA_NO_CONSENT);
        return;
    }
    verified = kind != AKMA_LISTENER_OPEN && akma_verify_stand_in(ssl, &watch->stand_in);
    if (watch->server.asked && !verified) {
        refuse_stand_in(ssl, watch, alert);
    } else if (!forbid_resumption(ssl) ||
               (!verified && !akma_session_set_peer(SSL_get_session(ssl), NULL))) {
        refuse(ssl, watch, alert, AKMA_R_INTERNAL, "the session could not be changed");
    } else {
        if (!verified)
            SSL_set_verify_result(ssl, X509_V_OK);
        akma_watch_bind(watch, ssl);
        watch->server.judged = akma_verify_settings_of(ssl);
        watch->server.stage = AKMA_STAGE_JUDGED;
        watch->accepted = true;
    }
}

/* Here OpenSSL would ask for a certificate. All of the host's callbacks for the ClientHello have
 * run, and nothing of the answer has been sent. */
static void before_request(SSL *ssl, akma_watch *watch)
{
    akma_park_free(watch->server.park);
    watch->server.park = NULL;
    if (!akma_watch_owns_session(watch, ssl))
        refuse(ssl, watch, AKMA_ALERT_FORBIDDEN, AKMA_R_WRONG_KEY,
               "it withdrew the key after a HelloRetryRequest");
    else if (!akma_exchanged_keys(ssl))
        refuse(ssl, watch, AKMA_ALERT_NOTHING_SHARED, AKMA_R_WEAK_OFFER, AKMA_NEEDS_KEY_EXCHANGE);
    else
        judge(ssl, watch, AKMA_ALERT_FORBIDDEN);
}

/* Here it would verify the certificate, and the host has had time to change its mind. */
static void before_finished(SSL *ssl, akma_watch *watch)
{
    akma_verify_settings now = akma_verify_settings_of(ssl);

    if (memcmp(&now, &watch->server.judged, sizeof now) != 0)
        judge(ssl, watch, 0);
}

/* A device answers a request after the handshake (RFC 8446 4.6.2) with no certificate. OpenSSL is
 * made to accept that only if the stand-in passes. */
static void before_answer(SSL *ssl, akma_watch *watch)
{
    watch->server.stage = AKMA_STAGE_JUDGED;
    if (!akma_listener_is_marked(ssl))
        return;
    if (!akma_verify_stand_in(ssl, &watch->stand_in)) {
        refuse_stand_in(ssl, watch, 0);
        return;
    }
    watch->server.stage = AKMA_STAGE_ANSWERING;
    watch->verify_mode = SSL_get_verify_mode(ssl);
    SSL_set_verify(ssl, watch->verify_mode & ~SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
}

static void after_answer(SSL *ssl, akma_watch *watch)
{
    watch->server.stage = AKMA_STAGE_JUDGED;
    SSL_set_verify(ssl, watch->verify_mode, NULL);
    if (SSL_get0_peer_certificate(ssl) == NULL &&
        !akma_session_set_peer(SSL_get_session(ssl), watch->stand_in.cert))
        refuse(ssl, watch, 0, AKMA_R_INTERNAL, "the session could not be changed");
}

/* state names the message that was last read or written. */
static void step(SSL *ssl, akma_watch *watch, OSSL_HANDSHAKE_STATE state)
{
    akma_stage stage = watch->server.stage;

    if (stage == AKMA_STAGE_HELLO)
        after_hello(ssl, watch);
    else if (stage == AKMA_STAGE_NONE && state == TLS_ST_SR_CLNT_HELLO &&
             akma_role_requires_akma(akma_role_of(SSL_get_SSL_CTX(ssl), AKMA_ROLE_AF)))
        refuse(ssl, watch, AKMA_ALERT_FORBIDDEN, AKMA_R_REQUIRED, AKMA_OFFERED_NO_KEY);
    else if (stage == AKMA_STAGE_KEYED && state == TLS_ST_SW_ENCRYPTED_EXTENSIONS)
        before_request(ssl, watch);
    else if (stage == AKMA_STAGE_JUDGED && state == TLS_ST_EARLY_DATA)
        before_finished(ssl, watch);
    else if (stage == AKMA_STAGE_JUDGED && state == TLS_ST_SW_CERT_REQ)
        watch->server.stage = AKMA_STAGE_ASKED;
    else if (stage == AKMA_STAGE_ASKED)
        before_answer(ssl, watch);
    else if (stage == AKMA_STAGE_ANSWERING && state == TLS_ST_SR_FINISHED)
        after_answer(ssl, watch);
}

static void on_progress(SSL *ssl, akma_watch *watch, int where, int value)
{
    int alert = value & 0xff;

    if (where == SSL_CB_HANDSHAKE_START && SSL_in_before(ssl)) {
        watch->server.stage = AKMA_STAGE_NONE;
        watch->accepted = false;
    } else if (where == SSL_CB_ACCEPT_LOOP) {
        step(ssl, watch, SSL_get_state(ssl));
    } else if (where == SSL_CB_WRITE_ALERT && watch->server.stage == AKMA_STAGE_HELLO &&
               watch->stand_in.cert != NULL &&
               (alert == SSL_AD_DECRYPT_ERROR || alert == SSL_AD_ILLEGAL_PARAMETER)) {
        AKMA_RAISE_REASON(AKMA_R_WRONG_KEY, "its SIM or its name for this service differs");
    }
}

akma_watch *akma_admission_watch(SSL *ssl)
{
    return akma_watch_start(ssl, on_progress);
}

/* Until after_hello lifts the shutdown, OpenSSL reads no Finished. A host that displaces our info
 * callback therefore gets a failed handshake, and never an unjudged one. */
akma_watch *akma_admission_start(SSL *ssl)
{
    akma_watch *watch = akma_admission_watch(ssl);

    if (watch == NULL)
        return NULL;
    akma_stand_in_free(&watch->stand_in);
    watch->accepted = false;
    watch->server.stage = AKMA_STAGE_HELLO;
    watch->server.first = SSL_get_SSL_CTX(ssl);
    SSL_set_shutdown(ssl, SSL_RECEIVED_SHUTDOWN);
    return watch;
}
