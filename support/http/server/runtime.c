/* A server's start, its signals and its stop. */
#include "support/http/server/parts.h"

#include <event2/thread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "support/clock.h"
#include "support/http/server/connection.h"
#include "support/log.h"
#include "support/net/expiry.h"
#include "support/net/socket.h"

/* How long work that was under way may take to end once its connection is cut. */
#define CUT_MS 5000
#define UNAUTHENTICATED_MEMORY (32 << 20)

bool akma_server_may_log(akma_server *server)
{
    return akma_rate_take(&server->log_rate, akma_uptime_us());
}

static void on_orders(evutil_socket_t fd, short what, void *arg)
{
    akma_worker *worker = arg;
    akma_server_phase phase = worker->server->phase;

    (void)fd, (void)what;
    if (phase == AKMA_STOPPED)
        event_base_loopbreak(worker->loop.base);
    for (akma_connection *c = LIST_FIRST(&worker->connections); c != NULL; c = LIST_NEXT(c, listed))
        akma_connection_obey(c, phase);
}

static void enter_phase(akma_server *server, akma_server_phase phase, int ms)
{
    server->phase = phase;
    server->phase_ends = akma_uptime_ms() + ms;
    for (size_t i = 0; i < server->settings.threads; i++)
        if (server->workers[i].running)
            event_active(server->workers[i].orders, 0, 0);
}

static bool busy(akma_server *server)
{
    for (size_t i = 0; i < server->settings.threads; i++)
        if (server->workers[i].load > 0)
            return true;
    for (size_t i = 0; i < server->pool_count; i++)
        if (!akma_pool_idle(server->pools[i]))
            return true;
    return false;
}

void akma_server_delay_drain(akma_server *server, bool (*is_ready)(void *arg, int drain_ms),
                             void *arg)
{
    server->is_ready_to_drain = is_ready;
    server->ready_arg = arg;
}

static void begin_drain(akma_server *server)
{
    for (akma_listener *l = STAILQ_FIRST(&server->listeners); l != NULL; l = STAILQ_NEXT(l, listed))
        akma_listener_close(l);
    if (server->hooks.drain != NULL)
        server->hooks.drain(server->hooks.arg);
    enter_phase(server, AKMA_DRAINING, server->settings.drain_ms);
}

static void on_tick(evutil_socket_t fd, short what, void *arg)
{
    akma_server *server = arg;
    bool late = akma_uptime_ms() >= server->phase_ends;

    (void)fd, (void)what;
    if (server->phase == AKMA_SERVING) {
        if (late || server->is_ready_to_drain(server->ready_arg, server->settings.drain_ms))
            begin_drain(server);
    } else if (!busy(server) || (late && server->phase == AKMA_CUTTING)) {
        event_base_loopbreak(server->base);
    } else if (late) {
        enter_phase(server, AKMA_CUTTING, CUT_MS);
    }
}

/* A second request to stop ends the drain, and the wait for it. */
static void on_stop(evutil_socket_t fd, short what, void *arg)
{
    static const struct timeval period = {.tv_usec = 5000};
    akma_server *server = arg;

    (void)fd, (void)what;
    if (server->phase == AKMA_SERVING &&
        (server->told_to_stop || server->is_ready_to_drain == NULL))
        begin_drain(server);
    if (server->phase <= AKMA_DRAINING)
        server->phase_ends =
            server->told_to_stop ? 0 : akma_uptime_ms() + server->settings.drain_ms;
    server->told_to_stop = true;
    if (event_add(server->tick, &period) != 0)
        event_base_loopbreak(server->base);
}

static void on_reload(evutil_socket_t fd, short what, void *arg)
{
    akma_server *server = arg;
    akma_error err = {0};
    bool done =
        server->hooks.reload == NULL || server->hooks.reload(server->hooks.arg, &err) == AKMA_OK;

    (void)fd, (void)what;
    akma_metric_add(server->reloads[done], 1);
    akma_certificates_log(server, done);
    if (done)
        akma_log(AKMA_LOG_INFO, "reloaded");
    else
        akma_log(AKMA_LOG_ERROR, "reload failed, so the former files stay in use: %s", err.text);
}

