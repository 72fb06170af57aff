/* Connections to the session, wherever it runs, for any number of threads. Other processes may move
 * the session meanwhile. A stay is the time from one move or thaw to the next. */
#ifndef AKMA_UE_CLIENT_MEC_TETHER_H
#define AKMA_UE_CLIENT_MEC_TETHER_H

#include <pthread.h>
#include <sys/queue.h>

#include "tls-profiles/mec/phase.h"
#include "ue-client/mec/journal.h"

/* One connection. Its holder may read the first four members. */
typedef struct akma_line {
    akma_requester *requester;
    char edge[AKMA_FQDN_SIZE];
    akma_session_id session;
    uint64_t stay;

    LIST_ENTRY(akma_line) listed; /* while it is idle or watched */
    bool is_watched;
    int alarm;
    int mark;
    int64_t idle_since_ms;
} akma_line;

/* Start it as AKMA_TETHER(mobile). */
typedef struct {
    const akma_mobile *mobile;
    pthread_mutex_t lock;
    pthread_cond_t news;
    _Atomic uint64_t stay; /* grows when a stay is found to be over */
    _Atomic bool is_stopped;
    akma_place seen;
    int64_t epoch;
    LIST_HEAD(, akma_line) idle, watched;
    size_t idle_count;
    _Atomic uint64_t outages; /* searches that found the session out of reach */
    akma_error outage;        /* the latest */
} akma_tether;

#define AKMA_TETHER(mobile)                                                           \
    {                                                                                 \
        (mobile), .lock = PTHREAD_MUTEX_INITIALIZER, .news = PTHREAD_COND_INITIALIZER \
    }

/* Ends the stay for good. Once every line has been given back, nothing is left to free. */
void akma_tether_stop(akma_tether *tether);

/* Waits out a move, and gives a line for one request. With in_doubt, the edge has just confirmed
 * that the session is there. Fails as akma_travel_resume does. */
AKMA_MUST_CHECK akma_status akma_tether_take(akma_tether *tether, akma_line **line, bool in_doubt,
                                             akma_error *err);

/* As akma_requester_send; a move waits for it. If the edge turned the request away before the
 * application saw it, fails and sets *is_unserved. */
AKMA_MUST_CHECK akma_status akma_line_send(akma_line *line, const akma_call *call,
                                           akma_response *response, bool *is_unserved,
                                           akma_error *err);

/* For a reply that may never end. When its stay does, the eventfd alarm is raised; or with -1, the
 * line's input ends. */
void akma_tether_watch(akma_tether *tether, akma_line *line, int alarm);

/* Keeps the line if it is fit for another request, and sets *line to NULL, which it may be. */
void akma_tether_give(akma_tether *tether, akma_line **line, bool is_fit);

/* Asks the edge whether this stay is over. False if the session cannot be reached. */
bool akma_tether_has_moved(akma_tether *tether, uint64_t stay);

/* Waits this long, or until the stay is over. */
void akma_tether_pause(akma_tether *tether, uint64_t stay, int ms);

/* After a failure the session is where the next line finds it. */
AKMA_MUST_CHECK akma_status akma_tether_move(akma_tether *tether, const akma_order *order,
                                             akma_error *err);

#endif
