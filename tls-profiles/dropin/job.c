#include "tls-profiles/dropin/job.h"

#include <openssl/async.h>
#include <openssl/crypto.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

#include "support/log.h"
#include "support/net/background.h"
#include "tls-profiles/dropin/abandoned.h"

#define STACK_SIZE ((size_t)1024 * 1024)

/* The descriptor that the host watches. It lasts as long as the connection: HAProxy learns of a
 * descriptor's end only at another pause. */
typedef struct {
    int fd;
    akma_job_wait *wait; /* that will ring it, or NULL */
} job_bell;

struct akma_job_wait {
    akma_af *af;
    akma_lookup lookup;
    job_bell *bell;
    ASYNC_callback_fn callback; /* the host's, if it prefers that to a descriptor */
    void *callback_arg;
};

static const char bell_key;

/* SSL_free ends the bell and the connection's watch in an order that depends on the version. */
static void close_bell(ASYNC_WAIT_CTX *waits, const void *key, OSSL_ASYNC_FD fd, void *data)
{
    job_bell *bell = data;

    (void)waits, (void)key;
    if (bell->wait != NULL) {
        akma_af_cancel(bell->wait->af, &bell->wait->lookup);
        bell->wait->bell = NULL;
    }
    close(fd);
    free(bell);
}

static job_bell *bell_of(ASYNC_WAIT_CTX *waits)
{
    void *data;
    int fd;

    if (ASYNC_WAIT_CTX_get_fd(waits, &bell_key, &fd, &data))
        return data;

    job_bell *bell = calloc(1, sizeof *bell);
    if (bell != NULL && (bell->fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)) >= 0) {
        if (ASYNC_WAIT_CTX_set_wait_fd(waits, &bell_key, bell->fd, bell, close_bell))
            return bell;
        close(bell->fd);
    }
    free(bell);
    return NULL;
}

static void on_answer(void *arg)
{
    const akma_job_wait *wait = arg;

    (void)eventfd_write(wait->bell->fd, 1);
    if (wait->callback != NULL)
        wait->callback(wait->callback_arg);
}

static akma_job_wait *wait_new(akma_af *af, const akma_lookup *lookup)
{
    ASYNC_WAIT_CTX *waits = ASYNC_get_wait_ctx(ASYNC_get_current_job());
    job_bell *bell = waits != NULL && akma_background_start_thread() ? bell_of(waits) : NULL;
    akma_job_wait *wait = bell != NULL ? malloc(sizeof *wait) : NULL;

    if (wait == NULL)
        return NULL;
    *wait = (akma_job_wait){.af = af, .lookup = *lookup, .bell = bell};
    bell->wait = wait;
    wait->lookup.patience = AKMA_WAIT_APART;
    wait->lookup.wake = on_answer;
    wait->lookup.asker = wait;
    ASYNC_WAIT_CTX_get_callback(waits, &wait->callback, &wait->callback_arg);
    return wait;
}

static _Thread_local struct {
    const akma_psk_source *source;
    akma_lookup *lookup;
} in_place;

static void find_in_place(void)
{
    in_place.source->find(in_place.source->self, in_place.lookup);
}

/* A job's stack is too small to run the loop on. */
static void wait_in_place(const akma_psk_source *source, akma_lookup *lookup)
{
    static atomic_flag warned = ATOMIC_FLAG_INIT;
    void *stack = mmap(NULL, STACK_SIZE, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
    ucontext_t job, roomy;

    if (!atomic_flag_test_and_set(&warned))
        akma_log(AKMA_LOG_WARN, "no thread or descriptor to fetch keys with, so this program waits "
                                "for each; HAProxy allows a thread only with insecure-fork-wanted");
    (void)AKMA_FAIL_PLAIN(&lookup->err, AKMA_E_NO_MEMORY);
    if (stack == MAP_FAILED)
        return;
    if (getcontext(&roomy) == 0) {
        roomy.uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK_SIZE};
        roomy.uc_link = &job;
        makecontext(&roomy, find_in_place, 0);
        in_place.source = source;
        in_place.lookup = lookup;
        ASYNC_block_pause();
        swapcontext(&job, &roomy);
        ASYNC_unblock_pause();
    }
    munmap(stack, STACK_SIZE);
}

void akma_job_find(akma_job_wait **wait, SSL *ssl, akma_af *af, akma_lookup *lookup)
{
    const akma_psk_source *source = akma_af_source(af);
    akma_job_wait *mine = *wait = wait_new(af, lookup);
    bool wanted = true;

    if (mine == NULL) {
        wait_in_place(source, lookup);
        return;
    }
    source->find(source->self, &mine->lookup);
    /* The first pause comes before the first look, since the host may count on a callback. */
    while (mine->lookup.pending && (wanted = akma_pause_job(ssl)) &&
           eventfd_read(mine->bell->fd, &(eventfd_t){0}) != 0)
        continue;
    akma_af_cancel(af, &mine->lookup);
    lookup->credential = mine->lookup.credential;
    lookup->err = mine->lookup.err;
    if (!wanted)
        akma_error_set(&lookup->err, AKMA_E_TIMEOUT, "the handshake was given up");
    akma_job_wait_free(mine);
    *wait = NULL;
}

void akma_job_wait_free(akma_job_wait *wait)
{
    if (wait == NULL)
        return;
    akma_af_cancel(wait->af, &wait->lookup);
    if (wait->bell != NULL)
        wait->bell->wait = NULL;
    OPENSSL_cleanse(wait, sizeof *wait);
    free(wait);
}
