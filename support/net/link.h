/* Drives a stream from an event loop: the handshake and its deadline, buffering in both directions,
 * and an orderly close. An idle link holds no buffer. */
#ifndef AKMA_SUPPORT_NET_LINK_H
#define AKMA_SUPPORT_NET_LINK_H

#include "support/net/stream.h"

#define AKMA_NEVER INT64_MAX

/* A producer should wait while this much is unsent. */
#define AKMA_BACKLOG_LEN ((size_t)64 * 1024)

/* As akma_buf_free, for bodies: OPENSSL_cleanse is several times slower than memset. */
void akma_bulk_free(akma_buf *buf);

/* Octets waiting their turn. Append to buf; all is wiped and freed as the queue empties. */
typedef struct {
    akma_buf buf;
    size_t taken;
} akma_queue;

static inline akma_bytes akma_queue_bytes(const akma_queue *queue)
{
    return AKMA_BYTES(akma_buf_text(&queue->buf) + queue->taken, queue->buf.len - queue->taken);
}

void akma_queue_take(akma_queue *queue, size_t len);
void akma_queue_free(akma_queue *queue);

typedef struct {
    /* Returns how much it used. Reading stops until the rest, offered again on each wake, is
     * used too. */
    size_t (*input)(void *arg, akma_bytes in);
    /* Runs after the handshake, input, the end of input, a wake, the deadline and the end of a
     * backlog. What is in out afterwards is sent in one write. */
    void (*step)(void *arg);
    /* The only callback that may free the link. Until it does, each wake runs it again. err is
     * NULL after an orderly close. */
    void (*closed)(void *arg, const akma_error *err);
} akma_link_events;

/* Start it as {0}; out may be filled before akma_link_start. */
typedef struct {
    akma_stream *stream;
    akma_queue out;
    int64_t deadline; /* when step runs next; AKMA_NEVER at first */
    int stall_ms;     /* fail if the peer takes no output for this long; 0: never */
    /* A peer may answer and close without reading everything: go on reading after a failed write.
     */
    bool awaits_answer;

    /* To read. */
    int64_t now; /* akma_uptime_ms as the current callback's turn began */
    int64_t read_at, written_at;
    bool input_ended;

    /* The link's own. */
    enum {
        AKMA_LINK_HANDSHAKE,
        AKMA_LINK_OPEN,
        AKMA_LINK_FLUSHING,
        AKMA_LINK_LINGERING,
        AKMA_LINK_CLOSED
    } state;
    const akma_link_events *events;
    void *arg;
    struct event *io, *timer;
    short watched;
    int64_t timer_at;
    akma_io waits; /* what the last handshake or read call asked for */
    akma_queue held;
    akma_error *failure;
    bool failed, running, again, blocked, write_broken, lingers;
} akma_link;

/* Takes the stream, even on failure. Runs no callback before it returns. */
AKMA_MUST_CHECK bool akma_link_start(akma_link *link, struct event_base *base, akma_stream *stream,
                                     const akma_link_events *events, void *arg);

/* Frees the content and the stream. Sends nothing. */
void akma_link_free(akma_link *link);

/* Asks for a turn soon. */
void akma_link_wake(akma_link *link);

static inline size_t akma_link_backlog(const akma_link *link)
{
    return akma_queue_bytes(&link->out).len;
}

/* Sends what is in out and closes. With linger it then discards input for a while, since closing
 * on unread input resets the connection and may destroy the last reply. */
void akma_link_finish(akma_link *link, bool linger);

/* Closes at once, with no close_notify. */
void akma_link_fail(akma_link *link, akma_status status, const char *reason);

#endif
