/* The runtime of akma-hn and akma-af: an event loop per core, listeners, limits, signals, and a
 * separate port for /metrics and /healthz. Set it up from one thread, then run it. */
#ifndef AKMA_SUPPORT_HTTP_SERVER_H
#define AKMA_SUPPORT_HTTP_SERVER_H

#include "support/config.h"
#include "support/http/request.h"
#include "support/net/address.h"
#include "support/net/metrics.h"
#include "support/net/pool.h"

/* The top-level keys that akma_server_settings_read takes, for akma_config_only. */
#define AKMA_SERVER_KEYS                                                                \
    "listen", "threads", "max_connections", "idle_seconds", "drain_seconds", "metrics", \
        "log_format", "shared_addresses", "balancers"

typedef struct {
    akma_address listen;
    size_t threads; /* by default, one for each core */
    size_t max_connections;
    int idle_ms;
    int drain_ms;
    bool has_metrics;
    akma_address metrics;
    bool json_log;
    akma_networks shared;    /* behind each are many clients */
    akma_networks balancers; /* each starts its connections with a PROXY header */
    /* Inside another program: leaves signals, limits, the log's format and stdout alone. */
    bool embedded;
} akma_server_settings;

/* Records the first bad value in err, as the getters of support/config.h do. */
void akma_server_settings_read(akma_server_settings *settings, const akma_config *root,
                               const char *default_listen, akma_error *err);

/* Any member may be NULL. */
typedef struct {
    /* For each loop, on the caller of akma_server_run, while no loop runs. stop follows every start
     * that succeeded, once the last connection has gone. */
    akma_status (*start)(void *arg, akma_loop *loop, akma_error *err);
    void (*stop)(void *arg, akma_loop *loop);
    /* On SIGHUP, while the loops run. A failure is logged and the server goes on. */
    akma_status (*reload)(void *arg, akma_error *err);
    /* For /healthz, on a thread of its own, so it may block. A failure gives 503. The requests
     * that come meanwhile share its result. */
    akma_status (*health)(void *arg, akma_error *err);
    void *arg;
    /* When the drain begins, as the server's ports close. It must not block. */
    void (*drain)(void *arg);
} akma_server_hooks;

/* What one port does. */
typedef struct {
    /* Makes the stream for an accepted socket, on loop's thread. NULL: cleartext, where a client
     * may speak HTTP/1.1 or, by prior knowledge, HTTP/2. */
    akma_status (*accept)(void *arg, akma_loop *loop, akma_stream **stream, int fd,
                          akma_error *err);
    /* Or NULL. Sees each request before its body. Now or later, it either answers or calls
     * akma_request_route. */
    akma_handler *gate;
    void *arg;
    bool healthz; /* also answer GET /healthz here, ahead of the gate */
} akma_service;

typedef struct akma_server akma_server;
typedef struct akma_listener akma_listener;

/* Copies both arguments, and applies the log format. */
AKMA_MUST_CHECK akma_status akma_server_new(akma_server **server,
                                            const akma_server_settings *settings,
                                            const akma_server_hooks *hooks, akma_error *err);
void akma_server_free(akma_server *server);

/* Binds the address; port 0 picks a free one. The server owns the listener. */
AKMA_MUST_CHECK akma_status akma_server_listen(akma_server *server, akma_listener **listener,
                                               const akma_address *address,
                                               const akma_service *service, akma_error *err);

/* As it is bound. */
const akma_address *akma_listener_address(const akma_listener *listener);

/* Adds a list of routes, which must outlive the server. Their handlers get arg. */
AKMA_MUST_CHECK akma_status akma_listener_route(akma_listener *listener, const akma_route *routes,
                                                void *arg, akma_error *err);

akma_metrics *akma_server_metrics(akma_server *server);

/* Watches the expiry of the PEM files that these settings name, where they are set. One whose name
 * lacks "cert" is a list of CAs. root must outlive the server. */
void akma_server_watch_certificates(akma_server *server, const akma_config *root,
                                    const char *const *settings);

/* A pool that the server owns, and waits for when it drains. NULL on failure. */
akma_pool *akma_server_pool(akma_server *server, size_t threads, size_t queue_len);

/* Puts the drain off: once told to stop, the server goes on as before until is_ready agrees, for
 * drain_ms at most. It is asked every few milliseconds, on the caller of akma_server_run, and must
 * not block. A server takes one of these. */
void akma_server_delay_drain(akma_server *server, bool (*is_ready)(void *arg, int drain_ms),
                             void *arg);

/* Prints "listening on ADDRESS" to stdout and serves until SIGTERM or SIGINT.
 * Then it accepts no more, and gives requests in progress drain_ms to finish. */
AKMA_MUST_CHECK akma_status akma_server_run(akma_server *server, akma_error *err);

#endif
