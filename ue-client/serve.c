#include "ue-client/serve.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <openssl/crypto.h>

#include "support/clock.h"
#include "support/net/socket.h"

#define MAX_THREADS 256
#define MAX_SPARE_THREADS 4
#define DRAIN_MS 5000

/* Static, since a detached thread touches it last. */
static struct {
    const akma_ue_service *service;
    int stopping;
    atomic_int threads, accepting;
} loop;

static void end_thread(void)
{
    OPENSSL_thread_stop();
    loop.threads--;
}

static bool start_thread(void *(*run)(void *))
{
    pthread_t thread;

    if (++loop.threads <= MAX_THREADS && akma_thread_start(&thread, run, NULL))
        return pthread_detach(thread) == 0;
    loop.threads--;
    return false;
}

static bool join_spares(void)
{
    int spares = loop.accepting;

    while (spares < MAX_SPARE_THREADS)
        if (atomic_compare_exchange_weak(&loop.accepting, &spares, spares + 1))
            return true;
    return false;
}

/* Whoever takes a connection serves it, and first sees to it that another is there to accept. */
static void *take_connections(void *unused)
{
    while (join_spares()) {
        int fd = accept4(loop.service->listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);

        if (fd < 0 && errno == EINVAL)
            break;
        if (--loop.accepting == 0 && fd >= 0)
            start_thread(take_connections);
        if (fd >= 0)
            loop.service->handle(loop.service->arg, fd, loop.stopping);
        else
            poll(NULL, 0, 50);
    }
    end_thread();
    return unused;
}

static void *run_beside(void *unused)
{
    loop.service->beside(loop.service->arg, loop.stopping);
    end_thread();
    return unused;
}

akma_status akma_ue_serve(const akma_ue_service *service, akma_error *err)
{
    sigset_t ends;
    int number;

    sigemptyset(&ends);
    sigaddset(&ends, SIGTERM);
    sigaddset(&ends, SIGINT);
    pthread_sigmask(SIG_BLOCK, &ends, NULL);
    loop.service = service;
    loop.stopping = eventfd(0, EFD_CLOEXEC);

    bool started = loop.stopping >= 0 && start_thread(take_connections) &&
                   (service->beside == NULL || start_thread(run_beside));
    if (started) {
        printf("listening on %s\n", service->where);
        fflush(stdout);
        sigwait(&ends, &number);
    }
    shutdown(service->listener, SHUT_RDWR);
    (void)eventfd_write(loop.stopping, 1);
    for (int64_t end = akma_uptime_ms() + DRAIN_MS; loop.threads > 0; poll(NULL, 0, 5))
        if (akma_uptime_ms() > end)
            _exit(0);
    close(loop.stopping);
    return started ? AKMA_OK : AKMA_FAIL(err, AKMA_E_NO_MEMORY, "cannot start a thread");
}
