/* Binds ports, and deals their connections to the workers. */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "support/http/server/connection.h"
#include "support/log.h"
#include "support/net/socket.h"

/* After this many, signals and the other ports get their turn. */
#define ACCEPTS_PER_TURN 64
#define MIN_SPARE 16

/* The least loaded, and among equals the next in turn. */
static akma_worker *choose_worker(akma_server *server)
{
    size_t count = server->settings.threads, start = server->next_worker++;
    akma_worker *best = &server->workers[start % count];

    for (size_t i = 1; i < count; i++) {
        akma_worker *other = &server->workers[(start + i) % count];

        if (other->load < best->load)
            best = other;
    }
    return best;
}

static void on_rested(evutil_socket_t fd, short what, void *arg)
{
    const akma_listener *listener = arg;

    (void)fd, (void)what;
    event_add(listener->acceptable, NULL);
}

/* The socket stays readable while there is no descriptor to accept with, so look away briefly. */
static void rest(akma_listener *listener, int code)
{
    static const struct timeval pause = {.tv_usec = 50000};

    if (akma_server_may_log(listener->server))
        akma_log(AKMA_LOG_ERROR, "cannot accept a connection: %s; raise the limit (ulimit -n)",
                 strerror(code));
    if (event_add(listener->rested, &pause) == 0)
        event_del(listener->acceptable);
}

/* A connection that has been displaced keeps its descriptor until its worker notices, and a
 * balancer's has one before it is judged. Of the spare descriptors, those may take about half. */
static void admit(akma_listener *listener, int fd, const struct sockaddr_storage *peer)
{
    akma_server *server = listener->server;

    if ((size_t)*listener->open < listener->max_open + listener->max_open / 16 + MIN_SPARE) {
        akma_connection_arrive(listener, choose_worker(server), fd, peer);
    } else {
        akma_metric_add(server->refused, 1);
        close(fd);
    }
}

static void on_acceptable(evutil_socket_t listening, short what, void *arg)
{
    (void)what;
    for (int i = 0; i < ACCEPTS_PER_TURN; i++) {
        struct sockaddr_storage peer = {0};
        int fd = accept4(listening, (struct sockaddr *)&peer, &(socklen_t){sizeof peer},
                         SOCK_NONBLOCK | SOCK_CLOEXEC);

        if (fd < 0) {
            if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM)
                rest(arg, errno);
            return;
        }
        admit(arg, fd, &peer);
    }
}

static bool watch(akma_listener *listener)
{
    struct event_base *base = listener->server->base;

    listener->acceptable =
        event_new(base, listener->fd, EV_READ | EV_PERSIST, on_acceptable, listener);
    listener->rested = evtimer_new(base, on_rested, listener);
    return listener->acceptable != NULL && listener->rested != NULL &&
           event_add(listener->acceptable, NULL) == 0;
}

akma_status akma_server_listen(akma_server *server, akma_listener **listener,
                               const akma_address *address, const akma_service *service,
                               akma_error *err)
{
    akma_listener *made = malloc(sizeof *made);

    *listener = NULL;
    if (made == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    *made = (akma_listener){.server = server,
                            .service = *service,
                            .address = *address,
                            .fd = -1,
                            .open = server->open,
                            .crowd = server->crowd,
                            .max_open = server->settings.max_connections};

    akma_status st = akma_socket_listen(&made->fd, &made->address, err);
    if (st == AKMA_OK && !(watch(made) && (!service->healthz || akma_health_prepare(server))))
        st = AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    if (st != AKMA_OK) {
        akma_listener_free(made);
        return st;
    }
    STAILQ_INSERT_TAIL(&server->listeners, made, listed);
    *listener = made;
    return AKMA_OK;
}

const akma_address *akma_listener_address(const akma_listener *listener)
{
    return &listener->address;
}

void akma_listener_close(akma_listener *listener)
{
    akma_event_free(listener->acceptable);
    akma_event_free(listener->rested);
    if (listener->fd >= 0)
        close(listener->fd);
    listener->acceptable = listener->rested = NULL;
    listener->fd = -1;
}

void akma_listener_free(akma_listener *listener)
{
    akma_listener_close(listener);
    free(listener->lists);
    free(listener);
}
