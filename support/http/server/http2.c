/* Serves HTTP/2 (RFC 9113) through nghttp2. */
#include <stdlib.h>

#include "support/clock.h"
#include "support/http/h2.h"
#include "support/http/server/connection.h"

#define MAX_STREAMS 128
/* Well short of the protocol's limit, since SETTINGS that are on their way still add to it. */
#define MAX_WINDOW (1 << 30)

enum {
    METHOD,
    PATH,
    AUTHORITY,
    PSEUDO_COUNT
};

typedef struct {
    nghttp2_session *session;
    /* The header block in progress; frames of two blocks never interleave. */
    nghttp2_rcbuf *pseudo[PSEUDO_COUNT];
    akma_fields fields;
    bool said_goaway;
} session;

static nghttp2_session *session_of(const akma_turn *turn)
{
    return ((const session *)turn->connection->session)->session;
}

static akma_bytes bytes_of(nghttp2_rcbuf *buffer)
{
    if (buffer == NULL)
        return akma_text("");

    nghttp2_vec content = nghttp2_rcbuf_get_buf(buffer);
    return AKMA_BYTES(content.base, content.len);
}

static void drop_block(session *http)
{
    for (size_t i = 0; i < PSEUDO_COUNT; i++) {
        nghttp2_rcbuf_decref(http->pseudo[i]);
        http->pseudo[i] = NULL;
    }
    akma_fields_free(&http->fields);
}

static int on_begin_headers(nghttp2_session *h2, const nghttp2_frame *frame, void *arg)
{
    akma_connection *connection = arg;
    int32_t id = frame->hd.stream_id;

    drop_block(connection->session);
    if (frame->headers.cat != NGHTTP2_HCAT_REQUEST)
        return 0;

    /* A stream that the client has reset counts until it is answered, or resets would let one
     * connection queue work without limit. */
    akma_turn *turn = connection->turn_count < 2 * MAX_STREAMS ? akma_turn_new(connection) : NULL;
    if (turn == NULL) {
        nghttp2_submit_rst_stream(h2, NGHTTP2_FLAG_NONE, id, NGHTTP2_REFUSED_STREAM);
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    }
    turn->id = id;
    nghttp2_session_set_stream_user_data(h2, id, turn);
    if (connection->head_deadline == AKMA_NEVER)
        connection->head_deadline = connection->link.now + AKMA_HEAD_MS;
    return 0;
}

static int on_header(nghttp2_session *h2, const nghttp2_frame *frame, nghttp2_rcbuf *name,
                     nghttp2_rcbuf *value, uint8_t flags, void *arg)
{
    static const char *const pseudo[PSEUDO_COUNT] = {":method", ":path", ":authority"};
    session *http = ((akma_connection *)arg)->session;
    akma_bytes text = bytes_of(name);

    (void)h2, (void)flags;
    if (frame->headers.cat != NGHTTP2_HCAT_REQUEST)
        return 0;
    if (text.data[0] != ':') {
        akma_h2_add_field(&http->fields, text, bytes_of(value));
        return 0;
    }
    for (size_t i = 0; i < PSEUDO_COUNT; i++) {
        if (http->pseudo[i] == NULL && strcmp((const char *)text.data, pseudo[i]) == 0) {
            nghttp2_rcbuf_incref(value);
            http->pseudo[i] = value;
        }
    }
    return 0;
}

static void end_block(session *http, akma_turn *turn, bool ended)
{
    size_t len = http->fields.text.len;
    int64_t length = 0;

    for (size_t i = 0; i < PSEUDO_COUNT; i++)
        len += bytes_of(http->pseudo[i]).len;
    if (len > AKMA_HTTP_MAX_HEAD_LEN || http->fields.text.status == AKMA_E_TOO_LONG) {
        akma_turn_refuse(turn, 431, "the headers are longer than 16 KiB, or more than 500");
    } else {
        akma_header *headers = akma_fields_finish(&http->fields);

        if (headers == NULL || !akma_headers_length(headers, &length))
            akma_turn_refuse(turn, 400, "a header's name or value is not valid");
        akma_turn_head(turn, bytes_of(http->pseudo[METHOD]), bytes_of(http->pseudo[PATH]),
                       bytes_of(http->pseudo[AUTHORITY]), headers, ended ? 0 : length);
    }
    drop_block(http);
}