static void on_new_day(evutil_socket_t fd, short what, void *server)
{
    (void)fd, (void)what;
    akma_certificates_log(server, false);
}

static bool catch_signals(akma_server *server)
{
    static const int numbers[AKMA_COUNT(server->signals)] = {SIGTERM, SIGINT, SIGHUP};

    for (size_t i = 0; i < AKMA_COUNT(numbers); i++) {
        server->signals[i] = evsignal_new(server->base, numbers[i],
                                          numbers[i] == SIGHUP ? on_reload : on_stop, server);
        if (server->signals[i] == NULL || event_add(server->signals[i], NULL) != 0)
            return false;
    }
    return true;
}

/* Clients must not use up the descriptors that stores, peers and reloads need. */
static void fit_descriptors(akma_server_settings *settings)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) != 0)
        return;
    if (setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max}) == 0)
        limit.rlim_cur = limit.rlim_max;

    rlim_t usable = limit.rlim_cur - limit.rlim_cur / 8;
    if (settings->max_connections > usable) {
        akma_log(AKMA_LOG_INFO,
                 "max_connections is cut to %ju by the limit on open files; raise "
                 "it with ulimit -Hn or LimitNOFILE",
                 (uintmax_t)usable);
        settings->max_connections = (size_t)usable;
    }
}

static bool make_loops(akma_server *server)
{
    size_t count = server->settings.threads;

    server->workers = calloc(count, sizeof *server->workers);
    server->crowd = akma_crowd_new(server->settings.max_connections);
    server->memory = akma_share_new(UNAUTHENTICATED_MEMORY);
    if (server->workers == NULL || server->crowd == NULL || server->memory == NULL ||
        evthread_use_pthreads() != 0 || (server->base = event_base_new()) == NULL)
        return false;
    server->tick = event_new(server->base, -1, EV_PERSIST, on_tick, server);
    server->daily = event_new(server->base, -1, EV_PERSIST, on_new_day, server);
    for (size_t i = 0; i < count; i++) {
        akma_worker *worker = &server->workers[i];

        worker->server = server;
        worker->loop = (akma_loop){.base = event_base_new(), .index = i};
        if (worker->loop.base == NULL ||
            (worker->orders = event_new(worker->loop.base, -1, 0, on_orders, worker)) == NULL)
            return false;
    }
    return server->tick != NULL && server->daily != NULL &&
           event_add(server->daily, &(struct timeval){.tv_sec = AKMA_DAY_SECONDS}) == 0;
}

