/* What the files of the edge share. */
#ifndef AKMA_TLS_PROFILES_MEC_TASK_H
#define AKMA_TLS_PROFILES_MEC_TASK_H

#include "keys/psk.h"
#include "tls-profiles/mec/app.h"
#include "tls-profiles/mec/peers.h"
#include "tls-profiles/mec/sessions.h"
#include "tls-profiles/mec/wire.h"

typedef struct akma_edge akma_edge;

struct akma_edge {
    char name[AKMA_FQDN_SIZE];
    const akma_crypto *crypto;
    const akma_app *app;
    akma_peers *peers;
    akma_sessions *sessions;
    akma_psk_source source;
    struct event *sweeper;
    int64_t freeze_seconds;
    /* Once the server is told to stop. The first two are set before the timer starts. */
    int64_t stop_ms, drain_ms;
    struct event *vacater;
    size_t stranded; /* sessions ended in the present round */
    _Atomic bool is_vacant;
    akma_metric *arrivals[AKMA_WAY_PULL + 1];
};

/* The context of a sequel: one piece of work on one session. */
typedef struct {
    akma_edge *edge;
    struct event_base *base;
    akma_request *request; /* NULL if nobody waits */
    akma_grant session;
    akma_handler *next; /* for a request that is being admitted */
    void *arg;
} akma_task;

static inline akma_task akma_task_of(akma_edge *edge, akma_request *request)
{
    return (akma_task){.edge = edge, .base = request->loop->base, .request = request};
}

typedef void akma_task_sequel(void *task, akma_bytes reply, const akma_error *err);

void akma_task_tell_app(akma_task *task, akma_app_step step, akma_bytes state,
                        akma_task_sequel *sequel);
void akma_task_post(akma_task *task, const char *peer, const char *path, akma_buf *message,
                    akma_task_sequel *sequel);

/* Takes the next step for a session in this phase, and those after it. For GONE, that is to drop
 * it. */
void akma_task_advance(akma_task *task, akma_phase phase);

/* Gives up a copy that has not run here, unless it has left that phase. */
void akma_task_abandon(akma_task *task, akma_phase phase);

/* Awaits the grant's handshake, wipes the grant, and answers the request with the receipt. */
void akma_edge_accept_grant(akma_edge *edge, akma_request *request, akma_grant *grant);

/* The state of a connection whose key came from this edge, or NULL. */
akma_visit *akma_edge_visit(const akma_edge *edge, const akma_request *request);

akma_psk_source akma_edge_make_source(akma_edge *edge);

extern const akma_route akma_edge_peer_routes[];

/* Takes the request if it is for one of the edge's own routes: those for a live session, or those
 * for a connection that has none. */
bool akma_edge_route(akma_edge *edge, akma_request *request, bool live);

/* A planned stop: for akma_server_delay_drain, the timer that it starts, and the heir's route. The
 * argument of each is the edge. */
bool akma_edge_has_left(void *arg, int drain_ms);
void akma_edge_vacate(evutil_socket_t fd, short what, void *arg);
akma_handler akma_edge_inherit;

/* The two ends of an operator's order. */
akma_handler akma_edge_give_order;
akma_handler akma_edge_await_order;

#endif
