#include "ue-client/forward/local.h"

#include <poll.h>

#include "support/clock.h"
#include "support/http/fields.h"

#define HEAD_MS 10000
#define IDLE_MS 120000
#define LINGER_MS 1000

static void end_request(akma_local *local)
{
    akma_headers_free(local->headers);
    akma_buf_free(&local->target);
    local->headers = NULL;
}

/* Closing on unread input would reset the connection, and take the reply with it. */
void akma_local_free(akma_local *local)
{
    int64_t deadline = akma_uptime_ms() + LINGER_MS;
    size_t len = local->stream != NULL && !local->body_ended && local->method != NULL;

    if (len > 0)
        shutdown(local->stream->fd, SHUT_WR);
    while (len > 0 && akma_uptime_ms() < deadline &&
           akma_stream_read(local->stream, local->data, sizeof local->data, &len, deadline, NULL) ==
               AKMA_OK)
        continue;
    end_request(local);
    akma_parser_free(local->parser);
    akma_stream_free(local->stream);
}

static akma_parsed next_event(akma_local *local, int64_t deadline)
{
    akma_parsed event;
    size_t len;

    while ((event = akma_parser_next(local->parser, &local->unread)) == AKMA_PARSED_NOTHING &&
           akma_stream_read(local->stream, local->data, sizeof local->data, &len, deadline, NULL) ==
               AKMA_OK &&
           len > 0)
        local->unread = AKMA_BYTES(local->data, len);
    return event;
}

static bool send_bytes(akma_local *local, akma_buf *wire)
{
    bool sent = wire->status == AKMA_OK &&
                (wire->len == 0 || akma_stream_write(local->stream, akma_buf_bytes(wire),
                                                     akma_uptime_ms() + IDLE_MS, NULL) == AKMA_OK);

    akma_buf_free(wire);
    return sent;
}

bool akma_local_next(akma_local *local)
{
    struct pollfd watched[] = {{local->stream->fd, POLLIN, 0}, {local->stopping, POLLIN, 0}};
    akma_message *head = akma_parser_message(local->parser);

    end_request(local);
    if (local->unread.len == 0 && (poll(watched, 2, IDLE_MS) <= 0 || watched[1].revents != 0))
        return false;

    akma_parsed event = next_event(local, akma_uptime_ms() + HEAD_MS);
    local->body_ended = event == AKMA_PARSED_NOTHING;
    local->method = "GET";
    if (event == AKMA_PARSED_ERROR)
        akma_local_refuse(local, head->refusal, head->reason);
    if (event != AKMA_PARSED_HEAD)
        return false;
    akma_put_bytes(&local->target, head->target);
    local->method = head->method;
    local->headers = head->headers;
    local->length = head->length;
    local->http11 = head->http11;
    local->keep_alive = head->keep_alive && head->http11;
    head->headers = NULL;
    if (local->length == 0)
        local->body_ended = next_event(local, akma_uptime_ms() + HEAD_MS) == AKMA_PARSED_END;
    if (!local->http11 || !akma_header_lists(local->headers, "expect", "100-continue"))
        return true;

    akma_buf wire = {0};
    akma_put_format(&wire, "HTTP/1.1 100 Continue\r\n\r\n");
    return send_bytes(local, &wire);
}

akma_status akma_local_read(void *arg, akma_bytes *part, akma_error *err)
{
    akma_local *local = arg;
    akma_parsed event =
        local->body_ended ? AKMA_PARSED_END : next_event(local, akma_uptime_ms() + IDLE_MS);

    local->body_ended = event == AKMA_PARSED_END;
    *part = event == AKMA_PARSED_BODY ? akma_parser_message(local->parser)->part : akma_text("");
    if (event != AKMA_PARSED_BODY && event != AKMA_PARSED_END)
        return AKMA_FAIL(err, AKMA_E_IO, "the request's body is malformed or cut short");
    return AKMA_OK;
}

