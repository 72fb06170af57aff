#include "tls-profiles/dropin/job.h"

#include <openssl/async.h>
#include <openssl/crypto.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "support/net/background.h"

struct akma_job_wait {
    akma_af *af;
    akma_lookup lookup;
    int bell;
    ASYNC_callback_fn callback; /* the host's, if it prefers that to a descriptor */
    void *callback_arg;
};

static const char bell_key;

static void close_bell(ASYNC_WAIT_CTX *waits, const void *key, OSSL_ASYNC_FD bell, void *data)
{
    (void)waits, (void)key, (void)data;
    close(bell);
}

/* It lasts as long as the connection: HAProxy learns of a descriptor's end only at another pause.
 */
static int bell_of(ASYNC_WAIT_CTX *waits)
{
    void *data;
    int bell;

    if (ASYNC_WAIT_CTX_get_fd(waits, &bell_key, &bell, &data))
        return bell;
    bell = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (bell < 0 || ASYNC_WAIT_CTX_set_wait_fd(waits, &bell_key, bell, NULL, close_bell))
        return bell;
    close(bell);
    return -1;
}

static void on_answer(void *arg)
{
    const akma_job_wait *wait = arg;

    (void)eventfd_write(wait->bell, 1);
    if (wait->callback != NULL)
        wait->callback(wait->callback_arg);
}

/* A job's stack is too small to run the loop on. */
static akma_job_wait *wait_new(akma_af *af, const akma_lookup *lookup)
{
    ASYNC_WAIT_CTX *waits = ASYNC_get_wait_ctx(ASYNC_get_current_job());
    int bell = waits != NULL && akma_background_start_thread() ? bell_of(waits) : -1;
    akma_job_wait *wait = bell >= 0 ? malloc(sizeof *wait) : NULL;

    if (wait == NULL)
        return NULL;
    *wait = (akma_job_wait){.af = af, .lookup = *lookup, .bell = bell};
    wait->lookup.patience = AKMA_WAIT_APART;
    wait->lookup.wake = on_answer;
    wait->lookup.asker = wait;
    ASYNC_WAIT_CTX_get_callback(waits, &wait->callback, &wait->callback_arg);
    return wait;
}

void akma_job_find(akma_job_wait **wait, akma_af *af, akma_lookup *lookup)
{
    const akma_psk_source *source = akma_af_source(af);
    akma_job_wait *mine = *wait = wait_new(af, lookup);

    if (mine == NULL) {
        akma_error_set(&lookup->err, AKMA_E_NO_MEMORY,
                       "no thread, descriptor or memory to wait with");
        return;
    }
    source->find(source->self, &mine->lookup);
    /* The first pause comes before the first look, since the host may count on a callback. */
    for (bool waiting = mine->lookup.pending; waiting;
         waiting = eventfd_read(mine->bell, &(eventfd_t){0}) != 0)
        if (!ASYNC_pause_job())
            poll(&(struct pollfd){.fd = mine->bell, .events = POLLIN}, 1, -1);
    akma_af_cancel(af, &mine->lookup);
    lookup->credential = mine->lookup.credential;
    lookup->err = mine->lookup.err;
    akma_job_wait_free(mine);
    *wait = NULL;
}

void akma_job_wait_free(akma_job_wait *wait)
{
    if (wait == NULL)
        return;
    akma_af_cancel(wait->af, &wait->lookup);
    OPENSSL_cleanse(wait, sizeof *wait);
    free(wait);
}