static int on_frame(nghttp2_session *h2, const nghttp2_frame *frame, void *arg)
{
    akma_connection *connection = arg;
    bool ended = (frame->hd.flags & NGHTTP2_FLAG_END_STREAM) != 0;

    /* No other frame can come inside a header block. A peer that we know may connect ahead of its
     * first request. */
    if (frame->hd.type == NGHTTP2_HEADERS || akma_connection_is_authenticated(connection))
        connection->head_deadline = AKMA_NEVER;
    if (frame->hd.type != NGHTTP2_HEADERS && frame->hd.type != NGHTTP2_DATA)
        return 0;

    akma_turn *turn = nghttp2_session_get_stream_user_data(h2, frame->hd.stream_id);
    if (turn != NULL && turn->state == AKMA_TURN_READING)
        end_block(connection->session, turn, ended);
    if (turn != NULL && ended)
        turn->body_ended = true;
    /* See let_body_finish: such a client then waits for more input before it looks at its reply. */
    if (turn != NULL && ended && turn->discards) {
        nghttp2_submit_ping(h2, NGHTTP2_FLAG_NONE, NULL);
        nghttp2_session_resume_data(h2, turn->id);
    }
    return 0;
}

static int on_data(nghttp2_session *h2, uint8_t flags, int32_t id, const uint8_t *data, size_t len,
                   void *arg)
{
    akma_turn *turn = nghttp2_session_get_stream_user_data(h2, id);

    (void)flags, (void)arg;
    if (turn == NULL) {
        nghttp2_session_consume_connection(h2, len);
        return 0;
    }
    turn->owed += len;
    akma_turn_body(turn, AKMA_BYTES(data, len));
    return 0;
}

static void release(akma_turn *turn)
{
    nghttp2_session_consume_connection(session_of(turn), turn->owed);
    if (turn->state == AKMA_TURN_READING)
        turn->connection->head_deadline = AKMA_NEVER;
    akma_queue_free(&turn->out);
    akma_turn_detach(turn);
}

static int on_stream_close(nghttp2_session *h2, int32_t id, uint32_t code, void *arg)
{
    akma_turn *turn = nghttp2_session_get_stream_user_data(h2, id);

    (void)code, (void)arg;
    if (turn != NULL)
        release(turn);
    return 0;
}

/* Queues interim headers, or with no status the trailers. */
static bool submit_block(const akma_turn *turn, const char *status, const akma_fields *fields)
{
    const akma_header pseudo[] = {{status != NULL ? ":status" : NULL, status}, {0}};
    size_t count = 0;
    nghttp2_nv *list = akma_h2_list(&count, pseudo, fields, NULL);
    bool queued = list != NULL && nghttp2_submit_headers(session_of(turn),
                                                         status != NULL ? NGHTTP2_FLAG_NONE
                                                                        : NGHTTP2_FLAG_END_STREAM,
                                                         turn->id, NULL, list, count, NULL) == 0;

    free(list);
    return queued;
}

/* curl 8.14 fails if the end of its own body is what closes the stream. A body of no stated length
 * is not waited for: as in gRPC, it may go on until the reply ends. */
static bool ends_after_body(const akma_turn *turn)
{
    return turn->discards && !turn->body_ended && turn->request.length > 0;
}

