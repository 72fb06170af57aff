/* Calls over HTTP/2, multiplexed on one connection. */
#include <stdio.h>
#include <stdlib.h>

#include "core/codec.h"
#include "support/clock.h"
#include "support/http/client/exchange.h"
#include "support/http/h2.h"

/* So much of a streamed body is kept after it is sent, in case the server refuses the stream. */
#define MAX_KEPT_LEN ((size_t)256 * 1024)

/* nginx ends the whole connection at a header past 8 KiB, so a head this long gets its own. */
#define MAX_SHARED_HEAD_LEN 8000

static akma_status http2_prepare(akma_exchange *exchange, const akma_call *call, int64_t length,
                                 akma_error *err)
{
    akma_status st = akma_call_fields(&exchange->fields, call, err);

    if (st != AKMA_OK)
        return st;
    exchange->may_retry = true;
    exchange->stated_length =
        akma_call_states_length(call, length) ? length : AKMA_HTTP_UNKNOWN_LEN;
    akma_put_format(&exchange->line, "%s%c%s%c%s", call->method, 0, call->authority, 0,
                    call->target);
    exchange->last = exchange->line.len + exchange->fields.text.len > MAX_SHARED_HEAD_LEN;
    if (call->body.len > 0)
        akma_put_bytes(&exchange->wire.buf, call->body);
    if (exchange->line.status != AKMA_OK || exchange->wire.buf.status != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    return AKMA_OK;
}

static size_t unsent(const akma_exchange *exchange)
{
    return akma_queue_bytes(&exchange->wire).len;
}

static ssize_t offer_data(nghttp2_session *h2, int32_t id, uint8_t *unused, size_t room,
                          uint32_t *flags, nghttp2_data_source *source, void *arg)
{
    const akma_exchange *exchange = nghttp2_session_get_stream_user_data(h2, id);

    (void)unused, (void)source, (void)arg;
    if (exchange == NULL || exchange->wire.buf.status != AKMA_OK)
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    return akma_h2_offer_data(unsent(exchange), room, exchange->request_ended, flags);
}

static int send_data(nghttp2_session *h2, nghttp2_frame *frame, const uint8_t *frame_header,
                     size_t len, nghttp2_data_source *source, void *arg)
{
    akma_link *link = &((akma_channel *)arg)->link;
    akma_exchange *exchange = nghttp2_session_get_stream_user_data(h2, frame->hd.stream_id);
    akma_queue *wire = &exchange->wire;
    int result = akma_h2_put_data(link, frame_header, AKMA_BYTES(akma_queue_bytes(wire).data, len));

    (void)source;
    if (exchange->events != NULL && wire->taken + len > MAX_KEPT_LEN)
        exchange->may_retry = false;
    if (exchange->may_retry)
        wire->taken += len;
    else
        akma_queue_take(wire, len);
    exchange->moved_at = link->now;
    if (unsent(exchange) == 0)
        akma_exchange_drained(exchange);
    return result;
}

static bool has_more(const akma_exchange *exchange)
{
    return !exchange->request_ended || unsent(exchange) > 0;
}

static bool http2_submit(akma_exchange *exchange)
{
    static const nghttp2_data_provider source = {.read_callback = offer_data};
    const char *method = (const char *)exchange->line.data;
    const char *authority = method + strlen(method) + 1;
    const akma_header *pseudo =
        AKMA_HEADERS({":method", method}, {":scheme", exchange->client->tls ? "https" : "http"},
                     {":authority", authority}, {":path", authority + strlen(authority) + 1});
    char digits[AKMA_DECIMAL_SIZE];
    size_t count = 0;

    nghttp2_nv *list = akma_h2_list(
        &count, pseudo, &exchange->fields,
        exchange->stated_length >= 0 ? akma_decimal(digits, exchange->stated_length) : NULL);
    if (list == NULL)
        return false;
    exchange->channel->retired = exchange->last;
    exchange->wire.taken = 0;
    exchange->moved_at = exchange->sent_at;
    exchange->id = nghttp2_submit_request(exchange->channel->session, NULL, list, count,
                                          has_more(exchange) ? &source : NULL, exchange);
    free(list);
    return exchange->id > 0;
}

static size_t http2_write(akma_exchange *exchange, akma_bytes part)
{
    if (unsent(exchange) == 0)
        exchange->moved_at = akma_uptime_ms();
    akma_put_bytes(&exchange->wire.buf, part);
    nghttp2_session_resume_data(exchange->channel->session, exchange->id);
    return unsent(exchange);
}

static void http2_resume(akma_exchange *exchange)
{
    nghttp2_session_consume_stream(exchange->channel->session, exchange->id, exchange->owed);
    exchange->owed = 0;
    akma_link_wake(&exchange->channel->link);
}

static int64_t http2_waits_since(const akma_exchange *exchange, int64_t now)
{
    bool awaits_caller = !exchange->request_ended && unsent(exchange) == 0;

    return awaits_caller && exchange->channel->link.state == AKMA_LINK_OPEN ? now
                                                                            : exchange->moved_at;
}

static void http2_withdraw(akma_exchange *exchange)
{
    nghttp2_session *h2 = exchange->channel->session;

    nghttp2_session_set_stream_user_data(h2, exchange->id, NULL);
    nghttp2_submit_rst_stream(h2, NGHTTP2_FLAG_NONE, exchange->id, NGHTTP2_CANCEL);
}

static int on_header(nghttp2_session *h2, const nghttp2_frame *frame, const uint8_t *name,
                     size_t name_len, const uint8_t *value, size_t value_len, uint8_t flags,
                     void *arg)
{
    akma_exchange *exchange = nghttp2_session_get_stream_user_data(h2, frame->hd.stream_id);
    uint64_t status = 0;

    (void)flags, (void)arg;
    if (exchange == NULL)
        return 0;
    exchange->may_retry = false;
    if (name[0] != ':')
        akma_h2_add_field(&exchange->reply_fields, AKMA_BYTES(name, name_len),
                          AKMA_BYTES(value, value_len));
    else if (akma_decimal_decode(&status, AKMA_BYTES(value, value_len), 599))
        exchange->response.status = (int)status;
    return 0;
}

static void end_block(akma_exchange *exchange, bool ended)
{
    akma_response *response = &exchange->response;
    akma_header *headers = akma_fields_finish(&exchange->reply_fields);

    akma_queue_take(&exchange->wire, 0);
    if (headers == NULL || response->status < 100 ||
        (response->headers == NULL && !akma_headers_length(headers, &response->length))) {
        akma_exchange_fail(exchange, AKMA_E_MALFORMED,
                           "the reply's headers are invalid or too long");
    } else if (response->headers != NULL) {
        akma_exchange_trailers(exchange, headers);
    } else if (response->status < 200) {
        akma_exchange_interim(exchange, response->status, headers);
        response->status = 0;
    } else {
        if (ended && !exchange->head_only && response->length < 0)
            response->length = 0;
        response->headers = headers;
        akma_exchange_head(exchange);
        return;
    }
    akma_headers_free(headers);
}

static uint32_t stream_limit(nghttp2_session *h2)
{
    return nghttp2_session_get_remote_settings(h2, NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS);
}

static int on_frame(nghttp2_session *h2, const nghttp2_frame *frame, void *arg)
{
    const akma_channel *channel = arg;

    if (frame->hd.type == NGHTTP2_SETTINGS)
        channel->client->stream_limit = stream_limit(h2);
    if (frame->hd.type != NGHTTP2_HEADERS && frame->hd.type != NGHTTP2_DATA)
        return 0;

    akma_exchange *exchange = nghttp2_session_get_stream_user_data(h2, frame->hd.stream_id);
    bool ended = (frame->hd.flags & NGHTTP2_FLAG_END_STREAM) != 0;
    if (exchange == NULL)
        return 0;
    exchange->moved_at = channel->link.now;
    if (frame->hd.type == NGHTTP2_HEADERS)
        end_block(exchange, ended);
    if (exchange->over || !ended)
        return 0;
    /* A server may answer before it has the whole request. */
    if (nghttp2_session_get_stream_local_close(h2, exchange->id) == 0)
        http2_withdraw(exchange);
    nghttp2_session_set_stream_user_data(h2, exchange->id, NULL);
    akma_exchange_finish(exchange, AKMA_OK, NULL);
    return 0;
}

/* A pause holds back only the stream's window, so that the connection's other streams go on. */
static int on_data(nghttp2_session *h2, uint8_t flags, int32_t id, const uint8_t *data, size_t len,
                   void *arg)
{
    akma_exchange *exchange = nghttp2_session_get_stream_user_data(h2, id);

    (void)flags, (void)arg;
    nghttp2_session_consume_connection(h2, len);
    if (exchange == NULL)
        return 0;
    akma_exchange_body(exchange, AKMA_BYTES(data, len));
    if (exchange->paused)
        exchange->owed += len;
    else
        nghttp2_session_consume_stream(h2, id, len);
    return 0;
}

static int on_stream_close(nghttp2_session *h2, int32_t id, uint32_t code, void *arg)
{
    akma_exchange *exchange = nghttp2_session_get_stream_user_data(h2, id);
    char reason[96];

    (void)arg;
    if (exchange == NULL)
        return 0;
    snprintf(reason, sizeof reason, "the server reset the request: %s",
             nghttp2_http2_strerror(code));
    if (code == NGHTTP2_REFUSED_STREAM)
        akma_exchange_retry(exchange, AKMA_E_UNAVAILABLE, reason);
    else
        akma_exchange_finish(exchange, AKMA_E_UNAVAILABLE, reason);
    return 0;
}

static bool http2_open(akma_channel *channel)
{
    nghttp2_session_callbacks *callbacks = NULL;
    nghttp2_option *options = NULL;
    nghttp2_session *h2 = NULL;

    if (nghttp2_session_callbacks_new(&callbacks) != 0)
        return false;
    nghttp2_session_callbacks_set_on_header_callback(callbacks, on_header);
    nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, on_frame);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_data);
    nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_stream_close);
    nghttp2_session_callbacks_set_send_data_callback(callbacks, send_data);
    if (nghttp2_option_new(&options) == 0) {
        nghttp2_option_set_no_auto_window_update(options, 1);
        if (nghttp2_session_client_new2(&h2, callbacks, channel, options) == 0)
            channel->session = h2;
    }
    nghttp2_option_del(options);
    nghttp2_session_callbacks_del(callbacks);
    return channel->session != NULL && akma_h2_greet(h2, 0);
}

