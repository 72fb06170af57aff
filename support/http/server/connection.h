/* A client's connection and its requests in progress. A protocol only records what arrives; the
 * connection's step then runs the program's callbacks and frees what has ended, so that neither
 * happens inside a parser or a caller's own frame. */
#ifndef AKMA_SUPPORT_HTTP_SERVER_CONNECTION_H
#define AKMA_SUPPORT_HTTP_SERVER_CONNECTION_H

#include <netinet/in.h>

#include "support/http/fields.h"
#include "support/http/server/parts.h"
#include "support/net/link.h"

#define AKMA_HEAD_MS 10000

typedef struct akma_connection akma_connection;

/* A request and its reply. */
typedef struct akma_turn {
    akma_request request;
    TAILQ_ENTRY(akma_turn) listed;
    akma_connection *connection;
    bool attached; /* the protocol still refers to it */
    enum {
        AKMA_TURN_READING, /* the headers are incomplete */
        AKMA_TURN_NEW,     /* the program has not seen it */
        AKMA_TURN_HELD,    /* the program has it */
        AKMA_TURN_COLLECTING,
        AKMA_TURN_ANSWERED
    } state;
    int refusal; /* or 0: the status to answer with in place of the program, and why */
    const char *reason;

    akma_buf line; /* holds the request's strings */
    akma_header *headers;
    size_t headers_size;
    akma_buf in; /* the body, as far as the program has not had it */
    bool body_ended, body_told, gone_told, paused, expects_continue;
    size_t max_len;
    akma_handler *handler;
    void *handler_arg;
    const akma_request_events *events;
    void *events_arg;
    int64_t deadline; /* for a body that is collected or discarded */
    int64_t moved_at; /* when a streamed body last moved */

    akma_handler *alarm; /* or NULL */
    void *alarm_arg;
    int64_t alarm_at;

    akma_fields hints;
    size_t hints_sent;
    akma_fields reply_fields; /* the headers, and once it has started the trailers */
    bool started, bodiless, tunnel, wants_drain;
    int64_t reply_left; /* of the length that was announced, or AKMA_HTTP_UNKNOWN_LEN */

    /* HTTP/2 */
    int32_t id;
    size_t owed; /* flow-control credit not yet returned */
    akma_queue out;
    bool succeeds; /* the reply is a 2xx */
    bool discards; /* the rest of the body, since the reply is whole */
} akma_turn;

/* The functions that take a turn are called only while it is attached. */
typedef struct {
    bool (*open)(akma_connection *connection);
    size_t (*input)(akma_connection *connection, akma_bytes in);
    void (*step)(akma_connection *connection);
    /* The connection's own deadline has passed. */
    void (*expire)(akma_connection *connection);
    void (*free)(akma_connection *connection);

    void (*proceed)(akma_turn *turn); /* 100 Continue */
    void (*hint)(akma_turn *turn, const akma_fields *fields);
    void (*start)(akma_turn *turn, int status, int64_t length);
    void (*write)(akma_turn *turn, akma_bytes part, bool last);
    void (*abort)(akma_turn *turn);
    size_t (*backlog)(const akma_turn *turn);
} akma_protocol;

extern const akma_protocol akma_serve_http1, akma_serve_http2;

struct akma_connection {
    LIST_ENTRY(akma_connection) listed;
    akma_link link;
    akma_listener *listener;
    akma_worker *worker;
    akma_member member;
    struct in6_addr address; /* the client's */
    int32_t charged;         /* of the server's memory */
    char peer[INET6_ADDRSTRLEN];
    const akma_protocol *protocol; /* NULL until known */
    void *session;                 /* the protocol's own */
    size_t sniffed;
    TAILQ_HEAD(, akma_turn) turns;
    size_t turn_count;
    SLIST_HEAD(, akma_slot) slots;
    int64_t head_deadline; /* AKMA_NEVER unless headers are awaited */
    int64_t used_at;
    bool closing; /* take no further request */
};

/* Hands an accepted socket to a worker, from the accepting thread. Takes fd. */
void akma_connection_arrive(akma_listener *listener, akma_worker *worker, int fd,
                            const struct sockaddr_storage *peer);

/* Its steps. A new connection, NULL without memory, is either opened on its worker, which takes
 * fd, or released. */
akma_connection *akma_connection_make(akma_listener *listener, akma_worker *worker, int fd);
void akma_connection_open(akma_connection *connection);
void akma_connection_release(akma_connection *connection);

/* Whether the client has proved a certificate or a key in its handshake. */
bool akma_connection_is_authenticated(const akma_connection *connection);

/* Brings the connection into the server's phase, on its worker. */
void akma_connection_obey(akma_connection *connection, akma_server_phase phase);
void akma_connection_free(akma_connection *connection);

void akma_slots_free(akma_connection *connection);

/* For protocols. A turn starts attached, with its headers incomplete. NULL without memory. */
akma_turn *akma_turn_new(akma_connection *connection);
/* Takes headers. authority may be empty, and then Host is used. */
void akma_turn_head(akma_turn *turn, akma_bytes method, akma_bytes target, akma_bytes authority,
                    akma_header *headers, int64_t length);
/* About how much memory it holds. */
size_t akma_turn_size(const akma_turn *turn);
void akma_turn_body(akma_turn *turn, akma_bytes part);
/* Answers with a problem in place of the program. reason is a constant string. */
void akma_turn_refuse(akma_turn *turn, int status, const char *reason);
/* Whether the body is being used as fast as it comes. */
bool akma_turn_consumes(const akma_turn *turn);
/* The protocol is done with the turn. */
void akma_turn_detach(akma_turn *turn);

/* For the connection's step: before the protocol's step, and after it. The second may free the
 * turn, and returns its next deadline. */
void akma_turn_advance(akma_turn *turn);
int64_t akma_turn_settle(akma_turn *turn);
void akma_turn_free(akma_turn *turn);

/* Runs the gate or the route of a new request. */
void akma_turn_dispatch(akma_turn *turn);

static inline akma_turn *akma_turn_of(akma_request *request)
{
    return (akma_turn *)request;
}

static inline void akma_turn_wake(akma_turn *turn)
{
    akma_link_wake(&turn->connection->link);
}

#endif