akma_status akma_server_new(akma_server **server, const akma_server_settings *settings,
                            const akma_server_hooks *hooks, akma_error *err)
{
    akma_server *made = calloc(1, sizeof *made);
    akma_status st = AKMA_OK;

    *server = NULL;
    if (made == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    made->settings = *settings;
    made->hooks = hooks != NULL ? *hooks : (akma_server_hooks){0};
    made->log_rate = (akma_rate){.interval_us = 100000, .burst = 100};
    STAILQ_INIT(&made->listeners);
    if (!settings->embedded) {
        akma_log_use_json(settings->json_log);
        fit_descriptors(&made->settings);
    }

    if (settings->threads == 0 || settings->max_connections == 0 || settings->idle_ms <= 0)
        st = AKMA_FAIL(err, AKMA_E_INVALID_PARAM, "a server needs threads, connections and time");
    else if ((made->metrics = akma_metrics_new()) == NULL || !make_loops(made))
        st =
            AKMA_FAIL(err, AKMA_E_NO_MEMORY,
                      "no memory or descriptors for %zu threads; lower threads", settings->threads);
    else
        st = akma_admin_start(made, err);
    if (st == AKMA_OK)
        *server = made;
    else
        akma_server_free(made);
    return st;
}

akma_pool *akma_server_pool(akma_server *server, size_t threads, size_t queue_len)
{
    akma_pool **pools = reallocarray(server->pools, server->pool_count + 1, sizeof(akma_pool *));

    if (pools == NULL)
        return NULL;
    server->pools = pools;
    pools[server->pool_count] = akma_pool_new(threads, queue_len);
    return pools[server->pool_count] != NULL ? pools[server->pool_count++] : NULL;
}

static void *run_worker(void *arg)
{
    akma_worker *worker = arg;

    event_base_loop(worker->loop.base, EVLOOP_NO_EXIT_ON_EMPTY);
    return NULL;
}

static akma_status start_workers(akma_server *server, akma_error *err)
{
    const akma_server_hooks *hooks = &server->hooks;

    for (size_t i = 0; i < server->settings.threads; i++) {
        akma_worker *worker = &server->workers[i];
        akma_status st =
            hooks->start != NULL ? hooks->start(hooks->arg, &worker->loop, err) : AKMA_OK;

        if (st != AKMA_OK)
            return st;
        worker->started = true;
    }
    for (size_t i = 0; i < server->settings.threads; i++) {
        akma_worker *worker = &server->workers[i];

        worker->running = akma_thread_start(&worker->thread, run_worker, worker);
        if (!worker->running)
            return AKMA_FAIL(err, AKMA_E_NO_MEMORY, "cannot start %zu threads; lower threads",
                             server->settings.threads);
    }
    return AKMA_OK;
}

static void stop_pools(akma_server *server)
{
    while (server->pool_count > 0)
        akma_pool_free(server->pools[--server->pool_count]);
}

static void stop_workers(akma_server *server)
{
    enter_phase(server, AKMA_STOPPED, 0);
    for (size_t i = 0; i < server->settings.threads; i++)
        if (server->workers[i].running)
            pthread_join(server->workers[i].thread, NULL);
    if (busy(server))
        akma_log(AKMA_LOG_WARN, "stopping with work unfinished");
    stop_pools(server);
    for (size_t i = 0; i < server->settings.threads; i++) {
        akma_worker *worker = &server->workers[i];

        while (!LIST_EMPTY(&worker->connections))
            akma_connection_free(LIST_FIRST(&worker->connections));
        if (worker->started && server->hooks.stop != NULL)
            server->hooks.stop(server->hooks.arg, &worker->loop);
    }
}

static void announce(const akma_server *server)
{
    char text[AKMA_ADDRESS_SIZE];
    const char *before = "listening on ";

    for (akma_listener *l = STAILQ_FIRST(&server->listeners); l != NULL;
         l = STAILQ_NEXT(l, listed)) {
        if (l != server->admin) {
            printf("%s%s", before, akma_address_text(text, &l->address));
            before = ", ";
        }
    }
    if (server->admin != NULL)
        printf("; metrics on %s", akma_address_text(text, &server->admin->address));
    printf("\n");
    fflush(stdout);
}

akma_status akma_server_run(akma_server *server, akma_error *err)
{
    bool embedded = server->settings.embedded;

    if (!embedded && !catch_signals(server))
        return AKMA_FAIL(err, AKMA_E_IO, "cannot catch signals");

    akma_certificates_log(server, true);
    akma_status st = start_workers(server, err);
    if (st == AKMA_OK && !embedded)
        announce(server);
    if (st == AKMA_OK && event_base_loop(server->base, EVLOOP_NO_EXIT_ON_EMPTY) < 0)
        st = AKMA_FAIL(err, AKMA_E_IO, "the event loop failed");
    stop_workers(server);
    return st;
}

void akma_server_free(akma_server *server)
{
    if (server == NULL)
        return;
    stop_pools(server);
    free(server->pools);
    for (akma_listener *first; (first = STAILQ_FIRST(&server->listeners)) != NULL;) {
        STAILQ_REMOVE_HEAD(&server->listeners, listed);
        akma_listener_free(first);
    }
    for (size_t i = 0; server->workers != NULL && i < server->settings.threads; i++) {
        akma_event_free(server->workers[i].orders);
        if (server->workers[i].loop.base != NULL)
            event_base_free(server->workers[i].loop.base);
    }
    free(server->workers);
    free(server->memory);
    akma_crowd_free(server->crowd);
    akma_crowd_free(server->admin_crowd);
    for (size_t i = 0; i < AKMA_COUNT(server->signals); i++)
        akma_event_free(server->signals[i]);
    akma_event_free(server->tick);
    akma_event_free(server->daily);
    if (server->base != NULL)
        event_base_free(server->base);
    akma_metrics_free(server->metrics);
    free(server);
}
