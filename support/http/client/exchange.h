/* A client's connections and the exchanges on them. An exchange ends from an event of its own, so
 * that the caller's last callback never runs inside a parser. */
#ifndef AKMA_SUPPORT_HTTP_CLIENT_EXCHANGE_H
#define AKMA_SUPPORT_HTTP_CLIENT_EXCHANGE_H

#include <event2/event.h>
#include <sys/queue.h>

#include "support/http/call.h"
#include "support/http/client.h"
#include "support/net/link.h"

typedef struct akma_channel {
    LIST_ENTRY(akma_channel) listed;
    akma_client *client;
    akma_dial *dial;
    akma_link link;
    void *session; /* the transport's own */
    LIST_HEAD(, akma_exchange) exchanges;
    size_t exchange_count;
    bool retired; /* takes no further exchange */
    int64_t used_at;
} akma_channel;

struct akma_exchange {
    LIST_ENTRY(akma_exchange) listed, on_channel;
    akma_client *client;
    akma_channel *channel; /* NULL once over */
    struct event *event;
    int timeout_ms;
    int64_t deadline, sent_at;
    bool may_retry; /* nothing has come back, and the request can be repeated */
    bool once;      /* it must not be repeated on a guess that the server has not read it */
    bool on_kept_channel, over, cancelled;
    akma_error *failure;
    bool failed;

    akma_client_done *done; /* or events */
    const akma_exchange_events *events;
    void *arg;
    akma_response response;
    size_t max_reply_len;

    int64_t body_left; /* or AKMA_HTTP_UNKNOWN_LEN */
    bool head_only, request_ended, wants_drain, paused;

    /* HTTP/1.1: the request so far as it is known at the start. HTTP/2: its body, with what has
     * been sent for as long as it may be sent again. */
    akma_queue wire;
    bool last; /* its channel takes no exchange after it */
    /* HTTP/1.1 */
    bool may_upgrade;
    enum {
        AKMA_NO_TUNNEL,
        AKMA_TUNNEL_AGREED, /* the parser has yet to take the end of the 101 */
        AKMA_TUNNEL_OPEN
    } tunnel;
    /* HTTP/2 */
    akma_buf line; /* the method, authority and target, each ending in NUL */
    akma_fields fields, reply_fields;
    int64_t stated_length; /* or AKMA_HTTP_UNKNOWN_LEN */
    int64_t moved_at;
    size_t owed; /* flow-control credit not yet returned */
    int32_t id;
};

typedef struct {
    /* Checks and copies a complete call. */
    akma_status (*prepare)(akma_exchange *exchange, const akma_call *call, int64_t length,
                           akma_error *err);
    bool (*open)(akma_channel *channel);
    bool (*has_room)(akma_channel *channel, const akma_exchange *exchange);
    bool (*submit)(akma_exchange *exchange);
    /* For a streamed exchange. write returns how much is now unsent. resume follows a pause. */
    size_t (*write)(akma_exchange *exchange, akma_bytes part);
    void (*resume)(akma_exchange *exchange);
    /* Since when the server has kept it waiting. */
    int64_t (*waits_since)(const akma_exchange *exchange, int64_t now);
    /* The exchange leaves its channel unfinished. */
    void (*withdraw)(akma_exchange *exchange);
    size_t (*input)(akma_channel *channel, akma_bytes in);
    void (*step)(akma_channel *channel);
    void (*free)(akma_channel *channel);
} akma_transport;

extern const akma_transport akma_call_http1, akma_call_http2;

struct akma_client {
    struct event_base *base;
    bool owns_base, tls;
    akma_address address;
    char host[AKMA_HOST_SIZE], authority[AKMA_ADDRESS_SIZE];
    akma_securer securer;
    const akma_transport *transport;
    uint32_t stream_limit; /* as the server last stated it over HTTP/2, or 0 */
    LIST_HEAD(, akma_channel) channels;
    /* Apart, so that thousands of tunnels do not slow the search for a channel with room. */
    LIST_HEAD(, akma_channel) retired;
    LIST_HEAD(, akma_exchange) exchanges;
};

/* Puts the exchange on a channel with room, or with fresh on one that has not connected yet. */
AKMA_MUST_CHECK bool akma_channel_assign(akma_exchange *exchange, bool fresh);
void akma_channel_release(akma_exchange *exchange);
/* Ends the channel's exchanges with this reason, or sends them again, and closes it. */
void akma_channel_fail(akma_channel *channel, akma_status status, const char *reason);
void akma_channel_free(akma_channel *channel);

/* For transports. After each of these five, the exchange may have left its channel. */
void akma_exchange_interim(akma_exchange *exchange, int status, const akma_header *headers);
void akma_exchange_head(akma_exchange *exchange);
void akma_exchange_trailers(akma_exchange *exchange, const akma_header *trailers);
/* All that was written has been sent. */
void akma_exchange_drained(akma_exchange *exchange);
void akma_exchange_body(akma_exchange *exchange, akma_bytes part);
/* Ends an exchange that the transport is done with. reason is NULL for AKMA_OK. */
void akma_exchange_finish(akma_exchange *exchange, akma_status status, const char *reason);
/* The same for one that it is not. */
void akma_exchange_fail(akma_exchange *exchange, akma_status status, const char *reason);
/* Sends the request again if that is safe, and otherwise finishes with this reason. */
void akma_exchange_retry(akma_exchange *exchange, akma_status status, const char *reason);

#endif
