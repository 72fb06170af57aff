#include "support/net/connect.h"

#include <errno.h>
#include <event2/event.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

#include "support/clock.h"
#include "support/net/socket.h"

/* How long a silent address may keep the next one waiting. */
#define NEXT_ADDRESS_SECONDS 2

struct akma_dial {
    struct event_base *base;
    struct event *event;
    int fd; /* the socket being tried, or the one on which the resolver answers */
    akma_address address;
    akma_resolved endpoints;
    size_t next;
    int failure; /* the errno that says most */
    void (*done)(void *arg, int fd, const akma_error *err);
    void *arg;
};

/* getaddrinfo cannot be cancelled, so its thread shares nothing with the dial but a socket. */
typedef struct {
    akma_address address;
    int fd;
} lookup;

static atomic_bool no_threads;

void akma_resolve_on_threads(bool allowed)
{
    no_threads = !allowed;
}

static void *run_lookup(void *arg)
{
    lookup *job = arg;
    akma_resolved found;
    size_t len = 0;

    akma_resolve(&found, &job->address, true);
    akma_socket_write(job->fd, AKMA_BYTES(&found, sizeof found), &len);
    close(job->fd);
    free(job);
    return NULL;
}

static int start_lookup(const akma_address *address)
{
    lookup *job = malloc(sizeof *job);
    pthread_t thread;
    int pair[2];

    if (job == NULL || socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, pair) != 0) {
        free(job);
        return -1;
    }
    *job = (lookup){*address, pair[1]};
    if (!akma_thread_start(&thread, run_lookup, job)) {
        close(pair[0]);
        close(pair[1]);
        free(job);
        return -1;
    }
    pthread_detach(thread);
    return pair[0];
}

static void drop_socket(akma_dial *dial)
{
    akma_event_free(dial->event);
    if (dial->fd >= 0)
        close(dial->fd);
    dial->event = NULL;
    dial->fd = -1;
}

void akma_dial_cancel(akma_dial *dial)
{
    if (dial != NULL)
        drop_socket(dial);
    free(dial);
}

static bool watch(akma_dial *dial, short what, event_callback_fn then, const struct timeval *limit)
{
    dial->event = event_new(dial->base, dial->fd, what, then, dial);
    return dial->event != NULL && event_add(dial->event, limit) == 0;
}

static void finish(akma_dial *dial, bool connected)
{
    void (*done)(void *, int, const akma_error *) = dial->done;
    void *arg = dial->arg;
    char text[AKMA_ADDRESS_SIZE];
    akma_error err = {0};
    int fd = -1;

    if (connected) {
        fd = dial->fd;
        dial->fd = -1;
    } else if (dial->endpoints.count == 0) {
        akma_error_set(&err, AKMA_E_UNAVAILABLE, "cannot resolve %s: %s; check the name",
                       dial->address.host, dial->endpoints.failure);
    } else {
        akma_error_set(&err, AKMA_E_UNAVAILABLE,
                       "cannot connect to %s: %s; check that the server runs there",
                       akma_address_text(text, &dial->address), strerror(dial->failure));
    }
    akma_dial_cancel(dial);
    done(arg, fd, connected ? NULL : &err);
}

/* A host without IPv6 fails on such an address at once; the first address is the one to report. */
static void note_failure(akma_dial *dial, int code)
{
    if (dial->failure == 0)
        dial->failure = code;
}

static void on_connect(evutil_socket_t fd, short what, void *arg);

static void try_next(akma_dial *dial)
{
    static const struct timeval patience = {.tv_sec = NEXT_ADDRESS_SECONDS};

    while (dial->next < dial->endpoints.count) {
        const struct sockaddr_storage *to = &dial->endpoints.at[dial->next++];
        bool last = dial->next == dial->endpoints.count;

        drop_socket(dial);
        dial->fd = akma_socket_new(to->ss_family);
        bool begun =
            dial->fd >= 0 && (connect(dial->fd, (const struct sockaddr *)to, sizeof *to) == 0 ||
                              errno == EINPROGRESS);
        /* On loopback it has connected already. */
        if (begun && getpeername(dial->fd, &(struct sockaddr){0}, &(socklen_t){0}) == 0) {
            finish(dial, true);
            return;
        }
        if (begun && watch(dial, EV_WRITE, on_connect, last ? NULL : &patience))
            return;
        note_failure(dial, errno);
    }
    finish(dial, false);
}

