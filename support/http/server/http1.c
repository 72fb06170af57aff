/* Serves HTTP/1.1 (RFC 9112): one request at a time, while later ones wait unread. */
#include <stdlib.h>
#include <strings.h>
#include <sys/socket.h>

#include "support/http/parser.h"
#include "support/http/server/connection.h"

/* An unwanted body up to this long is read and dropped, to keep the connection. */
#define MAX_DISCARD_LEN (1024 * 1024)

typedef struct {
    akma_parser *parser;
    akma_turn *turn;
    bool http11, chunked;
    bool in_head;     /* part of a request's headers has come */
    bool broken;      /* the input has lost its framing, or is a tunnel's */
    bool half_closed; /* the input ended before the reply began */
    bool last;        /* the reply has said Connection: close */
} session;

static bool http1_open(akma_connection *connection)
{
    session *http = calloc(1, sizeof *http);

    connection->session = http;
    return http != NULL && (http->parser = akma_parser_new(true)) != NULL;
}

static void http1_free(akma_connection *connection)
{
    session *http = connection->session;

    if (http != NULL)
        akma_parser_free(http->parser);
    free(http);
}

static void drop_turn(session *http)
{
    if (http->turn != NULL)
        akma_turn_detach(http->turn);
    http->turn = NULL;
}

static void http1_abort(akma_turn *turn)
{
    akma_connection *connection = turn->connection;
    session *http = connection->session;

    /* Only a missing close_notify shows that a body with no framing was cut short. */
    if (turn->started && !http->chunked && turn->reply_left < 0 && !turn->bodiless)
        akma_link_fail(&connection->link, AKMA_E_UNAVAILABLE, "the reply was abandoned");
    else
        akma_link_finish(&connection->link, !turn->body_ended);
    drop_turn(http);
}

static bool begin_turn(akma_connection *connection)
{
    session *http = connection->session;

    http->in_head = false;
    http->chunked = false;
    connection->head_deadline = AKMA_NEVER;
    http->turn = akma_turn_new(connection);
    if (http->turn == NULL) {
        http->broken = true;
        akma_link_fail(&connection->link, AKMA_E_NO_MEMORY, akma_status_text(AKMA_E_NO_MEMORY));
    }
    return http->turn != NULL;
}

/* Answers input that cannot be read any further, unless an answer has begun. */
static void refuse(akma_connection *connection, int status, const char *reason)
{
    session *http = connection->session;

    http->broken = connection->closing = true;
    if (http->turn != NULL && http->turn->started) {
        http1_abort(http->turn);
        return;
    }
    drop_turn(http);
    if (begin_turn(connection)) {
        http->turn->body_ended = true;
        akma_turn_refuse(http->turn, status, reason);
        akma_link_wake(&connection->link);
    }
}

/* A target may be a whole URL, whose host then outranks Host (RFC 9112 section 3.2.2). */
static akma_bytes take_authority(akma_bytes *target)
{
    const char *text = (const char *)target->data;
    size_t start = target->len > 7 && strncasecmp(text, "http://", 7) == 0    ? 7
                   : target->len > 8 && strncasecmp(text, "https://", 8) == 0 ? 8
                                                                              : 0;

    if (start == 0)
        return akma_text("");

    size_t end = start + strcspn(text + start, "/?");
    *target = end < target->len ? AKMA_BYTES(text + end, target->len - end) : akma_text("/");
    return AKMA_BYTES(text + start, end - start);
}

/* RFC 6455 section 4.1. Any other offer is ignored (RFC 9110 section 7.8): behind a proxy, one such
 * as h2c would carry requests that nobody has checked. */
static bool asks_for_websocket(const akma_message *head)
{
    return akma_header_lists(head->headers, "upgrade", "websocket") && head->http11 &&
           head->length == 0 && strcmp(head->method, "GET") == 0 &&
           akma_header_lists(head->headers, "connection", "upgrade");
}

