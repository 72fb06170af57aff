/* The parts of a running server. The thread in akma_server_run accepts connections and takes
 * signals; each connection then lives on one worker. */
#ifndef AKMA_SUPPORT_HTTP_SERVER_PARTS_H
#define AKMA_SUPPORT_HTTP_SERVER_PARTS_H

#include <pthread.h>
#include <sys/queue.h>

#include "support/http/server.h"
#include "support/http/server/crowd.h"
#include "support/net/share.h"
#include "support/rate.h"

typedef struct {
    akma_loop loop;
    akma_server *server;
    pthread_t thread;
    bool started, running;
    struct event *orders; /* the server's phase has changed */
    akma_metric load;     /* connections, counted from when they are accepted */
    LIST_HEAD(, akma_connection) connections;
    int64_t date_at;
    char date[sizeof "Sun, 06 Nov 1994 08:49:37 GMT"];
} akma_worker;

typedef struct {
    const akma_route *routes;
    void *arg;
} akma_route_list;

struct akma_listener {
    STAILQ_ENTRY(akma_listener) listed;
    akma_server *server;
    akma_service service;
    akma_address address;
    int fd;
    struct event *acceptable, *rested;
    akma_route_list *lists;
    size_t list_count;
    akma_metric *open; /* the crowd, and those who are on their way in or out */
    akma_crowd *crowd;
    size_t max_open;
};

typedef enum {
    AKMA_SERVING,
    AKMA_DRAINING, /* requests in progress may finish */
    AKMA_CUTTING,  /* their connections are closed */
    AKMA_STOPPED
} akma_server_phase;

typedef struct {
    const char *path;
    bool is_ca_list;
    char metric[96];
    akma_metric *expiry; /* of the one in use */
} akma_watched_certificate;

struct akma_server {
    akma_server_settings settings;
    akma_server_hooks hooks;
    struct event_base *base;
    struct event *tick, *daily, *signals[3];
    _Atomic akma_server_phase phase;
    int64_t phase_ends;
    bool told_to_stop;
    bool (*is_ready_to_drain)(void *arg, int drain_ms); /* or NULL */
    void *ready_arg;
    STAILQ_HEAD(, akma_listener) listeners;
    akma_listener *admin;
    akma_worker *workers;
    size_t next_worker;
    akma_crowd *crowd, *admin_crowd;
    akma_share *memory; /* that the requests of unauthenticated clients hold */
    akma_pool **pools;
    size_t pool_count;
    akma_pool *health_pool;
    int64_t probed_at_us; /* when the last probe ended, and how. For that pool's thread alone */
    akma_status health;
    akma_watched_certificate certificates[8];
    size_t certificate_count;
    akma_rate log_rate; /* for the messages that a peer can cause at will */

    akma_metrics *metrics;
    akma_metric *open, *accepted, *refused, *failed_handshakes, *replies[4], *reloads[2];
    akma_metric admin_open;
};

void akma_listener_close(akma_listener *listener);
void akma_listener_free(akma_listener *listener);

/* Registers the server's own metrics, and opens their port if the settings name one. */
AKMA_MUST_CHECK akma_status akma_admin_start(akma_server *server, akma_error *err);
/* Makes /healthz ready to answer. */
AKMA_MUST_CHECK bool akma_health_prepare(akma_server *server);
void akma_health_answer(akma_request *request, void *server);

void akma_certificates_log(akma_server *server, bool read_again);
AKMA_MUST_CHECK akma_status akma_certificates_check(const akma_server *server, akma_error *err);

/* Whether to log one more message that a peer has caused. */
bool akma_server_may_log(akma_server *server);

#endif