static void on_connect(evutil_socket_t fd, short what, void *arg)
{
    int code = ETIMEDOUT;

    if ((what & EV_WRITE) &&
        getsockopt(fd, SOL_SOCKET, SO_ERROR, &code, &(socklen_t){sizeof code}) != 0)
        code = errno;
    if (code == 0) {
        finish(arg, true);
        return;
    }
    note_failure(arg, code);
    try_next(arg);
}

static void on_resolved(evutil_socket_t fd, short what, void *arg)
{
    akma_dial *dial = arg;
    size_t len = 0;

    if (what & EV_READ)
        akma_socket_read(fd, &dial->endpoints, sizeof dial->endpoints, &len);
    try_next(dial);
}

akma_dial *akma_dial_start(struct event_base *base, const akma_address *address,
                           void (*done)(void *arg, int fd, const akma_error *err), void *arg)
{
    static const struct timeval at_once = {0};
    akma_dial *dial = malloc(sizeof *dial);

    if (dial == NULL)
        return NULL;
    *dial = (akma_dial){.base = base, .fd = -1, .address = *address, .done = done, .arg = arg};
    if (!akma_resolve(&dial->endpoints, address, false)) {
        dial->fd = no_threads ? -1 : start_lookup(address);
        if (dial->fd < 0)
            akma_resolve(&dial->endpoints, address, true);
    }
    if (dial->fd >= 0 ? watch(dial, EV_READ, on_resolved, NULL)
                      : watch(dial, 0, on_resolved, &at_once))
        return dial;
    akma_dial_cancel(dial);
    return NULL;
}

struct event_base *akma_private_base(void)
{
    struct event_config *config = event_config_new();
    struct event_base *base = NULL;

    if (config == NULL)
        return NULL;
    /* An epoll descriptor is shared across fork: the child's clean-up would deafen the parent. */
    if (event_config_avoid_method(config, "epoll") == 0 &&
        event_config_set_flag(config, EVENT_BASE_FLAG_NOLOCK | EVENT_BASE_FLAG_IGNORE_ENV) == 0)
        base = event_base_new_with_config(config);
    event_config_free(config);
    return base;
}

typedef struct {
    struct event_base *base;
    bool done;
    int fd;
    akma_error err;
} waiter;

static void on_dialled(void *arg, int fd, const akma_error *err)
{
    waiter *wait = arg;

    wait->done = true;
    wait->fd = fd;
    if (err != NULL)
        wait->err = *err;
    event_base_loopbreak(wait->base);
}

akma_status akma_connect(int *fd, const akma_address *address, int64_t deadline, akma_error *err)
{
    waiter wait = {.base = akma_private_base(), .fd = -1};
    akma_dial *dial =
        wait.base != NULL ? akma_dial_start(wait.base, address, on_dialled, &wait) : NULL;
    struct timeval limit = akma_time_until(deadline, akma_uptime_ms());
    char text[AKMA_ADDRESS_SIZE];

    if (dial == NULL || event_base_loopexit(wait.base, &limit) != 0 ||
        event_base_dispatch(wait.base) < 0)
        akma_error_set(&wait.err, AKMA_E_NO_MEMORY, "no memory or descriptor for a connection");
    else if (!wait.done)
        akma_error_set(&wait.err, AKMA_E_TIMEOUT, "timed out connecting to %s",
                       akma_address_text(text, address));
    if (!wait.done)
        akma_dial_cancel(dial);
    if (wait.base != NULL)
        event_base_free(wait.base);
    *fd = wait.fd;
    return wait.fd >= 0 ? AKMA_OK : AKMA_FAIL(err, wait.err.status, "%s", wait.err.text);
}
