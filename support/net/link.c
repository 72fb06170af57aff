#include "support/net/link.h"

#include <event2/event.h>
#include <stdlib.h>

#include "support/clock.h"
#include "support/net/socket.h"

#define READ_LEN ((size_t)16 * 1024)
/* Less than a backlog, so that passing it on does not pause its source. */
#define BULK_LEN (3 * READ_LEN)
/* A TLS stream whose input comes closer together than this is busy. */
#define BUSY_MS 20
#define LINGER_MS 5000
/* After this many rounds, the loop's other connections get their turn. */
#define MAX_ROUNDS 16

void akma_bulk_free(akma_buf *buf)
{
    if (buf->data != NULL)
        explicit_bzero(buf->data, buf->len);
    buf->len = 0;
    akma_buf_free(buf);
}

void akma_queue_free(akma_queue *queue)
{
    akma_bulk_free(&queue->buf);
    queue->taken = 0;
}

void akma_queue_take(akma_queue *queue, size_t len)
{
    queue->taken += len;

    akma_bytes rest = akma_queue_bytes(queue);
    if (rest.len == 0 && queue->buf.status == AKMA_OK) {
        akma_queue_free(queue);
    } else if (queue->taken >= AKMA_BACKLOG_LEN && queue->taken >= rest.len) {
        memmove(queue->buf.data, rest.data, rest.len);
        akma_buf_truncate(&queue->buf, rest.len);
        queue->taken = 0;
    }
}

static void note_failure(akma_link *link, akma_status status, const char *reason)
{
    if (link->failed)
        return;
    link->failed = true;
    link->failure = malloc(sizeof *link->failure);
    akma_error_set(link->failure, status, "%s", reason);
}

void akma_link_wake(akma_link *link)
{
    if (link->running)
        link->again = true;
    else if (link->io != NULL)
        event_active(link->io, 0, 0);
}

void akma_link_fail(akma_link *link, akma_status status, const char *reason)
{
    if (link->state == AKMA_LINK_CLOSED)
        return;
    note_failure(link, status, reason);
    link->state = AKMA_LINK_CLOSED;
    akma_link_wake(link);
}

void akma_link_finish(akma_link *link, bool linger)
{
    if (link->state > AKMA_LINK_OPEN)
        return;
    link->state = link->state == AKMA_LINK_OPEN ? AKMA_LINK_FLUSHING : AKMA_LINK_CLOSED;
    link->lingers = linger;
    link->deadline = AKMA_NEVER;
    akma_link_wake(link);
}

static void start_lingering(akma_link *link)
{
    shutdown(link->stream->fd, SHUT_WR);
    akma_queue_free(&link->held);
    link->state = AKMA_LINK_LINGERING;
    link->deadline = link->now + LINGER_MS;
}

static void linger(akma_link *link)
{
    uint8_t ignored[READ_LEN];
    size_t len = 0;
    akma_io io = akma_socket_read(link->stream->fd, ignored, sizeof ignored, &len);

    if ((io != AKMA_IO_OK && io != AKMA_IO_WANT_READ) || link->now >= link->deadline)
        link->state = AKMA_LINK_CLOSED;
}

static void shake_hands(akma_link *link)
{
    akma_error err = {0};

    if (link->now >= link->deadline) {
        akma_link_fail(link, AKMA_E_TIMEOUT, "the TLS handshake took too long");
        return;
    }
    link->waits = link->stream->ops->handshake(link->stream, &err);
    if (link->waits == AKMA_IO_OK) {
        link->stream->established = true;
        link->state = AKMA_LINK_OPEN;
        link->deadline = AKMA_NEVER;
    } else if (link->waits == AKMA_IO_CLOSED) {
        akma_link_fail(link, AKMA_E_UNAVAILABLE, "the peer closed the connection");
    } else if (link->waits == AKMA_IO_ERROR && link->awaits_answer) {
        akma_link_fail(link, err.status, err.text);
    } else if (link->waits == AKMA_IO_ERROR) {
        /* The client may have sent more already, and must still get the alert. */
        note_failure(link, err.status, err.text);
        start_lingering(link);
    }
}

static void offer(akma_link *link, uint8_t *data, size_t len)
{
    size_t used = link->events->input(link->arg, AKMA_BYTES(data, len));

    if (used < len)
        akma_put_bytes(&link->held.buf, AKMA_BYTES(data + used, len - used));
    explicit_bzero(data, len);
    link->read_at = link->now;
}

