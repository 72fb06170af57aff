#include "tls-profiles/dropin/watch.h"

#include <pthread.h>

static int watch_index;
static int mark_index;

static void free_watch(void *ssl, void *pointer, CRYPTO_EX_DATA *data, int index, long argl,
                       void *argp)
{
    akma_watch *watch = pointer;

    (void)ssl, (void)data, (void)index, (void)argl, (void)argp;
    if (watch == NULL)
        return;
    akma_ue_key_free(&watch->client.key);
    akma_buf_free(&watch->client.identity);
    OPENSSL_clear_free(watch, sizeof *watch);
}

/* SSL_dup would otherwise share the pointer. */
static int copy_nothing(CRYPTO_EX_DATA *to, const CRYPTO_EX_DATA *from, void **pointer, int index,
                        long argl, void *argp)
{
    (void)to, (void)from, (void)index, (void)argl, (void)argp;
    *pointer = NULL;
    return 1;
}

static void make_indexes(void)
{
    watch_index = SSL_get_ex_new_index(0, NULL, NULL, copy_nothing, free_watch);
    mark_index = SSL_SESSION_get_ex_new_index(0, NULL, NULL, NULL, NULL);
}

static bool have_indexes(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, make_indexes);
    return watch_index >= 0 && mark_index >= 0;
}

akma_watch *akma_watch_of(const SSL *ssl)
{
    return have_indexes() ? SSL_get_ex_data(ssl, watch_index) : NULL;
}

static void on_info(const SSL *ssl, int where, int value)
{
    akma_watch *watch = akma_watch_of(ssl);
    void (*next)(const SSL *, int, int) = watch != NULL ? watch->host_callback : NULL;

    if (watch != NULL) {
        if (where & SSL_CB_HANDSHAKE_START)
            watch->finished = false;
        /* A server that reads early data is told "done" before the client's Finished too. */
        if ((where & SSL_CB_HANDSHAKE_DONE) && SSL_get_state(ssl) == TLS_ST_OK)
            watch->finished = true;
        watch->watcher((SSL *)ssl, watch, where, value);
    }
    /* A connection's callback hides its context's. */
    if (next == NULL)
        next = SSL_CTX_get_info_callback(SSL_get_SSL_CTX(ssl));
    if (next != NULL)
        next(ssl, where, value);
}

akma_watch *akma_watch_start(SSL *ssl, akma_watcher *watcher)
{
    akma_watch *watch = akma_watch_of(ssl);

    if (watch == NULL) {
        watch = have_indexes() ? OPENSSL_zalloc(sizeof *watch) : NULL;
        if (watch == NULL || !SSL_set_ex_data(ssl, watch_index, watch)) {
            OPENSSL_free(watch);
            return NULL;
        }
    }
    watch->watcher = watcher;
    if (SSL_get_info_callback(ssl) != on_info) {
        watch->host_callback = SSL_get_info_callback(ssl);
        SSL_set_info_callback(ssl, on_info);
    }
    return watch;
}

bool akma_watch_mark(akma_watch *watch, SSL_SESSION *session)
{
    return SSL_SESSION_set_ex_data(session, mark_index, watch) == 1;
}

bool akma_watch_owns_session(const akma_watch *watch, const SSL *ssl)
{
    const SSL_SESSION *session = SSL_get_session(ssl);

    return SSL_session_reused(ssl) && session != NULL &&
           SSL_SESSION_get_ex_data(session, mark_index) == watch;
}

void akma_watch_cut(SSL *ssl, akma_reason reason, const char *detail)
{
    AKMA_RAISE_REASON(reason, detail);
    SSL_set_verify_result(ssl, X509_V_ERR_CERT_REJECTED);
    SSL_set_shutdown(ssl, SSL_SENT_SHUTDOWN | SSL_RECEIVED_SHUTDOWN);
}
