/* One request to our server, over HTTP/1.1 or HTTP/2.
 *
 * A handler answers exactly once, at once or later, on the request's own thread. Until then the
 * request, its stream and its connection's slots stay valid even if the peer has gone; after
 * that, nothing may touch them. No function here runs a callback before it returns, but for
 * akma_request_route and akma_request_collect. */
#ifndef AKMA_SUPPORT_HTTP_REQUEST_H
#define AKMA_SUPPORT_HTTP_REQUEST_H

#include <event2/event.h>

#include "support/http/message.h"
#include "support/json.h"
#include "support/net/stream.h"

/* One of a server's threads. Other threads may add and activate events on base. */
typedef struct {
    struct event_base *base;
    size_t index; /* from 0 */
    void *state;  /* the program's own */
} akma_loop;

typedef struct {
    const char *method;
    const char *target;    /* path and query, as sent; starts with '/', or is OPTIONS' "*" */
    const char *path;      /* not decoded */
    const char *query;     /* after the '?', or "" */
    const char *authority; /* Host or :authority, or "" */
    const akma_header *headers;
    int64_t length;  /* of the body, or AKMA_HTTP_UNKNOWN_LEN */
    akma_bytes body; /* once collected; a NUL follows it; wiped afterwards */
    akma_stream *stream;
    const char *peer; /* the client's IP address */
    akma_loop *loop;
    bool websocket; /* it asks for one over HTTP/1.1, so the answer may be 101 */
    bool gone;      /* no answer will arrive, but one is still due */

    /* The program's own, such as who is asking. free_user, if set, runs as the request ends. */
    void *user;
    void (*free_user)(void *user);
} akma_request;

typedef void akma_handler(akma_request *request, void *arg);

/* As max_body_len: the handler runs before the body, and reads it with akma_request_watch. */
#define AKMA_BODY_STREAMED SIZE_MAX

typedef struct {
    const char *method;  /* NULL: any. GET also takes HEAD */
    const char *path;    /* exact, or a prefix if it ends in '*'; NULL ends a list */
    size_t max_body_len; /* 413 past it */
    akma_handler *handler;
} akma_route;

/* From a service's gate: goes on to the first route that matches, or answers 404 or 405. */
void akma_request_route(akma_request *request);

/* Reads the whole body and then runs handler. If the body is too long, too slow or cut off, the
 * request is answered here and handler never runs. A gate may collect and then route. */
void akma_request_collect(akma_request *request, size_t max_len, akma_handler *handler, void *arg);

/* The collected body as a JSON object, for akma_json_free. NULL if it is not one, and then the
 * request has been answered: 400 with cause INVALID_MSG_FORMAT, or 413. */
json_t *akma_request_json(akma_request *request);

/* Whether to log a line that a client can cause at will. The whole server shares one allowance,
 * which does not apply at debug level. */
bool akma_request_may_log(akma_request *request);

/* State that lives as long as the request's connection, under the address of any constant.
 * Setting releases the former value; NULL just clears. Without memory, setting releases value and
 * returns false. */
void *akma_slot_get(const akma_request *request, const void *key);
bool akma_slot_set(akma_request *request, const void *key, void *value, void (*release)(void *));

/* Runs handler after this long, in place of any earlier alarm, unless the request has been answered
 * or its peer has gone by then. */
void akma_request_alarm(akma_request *request, int64_t after_ms, akma_handler *handler, void *arg);

/* Ends the request from outside its handler, which finds that the peer has gone. The peer sees the
 * reply cut short. Does nothing once the request has been answered. */
void akma_request_cut(akma_request *request);

/* Collects headers, and sends them as 103 Early Hints ahead of the answer: eight times at most, and
 * never in HTTP/1.0. */
void akma_reply_hint(akma_request *request, const char *name, const char *value);
void akma_reply_send_hints(akma_request *request);

/* Adds a header to whatever answer follows. Copies both strings. After akma_reply_start it adds a
 * trailer, which HTTP/1.1 carries only with an unknown length, and HTTP/2 with any but 0. */
void akma_reply_header(akma_request *request, const char *name, const char *value);

/* Closes the connection once the answer is out. */
void akma_reply_then_close(akma_request *request);

/* Each of these four answers the request. content_type may be NULL. */
void akma_reply(akma_request *request, int status, const char *content_type, akma_bytes body);
/* Takes value and wipes it. NULL, as from a failed json_pack, gives 500. */
void akma_reply_json(akma_request *request, int status, json_t *value);
void akma_reply_json_as(akma_request *request, int status, const char *content_type, json_t *value);
/* With an akma_problem. */
AKMA_PRINTF(4, 5)
void akma_reply_problem(akma_request *request, int status, const char *cause, const char *format,
                        ...);

#define AKMA_PROBLEM_TYPE "application/problem+json"

/* A problem (RFC 9457), with the cause of TS 29.500 unless that is NULL. */
json_t *akma_problem(int status, const char *cause, const char *detail);

/* Streaming. Any member may be NULL, and a callback may answer the request. */
typedef struct {
    /* The next part of the request's body, which may be empty when it is the last. */
    void (*body)(void *arg, akma_bytes part, bool last);
    /* There is room again, after akma_reply_write returned false. */
    void (*drained)(void *arg);
    /* The peer has gone, or broke the request. Runs once; the request still needs its answer. */
    void (*gone)(void *arg);
} akma_request_events;

/* events must outlive the request. NULL stops the callbacks. */
void akma_request_watch(akma_request *request, const akma_request_events *events, void *arg);

/* Holds the body back, or lets it flow again. */
void akma_request_pause(akma_request *request, bool paused);

/* A streamed answer: start, write any number of times, then end or abort. length may be
 * AKMA_HTTP_UNKNOWN_LEN. A write always takes all of part; false asks the caller to wait for
 * drained or gone. Abort shows the peer that the reply is incomplete, and needs no start.
 * After a start with 101, the two bodies are the two directions of a tunnel, which may stay idle:
 * the request's body begins anew, and ends when the client closes. */
void akma_reply_start(akma_request *request, int status, int64_t length);
bool akma_reply_write(akma_request *request, akma_bytes part);
void akma_reply_end(akma_request *request);
void akma_reply_abort(akma_request *request);

#endif