/* TLS gives one record at a time, and after a full one the next is likely to be waiting. */
static size_t fill(akma_link *link, uint8_t *data, size_t size, akma_error *err)
{
    akma_stream *stream = link->stream;
    size_t filled = 0, len = 0;

    stream->busy = stream->version != 0 && link->now < link->read_at + BUSY_MS;
    do {
        link->waits = stream->ops->read(stream, data + filled, size - filled, &len, err);
        filled += link->waits == AKMA_IO_OK ? len : 0;
    } while (link->waits == AKMA_IO_OK && len == READ_LEN && filled < size && stream->version != 0);
    return filled;
}

static void receive(akma_link *link)
{
    uint8_t small[READ_LEN];
    /* Not on the stack, which may be a host's. */
    uint8_t *large = link->stream->bulk ? malloc(BULK_LEN) : NULL,
            *data = large != NULL ? large : small;
    akma_error err;
    size_t len = fill(link, data, large != NULL ? BULK_LEN : READ_LEN, &err);

    link->stream->bulk = len >= READ_LEN;
    if (len > 0)
        offer(link, data, len);
    free(large);
    if (link->waits == AKMA_IO_ERROR)
        note_failure(link, err.status, err.text);
}

/* The end of the input, or its failure, takes effect once what came before it has been used. */
static void end_input(akma_link *link)
{
    if (link->waits == AKMA_IO_CLOSED)
        link->input_ended = true;
    if (link->waits == AKMA_IO_ERROR)
        link->state = AKMA_LINK_CLOSED;
}

static bool reads(const akma_link *link)
{
    return link->state == AKMA_LINK_OPEN && link->held.buf.len == 0 && !link->input_ended;
}

/* When to read once more, so that a stream that was busy lets go of its buffer. */
static int64_t rests_at(const akma_link *link)
{
    return link->stream->busy && reads(link) ? link->read_at + BUSY_MS : AKMA_NEVER;
}

static bool has_pending(const akma_link *link)
{
    return reads(link) && link->waits == AKMA_IO_OK && link->stream->ops->pending(link->stream);
}

static void flush(akma_link *link)
{
    bool backed_up = link->blocked || akma_link_backlog(link) >= AKMA_BACKLOG_LEN;
    akma_io io = AKMA_IO_OK;
    akma_error err;

    if (link->out.buf.status != AKMA_OK || link->held.buf.status != AKMA_OK) {
        akma_link_fail(link, AKMA_E_NO_MEMORY, akma_status_text(AKMA_E_NO_MEMORY));
        return;
    }
    while (io == AKMA_IO_OK && akma_link_backlog(link) > 0 && !link->write_broken) {
        size_t len = 0;

        io = link->stream->ops->write(link->stream, akma_queue_bytes(&link->out), &len, &err);
        if (io == AKMA_IO_OK)
            akma_queue_take(&link->out, len);
        if (io == AKMA_IO_OK || !link->blocked)
            link->written_at = link->now;
    }
    link->blocked = io == AKMA_IO_WANT_WRITE || io == AKMA_IO_WANT_READ;
    if (io != AKMA_IO_OK && !link->blocked && link->awaits_answer)
        link->write_broken = true;
    else if (io != AKMA_IO_OK && !link->blocked)
        akma_link_fail(link, AKMA_E_UNAVAILABLE,
                       io == AKMA_IO_ERROR ? err.text : "the peer closed the connection");
    else if (link->blocked && link->stall_ms > 0 && link->now >= link->written_at + link->stall_ms)
        akma_link_fail(link, AKMA_E_TIMEOUT, "the peer stopped reading");
    else if (backed_up && akma_link_backlog(link) == 0)
        link->again = true;
}

static void close_when_flushed(akma_link *link)
{
    if (link->blocked)
        return;
    link->stream->ops->shutdown(link->stream);
    if (link->lingers && !link->input_ended)
        start_lingering(link);
    else
        link->state = AKMA_LINK_CLOSED;
}

static void run_round(akma_link *link, bool *readable)
{
    if (link->state == AKMA_LINK_OPEN && link->held.buf.len > 0) {
        akma_queue_take(&link->held, link->events->input(link->arg, akma_queue_bytes(&link->held)));
    } else if (reads(link) && (*readable || has_pending(link) || link->now >= rests_at(link))) {
        *readable = false;
        receive(link);
    }
    if (link->held.buf.len == 0)
        end_input(link);
    if (link->state == AKMA_LINK_OPEN)
        link->events->step(link->arg);
    if (link->state == AKMA_LINK_OPEN || link->state == AKMA_LINK_FLUSHING)
        flush(link);
    if (link->state == AKMA_LINK_FLUSHING)
        close_when_flushed(link);
}