bool akma_local_start(akma_local *local, int status, const akma_header *headers, int64_t length,
                      const char *upgrade)
{
    bool has_body =
        status >= 200 && status != 204 && status != 304 && strcmp(local->method, "HEAD") != 0;
    akma_fields fields = {0};
    akma_buf wire = {0};

    local->keep_alive = local->keep_alive && local->body_ended;
    local->chunked_reply = has_body && length == AKMA_HTTP_UNKNOWN_LEN && local->http11;
    for (const akma_header *header = headers; header->name != NULL; header++)
        if (!akma_header_is_hop(headers, header->name))
            akma_fields_offer(&fields, header->name, header->value);
    wire.status = fields.text.status;
    akma_put_format(&wire, "HTTP/1.1 %d %s\r\n", status, akma_http_reason(status));
    akma_put_fields(&wire, &fields);
    if (upgrade != NULL)
        akma_put_format(&wire, "Connection: Upgrade\r\nUpgrade: %s\r\n", upgrade);
    else if (!local->keep_alive)
        akma_put_format(&wire, "Connection: close\r\n");
    if (local->chunked_reply || (length >= 0 && status >= 200 && status != 204))
        akma_put_framing(&wire, length);
    akma_put_format(&wire, "\r\n");
    akma_fields_free(&fields);
    return send_bytes(local, &wire);
}

bool akma_local_write(akma_local *local, akma_bytes part, bool last)
{
    akma_buf wire = {0};

    akma_put_part(&wire, local->chunked_reply, part, last);
    return send_bytes(local, &wire);
}

void akma_local_refuse(akma_local *local, int status, const char *why)
{
    const akma_header *headers =
        AKMA_HEADERS({"Content-Type", "text/plain"}, {"X-Content-Type-Options", "nosniff"});
    akma_buf text = {0};

    local->keep_alive = false;
    akma_put_format(&text, "akma-ue forward: %s\n", why);
    if (akma_local_start(local, status, headers, (int64_t)text.len, NULL) &&
        strcmp(local->method, "HEAD") != 0)
        send_bytes(local, &text);
    akma_buf_free(&text);
}

void akma_local_cut(akma_local *local)
{
    if (!local->http11)
        setsockopt(local->stream->fd, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0},
                   sizeof(struct linger));
}

bool akma_local_is_over(void *arg)
{
    const akma_local *local = arg;
    struct pollfd watched[] = {{local->stream->fd, POLLRDHUP, 0}, {local->stopping, POLLIN, 0}};

    return poll(watched, 2, 0) > 0;
}

/* One direction of a tunnel. */
typedef struct {
    akma_stream *from, *to;
    struct pollfd *from_wait, *to_wait;
    akma_bytes held;
    bool is_moving;
    uint8_t room[16 * 1024];
} flow;

/* Moves what it can, and notes what it must wait for. False once either side has ended. */
static bool advance(flow *self)
{
    akma_error err;
    size_t len = 0;
    bool writes = self->held.len > 0;
    struct pollfd *wait = writes ? self->to_wait : self->from_wait;
    akma_io io = writes
                     ? self->to->ops->write(self->to, self->held, &len, &err)
                     : self->from->ops->read(self->from, self->room, sizeof self->room, &len, &err);

    if (io == AKMA_IO_OK)
        self->held = writes ? AKMA_BYTES(self->held.data + len, self->held.len - len)
                            : AKMA_BYTES(self->room, len);
    if (io == AKMA_IO_WANT_READ)
        wait->events |= POLLIN;
    if (io == AKMA_IO_WANT_WRITE)
        wait->events |= POLLOUT;
    self->is_moving = io == AKMA_IO_OK;
    return io == AKMA_IO_OK || io == AKMA_IO_WANT_READ || io == AKMA_IO_WANT_WRITE;
}

void akma_local_tunnel(akma_local *local, akma_stream *service, akma_bytes early, int alarm)
{
    struct pollfd watched[] = {{local->stream->fd, 0, 0},
                               {service->fd, 0, 0},
                               {local->stopping, POLLIN, 0},
                               {alarm, POLLIN, 0}};
    flow up = {local->stream, service, &watched[0], &watched[1], .held = local->unread};
    flow down = {service, local->stream, &watched[1], &watched[0], .held = early};

    for (bool sends = advance(&up); advance(&down); sends = sends && advance(&up)) {
        bool is_moving = up.is_moving || down.is_moving;
        int ready = poll(watched, AKMA_COUNT(watched), is_moving ? 0 : sends ? -1 : LINGER_MS);

        if (watched[2].revents != 0 ||
            (!is_moving &&
             (ready == 0 || (watched[0].revents | watched[1].revents) & (POLLERR | POLLHUP))))
            break;
        watched[0].events = watched[1].events = 0;
        if (watched[3].revents != 0)
            watched[3].fd = -1;
    }
}