static ssize_t offer_data(nghttp2_session *h2, int32_t id, uint8_t *unused, size_t room,
                          uint32_t *flags, nghttp2_data_source *source, void *arg)
{
    const akma_turn *turn = nghttp2_session_get_stream_user_data(h2, id);

    (void)unused, (void)source, (void)arg;
    if (turn == NULL || turn->out.buf.status != AKMA_OK)
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;

    ssize_t len =
        akma_h2_offer_data(akma_queue_bytes(&turn->out).len, room,
                           turn->state == AKMA_TURN_ANSWERED && !ends_after_body(turn), flags);
    if (!(*flags & NGHTTP2_DATA_FLAG_EOF) || turn->reply_fields.count == 0)
        return len;
    *flags |= NGHTTP2_DATA_FLAG_NO_END_STREAM;
    return submit_block(turn, NULL, &turn->reply_fields) ? len
                                                         : NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
}

static int send_data(nghttp2_session *h2, nghttp2_frame *frame, const uint8_t *frame_header,
                     size_t len, nghttp2_data_source *source, void *arg)
{
    akma_link *link = &((akma_connection *)arg)->link;
    akma_turn *turn = nghttp2_session_get_stream_user_data(h2, frame->hd.stream_id);
    int result =
        akma_h2_put_data(link, frame_header, AKMA_BYTES(akma_queue_bytes(&turn->out).data, len));

    (void)source;
    akma_queue_take(&turn->out, len);
    turn->moved_at = link->now;
    return result;
}

static bool http2_open(akma_connection *connection)
{
    session *http = calloc(1, sizeof *http);
    nghttp2_session_callbacks *callbacks = NULL;
    nghttp2_option *options = NULL;
    bool opened = false;

    connection->session = http;
    if (http != NULL && nghttp2_session_callbacks_new(&callbacks) == 0 &&
        nghttp2_option_new(&options) == 0) {
        nghttp2_session_callbacks_set_on_begin_headers_callback(callbacks, on_begin_headers);
        nghttp2_session_callbacks_set_on_header_callback2(callbacks, on_header);
        nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, on_frame);
        nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_data);
        nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_stream_close);
        nghttp2_session_callbacks_set_send_data_callback(callbacks, send_data);
        nghttp2_option_set_no_auto_window_update(options, 1);
        nghttp2_option_set_no_closed_streams(options, 1);
        opened = nghttp2_session_server_new2(&http->session, callbacks, connection, options) == 0 &&
                 akma_h2_greet(http->session, MAX_STREAMS);
    }
    nghttp2_option_del(options);
    nghttp2_session_callbacks_del(callbacks);
    return opened;
}

static void http2_free(akma_connection *connection)
{
    session *http = connection->session;

    if (http != NULL) {
        drop_block(http);
        nghttp2_session_del(http->session);
    }
    free(http);
}

static size_t http2_input(akma_connection *connection, akma_bytes in)
{
    const session *http = connection->session;

    /* A client that does not read gets no further answers to queue. */
    if (akma_link_backlog(&connection->link) >= AKMA_BACKLOG_LEN)
        return 0;
    return akma_h2_input(http->session, &connection->link, in);
}

static void http2_step(akma_connection *connection)
{
    session *http = connection->session;
    akma_link *link = &connection->link;

    for (akma_turn *t = TAILQ_FIRST(&connection->turns); t != NULL; t = TAILQ_NEXT(t, listed)) {
        if (t->attached && t->owed > 0 && (t->body_ended || akma_turn_consumes(t))) {
            nghttp2_session_consume(http->session, t->id, t->owed);
            t->owed = 0;
        }
    }
    if (connection->closing && !http->said_goaway) {
        http->said_goaway = true;
        nghttp2_submit_goaway(http->session, NGHTTP2_FLAG_NONE,
                              nghttp2_session_get_last_proc_stream_id(http->session),
                              NGHTTP2_NO_ERROR, NULL, 0);
    }
    if (!akma_h2_output(http->session, link) || link->input_ended)
        akma_link_finish(link, link->now - link->read_at < 1000);
}

