#include "tls-profiles/dropin/abandoned.h"

#include <errno.h>
#include <openssl/async.h>
#include <openssl/err.h>
#include <pthread.h>
#include <string.h>
#include <sys/queue.h>

#include "tls-profiles/dropin/internals.h"

typedef struct paused {
    LIST_ENTRY(paused) in_thread;
    SSL *ssl;
} paused;

static bool prepared;
/* A job can be resumed only by its own thread. */
static _Thread_local LIST_HEAD(, paused) jobs;
static _Thread_local bool ending;

/* Every connection has this from the start, since a job keeps the callback that it began with. */
static void on_info(const SSL *ssl, int where, int value)
{
    void (*callback)(const SSL *, int, int) = SSL_CTX_get_info_callback(SSL_get_SSL_CTX(ssl));

    if (callback != NULL && !ending)
        callback(ssl, where, value);
}

/* What the host's callbacks and BIO point to is gone. */
static void end_job(SSL *ssl)
{
    BIO *nowhere = BIO_new(BIO_s_null());

    if (nowhere == NULL || !SSL_up_ref(ssl)) {
        BIO_free(nowhere);
        return;
    }
    SSL_set_bio(ssl, nowhere, nowhere);
    SSL_set_msg_callback(ssl, NULL);
    (void)SSL_do_handshake(ssl);
    SSL_free(ssl);
}

static void end_abandoned_jobs(void)
{
    if (LIST_EMPTY(&jobs) || ending || ASYNC_get_current_job() != NULL)
        return;
    ending = true;
    ERR_set_mark();
    for (paused *job = LIST_FIRST(&jobs), *next; job != NULL; job = next) {
        next = LIST_NEXT(job, in_thread);
        if (akma_references_to(job->ssl) == 1)
            end_job(job->ssl);
    }
    ERR_pop_to_mark();
    ending = false;
}

static void on_new(void *ssl, void *slot, CRYPTO_EX_DATA *data, int index, long argl, void *argp)
{
    (void)slot, (void)data, (void)index, (void)argl, (void)argp;
    SSL_set_info_callback(ssl, on_info);
    end_abandoned_jobs();
}

static void prepare(void)
{
    prepared = strcmp(program_invocation_short_name, "haproxy") == 0 &&
               SSL_get_ex_new_index(0, NULL, on_new, NULL, NULL) >= 0;
}

void akma_abandoned_prepare(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, prepare);
}

bool akma_pause_job(SSL *ssl)
{
    paused job = {.ssl = ssl};
    bool resumed;

    if (!prepared || !SSL_up_ref(ssl))
        return ASYNC_pause_job();
    LIST_INSERT_HEAD(&jobs, &job, in_thread);
    resumed = ASYNC_pause_job();
    LIST_REMOVE(&job, in_thread);
    SSL_free(ssl);
    return resumed && !ending;
}