static void on_event(evutil_socket_t fd, short what, void *arg);

static short wanted(const akma_link *link)
{
    if (link->state == AKMA_LINK_CLOSED || link->waits == AKMA_IO_PAUSED)
        return 0;
    if (link->state == AKMA_LINK_LINGERING)
        return EV_READ;

    short what = link->blocked ? EV_WRITE : 0;
    if (link->state == AKMA_LINK_HANDSHAKE || reads(link))
        what |= link->waits == AKMA_IO_WANT_WRITE ? EV_WRITE : EV_READ;
    return what;
}

static bool watch_socket(akma_link *link)
{
    short what = wanted(link);

    if (what == link->watched)
        return true;
    link->watched = what;
    event_del(link->io);
    event_assign(link->io, link->stream->base, link->stream->fd, (short)(what | EV_PERSIST),
                 on_event, link);
    return what == 0 || event_add(link->io, NULL) == 0;
}

/* The timer only ever moves forward by firing, so a busy connection seldom touches it. */
static bool watch_time(akma_link *link)
{
    int64_t at = link->again ? link->now : link->deadline;

    if (link->blocked && link->stall_ms > 0 && link->written_at + link->stall_ms < at)
        at = link->written_at + link->stall_ms;
    if (rests_at(link) < at)
        at = rests_at(link);
    if (at >= link->timer_at)
        return true;

    /* libevent's clock is coarse, and a timer that fired early would spin. */
    struct timeval wait = akma_time_until(link->again ? at : at + 4, link->now);
    link->timer_at = at;
    return event_add(link->timer, &wait) == 0;
}

static void report_closed(akma_link *link)
{
    static const akma_error no_memory = {AKMA_E_NO_MEMORY, "out of memory"};

    watch_socket(link);
    event_del(link->timer);
    akma_queue_free(&link->out);
    akma_queue_free(&link->held);
    link->events->closed(link->arg, !link->failed           ? NULL
                                    : link->failure != NULL ? link->failure
                                                            : &no_memory);
}

static void on_event(evutil_socket_t fd, short what, void *arg)
{
    akma_link *link = arg;
    bool readable = (what & (link->waits == AKMA_IO_WANT_WRITE ? EV_WRITE : EV_READ)) != 0;

    (void)fd;
    if (what & EV_TIMEOUT)
        link->timer_at = AKMA_NEVER;
    link->now = akma_uptime_ms();
    link->running = true;
    link->again = false;
    if (link->state == AKMA_LINK_LINGERING)
        linger(link);
    if (link->state == AKMA_LINK_HANDSHAKE) {
        shake_hands(link);
        readable = false;
    }
    for (int round = 0; link->state == AKMA_LINK_OPEN || link->state == AKMA_LINK_FLUSHING;) {
        link->again = false;
        run_round(link, &readable);
        link->again = link->again || has_pending(link);
        if (!link->again || ++round == MAX_ROUNDS)
            break;
    }
    if (link->state != AKMA_LINK_CLOSED && !(watch_socket(link) && watch_time(link)))
        akma_link_fail(link, AKMA_E_NO_MEMORY, "cannot watch the connection");
    link->running = false;
    if (link->state == AKMA_LINK_CLOSED)
        report_closed(link);
}

static void wake_handshake(void *link)
{
    akma_link_wake(link);
}

bool akma_link_start(akma_link *link, struct event_base *base, akma_stream *stream,
                     const akma_link_events *events, void *arg)
{
    link->stream = stream;
    link->events = events;
    link->arg = arg;
    link->now = akma_uptime_ms();
    link->deadline = link->now + AKMA_HANDSHAKE_MS;
    link->timer_at = AKMA_NEVER;
    link->io = event_new(base, stream->fd, 0, on_event, link);
    link->timer = evtimer_new(base, on_event, link);
    stream->base = base;
    stream->wake = wake_handshake;
    stream->wake_arg = link;
    if (link->io == NULL || link->timer == NULL)
        return false;
    akma_link_wake(link);
    return true;
}

void akma_link_free(akma_link *link)
{
    akma_event_free(link->io);
    akma_event_free(link->timer);
    link->io = NULL;
    akma_stream_free(link->stream);
    akma_queue_free(&link->out);
    akma_queue_free(&link->held);
    free(link->failure);
}