static void on_head(akma_connection *connection, akma_message *head)
{
    session *http = connection->session;
    akma_bytes target = head->target, authority = take_authority(&target);

    if (!begin_turn(connection))
        return;
    http->http11 = head->http11;
    connection->closing = connection->closing || !head->keep_alive;
    akma_turn_head(http->turn, akma_text(head->method), target, authority, head->headers,
                   head->length);
    http->turn->request.websocket = asks_for_websocket(head);
    head->headers = NULL;
    if (!head->http11)
        http->turn->expects_continue = false;
    else if (akma_header_find(http->turn->headers, "host") == NULL)
        akma_turn_refuse(http->turn, 400, "HTTP/1.1 needs a Host header");
}

static bool wants_input(const akma_connection *connection)
{
    const session *http = connection->session;

    if (http->turn == NULL)
        return !http->broken && akma_link_backlog(&connection->link) < AKMA_BACKLOG_LEN;
    return !http->turn->body_ended &&
           (akma_turn_consumes(http->turn) || http->turn->in.len < AKMA_BACKLOG_LEN / 4);
}

static void note_head_begun(akma_connection *connection, akma_bytes in)
{
    session *http = connection->session;

    /* Some clients add a line end after a body. That starts no request, and no clock. */
    for (size_t i = 0; i < in.len && !http->in_head; i++)
        http->in_head = in.data[i] != '\r' && in.data[i] != '\n';
    if (http->in_head && connection->head_deadline == AKMA_NEVER)
        connection->head_deadline = connection->link.now + AKMA_HEAD_MS;
}

static size_t http1_input(akma_connection *connection, akma_bytes in)
{
    session *http = connection->session;
    akma_message *message = akma_parser_message(http->parser);
    size_t len = in.len;

    while (in.len > 0 && wants_input(connection)) {
        if (http->turn != NULL && http->turn->tunnel) {
            akma_turn_body(http->turn, in);
            return len;
        }
        if (http->turn == NULL)
            note_head_begun(connection, in);

        akma_parsed event = akma_parser_next(http->parser, &in);
        if (event == AKMA_PARSED_HEAD)
            on_head(connection, message);
        else if (event == AKMA_PARSED_ERROR)
            refuse(connection, message->refusal, message->reason);
        else if (event == AKMA_PARSED_BODY && http->turn != NULL)
            akma_turn_body(http->turn, message->part);
        else if (event == AKMA_PARSED_END && http->turn != NULL)
            http->turn->body_ended = true;
    }
    return len - in.len;
}

/* A client may close its sending side once it has asked, and still wait for the answer. A close in
 * the middle of the answer means that it has left. */
static void on_input_ended(akma_connection *connection)
{
    session *http = connection->session;

    connection->closing = true;
    if (http->turn != NULL && http->turn->tunnel) {
        if (!http->turn->body_ended)
            akma_link_wake(&connection->link);
        http->turn->body_ended = true;
        return;
    }
    if (http->turn == NULL ? http->in_head : !http->turn->body_ended)
        refuse(connection, 400, "the request ended early");
    else if (http->turn == NULL)
        akma_link_finish(&connection->link, false);
    else if (!http->turn->started)
        http->half_closed = true;
    else if (!http->half_closed && http->turn->state != AKMA_TURN_ANSWERED)
        http1_abort(http->turn);
}

static void http1_step(akma_connection *connection)
{
    session *http = connection->session;
    akma_link *link = &connection->link;
    akma_turn *turn = http->turn;

    if (turn != NULL && turn->state == AKMA_TURN_ANSWERED &&
        (turn->body_ended || connection->closing)) {
        drop_turn(http);
        if (connection->closing)
            akma_link_finish(link, http->last || !turn->body_ended);
    }
    if (link->state == AKMA_LINK_OPEN && link->input_ended)
        on_input_ended(connection);
    else if (http->turn == NULL && connection->closing && connection->head_deadline == AKMA_NEVER)
        akma_link_finish(link, false);
    else if (link->held.buf.len > 0 && wants_input(connection))
        akma_link_wake(link);
}

