/* An HTTP client for one origin, on an event loop. It connects when first needed, keeps its
 * connections, and reconnects. HTTP/2 multiplexes on one connection; HTTP/1.1 opens as many as
 * there are calls. It follows no redirect. A client belongs to its loop's thread, and no function
 * here runs a callback before it returns. */
#ifndef AKMA_SUPPORT_HTTP_CLIENT_H
#define AKMA_SUPPORT_HTTP_CLIENT_H

#include "support/http/message.h"
#include "support/net/connect.h"

typedef struct akma_client akma_client;
typedef struct akma_exchange akma_exchange;

typedef struct {
    struct event_base *base;     /* NULL: a private one, for akma_client_call */
    const akma_url *url;         /* its target is not used */
    const akma_address *connect; /* or NULL: where to connect in place of the URL's host */
    akma_securer securer;        /* for https; its ALPN must offer `http` */
    akma_http_version http;      /* AKMA_HTTP1 or AKMA_HTTP2 */
} akma_client_settings;

AKMA_MUST_CHECK akma_status akma_client_new(akma_client **client,
                                            const akma_client_settings *settings, akma_error *err);

/* Cancels what is in progress. Not from one of the client's callbacks. It sends nothing, so a
 * forked child may free a client that has a private base. */
void akma_client_free(akma_client *client);

/* One of response and err is NULL. Both, and the exchange, are gone when this returns. The status
 * is AKMA_E_UNAVAILABLE, AKMA_E_TIMEOUT, AKMA_E_TLS, AKMA_E_MALFORMED or AKMA_E_TOO_LONG, or
 * whatever the securer's handshake gave. */
typedef void akma_client_done(void *arg, const akma_response *response, const akma_error *err);

/* Copies call and sends it. On success done will run once, unless the exchange is cancelled.
 * exchange may be NULL. If a kept connection turns out to be dead before any reply, the call is
 * sent once more on a new one; over HTTP/1.1, only with an idempotent method. But see call->once.
 */
AKMA_MUST_CHECK akma_status akma_client_send(akma_client *client, akma_exchange **exchange,
                                             const akma_call *call, akma_client_done *done,
                                             void *arg, akma_error *err);

/* The same, blocking, for a client with a private base. */
AKMA_MUST_CHECK akma_status akma_client_call(akma_client *client, const akma_call *call,
                                             akma_response *response, akma_error *err);

/* Ends the exchange with no further callback. A callback may cancel any exchange. NULL is fine. */
void akma_exchange_cancel(akma_exchange *exchange);

/* Streaming. After a 101, the two bodies are the two directions of a tunnel, which may stay idle.
 * It ends when either of them does. */
typedef struct {
    void (*head)(void *arg, const akma_response *response);
    void (*body)(void *arg, akma_bytes part);
    /* Or NULL. There is room again, after akma_exchange_write returned false. */
    void (*drained)(void *arg);
    /* The last callback: err is NULL if the reply was complete. The exchange is then gone. */
    void (*end)(void *arg, const akma_error *err);
    /* Either may be NULL. The headers of a 103, and those after the body. */
    void (*hints)(void *arg, const akma_header *headers);
    void (*trailers)(void *arg, const akma_header *headers);
} akma_exchange_events;

/* Starts a request whose body has length octets, or AKMA_HTTP_UNKNOWN_LEN, and is given by
 * akma_exchange_write; call->body is not used. events must outlive the exchange. */
AKMA_MUST_CHECK akma_status akma_client_open(akma_client *client, akma_exchange **exchange,
                                             const akma_call *call, int64_t length,
                                             const akma_exchange_events *events, void *arg,
                                             akma_error *err);

/* Takes all of part; false asks the caller to wait for drained. With a length of 0 no write is
 * needed. */
bool akma_exchange_write(akma_exchange *exchange, akma_bytes part, bool last);

/* Holds the reply's body back, or lets it flow again. The timeout does not run meanwhile. Over
 * HTTP/2, what the stream's window has already allowed still arrives. */
void akma_exchange_pause(akma_exchange *exchange, bool paused);

#endif
