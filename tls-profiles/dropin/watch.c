#include "tls-profiles/dropin/watch.h"

#include <stdlib.h>

#include "support/log.h"
#include "tls-profiles/dropin/internals.h"
#include "tls-profiles/profile2/alert.h"

static void release(akma_note *note)
{
    akma_watch *watch = (akma_watch *)note;

    akma_park_free(watch->server.park);
    akma_job_wait_free(watch->server.job_wait);
    akma_stand_in_free(&watch->stand_in);
    akma_ue_key_free(&watch->client.key);
    akma_buf_free(&watch->client.identity);
    OPENSSL_cleanse(watch, sizeof *watch);
    free(watch);
}

akma_watch *akma_watch_of(const SSL *ssl)
{
    return akma_note_about(ssl);
}

static void on_info(const SSL *ssl, int where, int value);

static void listen_in(SSL *ssl, akma_watch *watch)
{
    if (SSL_get_info_callback(ssl) == on_info)
        return;
    watch->host_info = SSL_get_info_callback(ssl);
    SSL_set_info_callback(ssl, on_info);
}

static void tell_host(const SSL *ssl, const akma_watch *watch, int where, int value)
{
    /* A connection's callback hides its context's. */
    void (*callback)(const SSL *, int, int) = watch != NULL && watch->host_info != NULL
                                                  ? watch->host_info
                                                  : SSL_CTX_get_info_callback(SSL_get_SSL_CTX(ssl));

    if (callback != NULL)
        callback(ssl, where, value);
}

static void finish(SSL *ssl, akma_watch *watch)
{
    const akma_role *role =
        akma_role_of(SSL_get_SSL_CTX(ssl), SSL_is_server(ssl) ? AKMA_ROLE_AF : AKMA_ROLE_UE);

    watch->finished = true;
    if (!watch->accepted || !akma_watch_is_bound(watch, ssl))
        return;
    if (role != NULL && !role->host_is_known && SSL_get0_peer_certificate(ssl) != NULL &&
        !akma_show_as_full_handshake(ssl)) {
        watch->accepted = false;
        akma_cut(ssl, 0, AKMA_R_INTERNAL, "out of memory");
        return;
    }
    akma_log(AKMA_LOG_DEBUG, "authenticated %s (mode %s)", watch->peer,
             akma_mode_name(watch->mode));
}

static void on_info(const SSL *ssl, int where, int value)
{
    akma_watch *watch = akma_watch_of(ssl);

    /* SSL_dup copies this callback, and no watch. */
    if (watch == NULL || watch->watcher == NULL) {
        tell_host(ssl, watch, where, value);
        return;
    }
    /* The host's callback may call the one that it replaced, which is this one. */
    if (watch->in_host_info)
        return;
    if (where == SSL_CB_HANDSHAKE_START)
        watch->finished = false;
    /* A server that reads early data is told "done" before the client's Finished too. */
    if (where == SSL_CB_HANDSHAKE_DONE &&
        (SSL_get_state(ssl) == TLS_ST_OK || SSL_get_state(ssl) == TLS_ST_SW_SESSION_TICKET))
        finish((SSL *)ssl, watch);
    watch->in_host_info = true;
    tell_host(ssl, watch, where, value);
    watch->in_host_info = false;
    listen_in((SSL *)ssl, watch);
    watch->watcher((SSL *)ssl, watch, where, value);
}

akma_watch *akma_watch_start(SSL *ssl, akma_watcher *watcher)
{
    akma_watch *watch = akma_watch_of(ssl);

    if (watch == NULL) {
        watch = malloc(sizeof *watch);
        if (watch != NULL)
            *watch = (akma_watch){.note = {ssl, release}};
        if (watch == NULL || !akma_note_add(&watch->note)) {
            free(watch);
            return NULL;
        }
    }
    if (watcher != NULL) {
        watch->watcher = watcher;
        listen_in(ssl, watch);
    }
    return watch;
}

static void get_own_random(const SSL *ssl, uint8_t random[SSL3_RANDOM_SIZE])
{
    (SSL_is_server(ssl) ? SSL_get_server_random : SSL_get_client_random)(ssl, random,
                                                                         SSL3_RANDOM_SIZE);
}

void akma_watch_bind(akma_watch *watch, const SSL *ssl)
{
    get_own_random(ssl, watch->random);
}

bool akma_watch_is_bound(const akma_watch *watch, const SSL *ssl)
{
    uint8_t random[SSL3_RANDOM_SIZE];

    get_own_random(ssl, random);
    return memcmp(watch->random, random, sizeof random) == 0;
}

bool akma_watch_owns_session(const akma_watch *watch, const SSL *ssl)
{
    return watch->stand_in.cert != NULL && SSL_session_reused(ssl) &&
           SSL_get0_peer_certificate(ssl) == watch->stand_in.cert;
}

void akma_cut(SSL *ssl, uint8_t alert, akma_reason reason, const char *detail)
{
    const uint8_t record[] = AKMA_ALERT_RECORD(alert);

    if (alert != 0 && BIO_write(SSL_get_wbio(ssl), record, sizeof record) > 0)
        (void)BIO_flush(SSL_get_wbio(ssl));
    AKMA_RAISE_REASON(reason, detail);
    if (SSL_get_verify_result(ssl) == X509_V_OK)
        SSL_set_verify_result(ssl, X509_V_ERR_CERT_REJECTED);
    SSL_set_shutdown(ssl, SSL_SENT_SHUTDOWN | SSL_RECEIVED_SHUTDOWN);
}