static void http1_expire(akma_connection *connection)
{
    const session *http = connection->session;

    if (http->in_head)
        refuse(connection, 408, "the headers did not arrive within 10 seconds");
    else
        akma_link_finish(&connection->link, false);
}

static void http1_proceed(akma_turn *turn)
{
    akma_put_bytes(&turn->connection->link.out.buf, akma_text("HTTP/1.1 100 Continue\r\n\r\n"));
}

static void http1_hint(akma_turn *turn, const akma_fields *fields)
{
    akma_buf *out = &turn->connection->link.out.buf;

    if (!((const session *)turn->connection->session)->http11)
        return;
    akma_put_bytes(out, akma_text("HTTP/1.1 103 Early Hints\r\n"));
    akma_put_fields(out, fields);
    akma_put_bytes(out, akma_text("\r\n"));
}

static void open_tunnel(akma_turn *turn)
{
    akma_connection *connection = turn->connection;
    akma_buf *out = &connection->link.out.buf;

    ((session *)connection->session)->broken = connection->closing = true;
    turn->body_ended = turn->body_told = false;
    /* No deadline would find a client that has vanished. */
    setsockopt(connection->link.stream->fd, SOL_SOCKET, SO_KEEPALIVE, &(int){1}, sizeof(int));
    akma_put_bytes(out, akma_text("HTTP/1.1 101 Switching Protocols\r\n"));
    akma_put_fields(out, &turn->reply_fields);
    akma_put_bytes(out, akma_text("Connection: Upgrade\r\nUpgrade: websocket\r\n\r\n"));
}

/* Whether what follows this request on the wire is unknown, or too far away. */
static bool strands_body(const akma_turn *turn)
{
    bool wanted = turn->events != NULL && turn->events->body != NULL;

    return !turn->body_ended &&
           (turn->expects_continue ||
            (!wanted && (turn->request.length < 0 || turn->request.length > MAX_DISCARD_LEN)));
}

static void http1_start(akma_turn *turn, int status, int64_t length)
{
    akma_connection *connection = turn->connection;
    session *http = connection->session;
    akma_buf *out = &connection->link.out.buf;
    char code[AKMA_DECIMAL_SIZE];
    bool unframed = length < 0 && !turn->bodiless;

    if (turn->tunnel) {
        open_tunnel(turn);
        return;
    }
    http->chunked = unframed && http->http11;
    /* This loop may not have been told yet that the server is stopping. */
    if ((unframed && !http->http11) || strands_body(turn) ||
        connection->listener->server->phase != AKMA_SERVING)
        connection->closing = true;
    http->last = connection->closing;

    akma_put_texts(out, AKMA_NAMES("HTTP/1.1 ", akma_decimal(code, status), " ",
                                   akma_http_reason(status), "\r\n"));
    akma_put_fields(out, &turn->reply_fields);
    if (length >= 0 || http->chunked)
        akma_put_framing(out, length);
    akma_put_bytes(out, akma_text(http->last     ? "Connection: close\r\n\r\n"
                                  : http->http11 ? "\r\n"
                                                 : "Connection: keep-alive\r\n\r\n"));
}

static void http1_write(akma_turn *turn, akma_bytes part, bool last)
{
    const session *http = turn->connection->session;
    akma_buf *out = &turn->connection->link.out.buf;

    akma_put_part(out, http->chunked, part, false);
    if (last && http->chunked) {
        akma_put_bytes(out, akma_text("0\r\n"));
        akma_put_fields(out, &turn->reply_fields);
        akma_put_bytes(out, akma_text("\r\n"));
    }
}

static size_t http1_backlog(const akma_turn *turn)
{
    return akma_link_backlog(&turn->connection->link);
}

const akma_protocol akma_serve_http1 = {
    .open = http1_open,
    .input = http1_input,
    .step = http1_step,
    .expire = http1_expire,
    .free = http1_free,
    .proceed = http1_proceed,
    .hint = http1_hint,
    .start = http1_start,
    .write = http1_write,
    .abort = http1_abort,
    .backlog = http1_backlog,
};