static void http2_expire(akma_connection *connection)
{
    session *http = connection->session;

    nghttp2_session_terminate_session(http->session, NGHTTP2_NO_ERROR);
    akma_h2_output(http->session, &connection->link);
    akma_link_finish(&connection->link, false);
}

static void http2_abort(akma_turn *turn)
{
    /* NO_ERROR tells a client that the reply stands, and only the rest of its body is unwanted. */
    bool replied = nghttp2_session_get_stream_local_close(session_of(turn), turn->id) == 1;

    nghttp2_session_set_stream_user_data(session_of(turn), turn->id, NULL);
    nghttp2_submit_rst_stream(session_of(turn), NGHTTP2_FLAG_NONE, turn->id,
                              replied ? NGHTTP2_NO_ERROR : NGHTTP2_INTERNAL_ERROR);
    release(turn);
}

static void http2_proceed(akma_turn *turn)
{
    submit_block(turn, "100", &(akma_fields){0});
}

static void http2_hint(akma_turn *turn, const akma_fields *fields)
{
    submit_block(turn, "103", fields);
}

/* curl 7.88 stops reading once it has a whole 2xx reply, yet goes on sending. It would wait for
 * ever for the window to do so, and it takes a reset for a failure. So that window goes out first.
 */
static void let_body_finish(akma_turn *turn)
{
    nghttp2_session *h2 = session_of(turn);
    int64_t length = turn->request.length >= 0 ? turn->request.length : MAX_WINDOW;

    if (!turn->succeeds || turn->discards || turn->body_ended)
        return;
    turn->discards = true;

    const int32_t ids[] = {turn->id, 0};
    const int32_t sizes[] = {nghttp2_session_get_stream_effective_local_window_size(h2, turn->id),
                             nghttp2_session_get_effective_local_window_size(h2)};
    for (size_t i = 0; i < AKMA_COUNT(ids); i++)
        nghttp2_session_set_local_window_size(
            h2, NGHTTP2_FLAG_NONE, ids[i],
            length < MAX_WINDOW - sizes[i] ? sizes[i] + (int32_t)length : MAX_WINDOW);
}

static void http2_start(akma_turn *turn, int status, int64_t length)
{
    static const nghttp2_data_provider source = {.read_callback = offer_data};
    char code[AKMA_DECIMAL_SIZE], digits[AKMA_DECIMAL_SIZE];
    size_t count = 0;
    nghttp2_nv *list =
        akma_h2_list(&count, AKMA_HEADERS({":status", akma_decimal(code, status)}),
                     &turn->reply_fields, length >= 0 ? akma_decimal(digits, length) : NULL);

    turn->succeeds = status < 300;
    bool empty = turn->bodiless || length == 0;
    if (empty)
        let_body_finish(turn);
    /* gRPC takes headers for trailers only if they end the stream. */
    if (list == NULL ||
        nghttp2_submit_response(session_of(turn), turn->id, list, count,
                                empty && !ends_after_body(turn) ? NULL : &source) != 0)
        http2_abort(turn);
    free(list);
}

static void http2_write(akma_turn *turn, akma_bytes part, bool last)
{
    const akma_link *link = &turn->connection->link;

    if (last || turn->reply_left == 0)
        let_body_finish(turn);
    if (part.len > 0 && turn->out.buf.len == 0)
        turn->moved_at = link->running ? link->now : akma_uptime_ms();
    if (part.len > 0)
        akma_put_bytes(&turn->out.buf, part);
    nghttp2_session_resume_data(session_of(turn), turn->id);
}

static size_t http2_backlog(const akma_turn *turn)
{
    return akma_queue_bytes(&turn->out).len;
}

const akma_protocol akma_serve_http2 = {
    .open = http2_open,
    .input = http2_input,
    .step = http2_step,
    .expire = http2_expire,
    .free = http2_free,
    .proceed = http2_proceed,
    .hint = http2_hint,
    .start = http2_start,
    .write = http2_write,
    .abort = http2_abort,
    .backlog = http2_backlog,
};