static void http2_free(akma_channel *channel)
{
    nghttp2_session_del(channel->session);
}

/* Past the server's limit a call waits its turn. Streams may never end, so they do not. */
static bool http2_has_room(akma_channel *channel, const akma_exchange *exchange)
{
    uint32_t limit = stream_limit(channel->session), known = channel->client->stream_limit;

    /* Until a new connection has been told its limit, nghttp2 guesses 100. */
    if (known > 0 && known < limit)
        limit = known;
    return !exchange->last && nghttp2_session_check_request_allowed(channel->session) != 0 &&
           (exchange->events == NULL || channel->exchange_count < limit);
}

static size_t http2_input(akma_channel *channel, akma_bytes in)
{
    return akma_h2_input(channel->session, &channel->link, in);
}

static void http2_step(akma_channel *channel)
{
    const akma_stream *stream = channel->link.stream;

    if (stream->version != 0 && !stream->http2)
        akma_channel_fail(channel, AKMA_E_TLS, "the server does not offer HTTP/2");
    else if (!akma_h2_output(channel->session, &channel->link))
        akma_channel_fail(channel, AKMA_E_UNAVAILABLE,
                          "the server ended the session, or does not speak HTTP/2");
}

const akma_transport akma_call_http2 = {
    .prepare = http2_prepare,
    .open = http2_open,
    .has_room = http2_has_room,
    .submit = http2_submit,
    .write = http2_write,
    .resume = http2_resume,
    .waits_since = http2_waits_since,
    .withdraw = http2_withdraw,
    .input = http2_input,
    .step = http2_step,
    .free = http2_free,
};
