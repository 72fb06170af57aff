#include "support/http/blocking.h"

#include <openssl/crypto.h>

#include "support/clock.h"
#include "support/http/call.h"
#include "support/http/fields.h"
#include "support/http/parser.h"

#define SLICE_LEN (64 * 1024)
#define ABANDON_MS 2000

struct akma_http {
    akma_stream *stream;
    akma_parser *parser;
    bool busy; /* a reply has not been read to its end */
    bool keep_alive;
    akma_bytes unread; /* within data */
    uint8_t data[16 * 1024];
};

akma_http *akma_http_new(akma_stream *stream)
{
    akma_http *http = OPENSSL_zalloc(sizeof *http);

    if (http == NULL)
        return NULL;
    http->stream = stream;
    http->keep_alive = true;
    http->parser = akma_parser_new(false);
    if (http->parser != NULL)
        return http;
    akma_http_free(http);
    return NULL;
}

void akma_http_free(akma_http *http)
{
    if (http != NULL)
        akma_parser_free(http->parser);
    OPENSSL_clear_free(http, sizeof *http);
}

bool akma_http_reusable(const akma_http *http)
{
    return !http->busy && http->keep_alive && http->unread.len == 0;
}

akma_bytes akma_http_unread(const akma_http *http)
{
    return http->unread;
}

static akma_status next_event(akma_http *http, akma_parsed *event, int64_t deadline,
                              akma_error *err)
{
    while ((*event = akma_parser_next(http->parser, &http->unread)) == AKMA_PARSED_NOTHING) {
        size_t len = 0;
        akma_status st =
            akma_stream_read(http->stream, http->data, sizeof http->data, &len, deadline, err);

        if (st != AKMA_OK)
            return st;
        if (len == 0 && akma_parser_ends_at_close(http->parser) && !http->stream->truncated) {
            *event = AKMA_PARSED_END;
            return AKMA_OK;
        }
        if (len == 0)
            return AKMA_FAIL(err, AKMA_E_UNAVAILABLE,
                             "the server closed the connection before its reply was complete");
        http->unread = AKMA_BYTES(http->data, len);
    }
    if (*event == AKMA_PARSED_ERROR)
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "the reply is not valid HTTP: %s",
                         akma_parser_message(http->parser)->reason);
    return AKMA_OK;
}

static akma_bytes take_slice(akma_bytes *body)
{
    akma_bytes slice = AKMA_BYTES(body->data, body->len < SLICE_LEN ? body->len : SLICE_LEN);

    if (slice.len > 0)
        *body = AKMA_BYTES(body->data + slice.len, body->len - slice.len);
    return slice;
}

static akma_status send_feed(akma_http *http, const akma_call *call, int64_t *deadline,
                             akma_error *err)
{
    akma_bytes part;
    akma_status st;

    do {
        akma_buf wire = {0};

        if ((st = call->feed->next(call->feed->arg, &part, err)) != AKMA_OK)
            break;
        akma_put_part(&wire, call->feed->length == AKMA_HTTP_UNKNOWN_LEN, part, part.len == 0);
        *deadline = akma_uptime_ms() + call->timeout_ms;
        st = wire.status != AKMA_OK
                 ? AKMA_FAIL_PLAIN(err, wire.status)
                 : akma_stream_write(http->stream, akma_buf_bytes(&wire), *deadline, err);
        akma_buf_free(&wire);
    } while (st == AKMA_OK && part.len > 0);
    return st;
}

/* Only the first slice of the body is copied, to go out with the headers. Each further one that the
 * server takes moves the deadline on. */
static akma_status send_call(akma_http *http, const akma_call *call, int64_t *deadline,
                             akma_error *err)
{
    akma_buf wire = {0};
    akma_bytes rest = call->body;
    akma_call start = *call;

    if (!akma_http_reusable(http))
        return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "the connection takes no further request");
    start.body = take_slice(&rest);

    akma_status st = akma_put_call(
        &wire, &start, call->feed != NULL ? call->feed->length : (int64_t)call->body.len, err);
    if (st == AKMA_OK) {
        http->busy = true;
        akma_parser_expect(http->parser, strcmp(call->method, "HEAD") == 0, call->upgrade != NULL);
        st = akma_stream_write(http->stream, akma_buf_bytes(&wire), *deadline, err);
        while (st == AKMA_OK && rest.len > 0) {
            st = akma_stream_write(http->stream, take_slice(&rest), *deadline, err);
            *deadline = akma_uptime_ms() + call->timeout_ms;
        }
        if (st == AKMA_OK && call->feed != NULL)
            st = send_feed(http, call, deadline, err);
        /* A server that refuses may close early; its reply or alert says more than the failure. */
        if (st == AKMA_E_UNAVAILABLE) {
            http->keep_alive = false;
            if (err != NULL)
                *err = (akma_error){0};
            st = AKMA_OK;
        }
    }
    akma_buf_free(&wire);
    return st;
}

static akma_status await_head(akma_http *http, const akma_call *call, int64_t deadline,
                              akma_error *err)
{
    akma_parsed event;

    for (int64_t until;
         call->is_abandoned != NULL && (until = akma_uptime_ms() + ABANDON_MS) < deadline;) {
        akma_error why = {0};
        akma_status st = next_event(http, &event, until, &why);

        if (st == AKMA_OK)
            return st;
        if (st != AKMA_E_TIMEOUT || call->is_abandoned(call->arg))
            return AKMA_FAIL(err, st, "%s", why.text);
    }
    return next_event(http, &event, deadline, err);
}

akma_status akma_http_begin(akma_http *http, const akma_call *call, akma_response *response,
                            akma_error *err)
{
    akma_call complete = akma_call_complete(call, NULL);
    int64_t deadline = akma_uptime_ms() + complete.timeout_ms;
    akma_message *head = akma_parser_message(http->parser);
    akma_status st = send_call(http, &complete, &deadline, err);

    /* Only now, since the call may point into the last response. */
    akma_response_free(response);
    if (st == AKMA_OK)
        st = await_head(http, &complete, deadline, err);
    if (st != AKMA_OK)
        return st;
    *response =
        (akma_response){.status = head->status, .headers = head->headers, .length = head->length};
    head->headers = NULL;
    http->keep_alive = http->keep_alive && head->keep_alive && head->status != 101;
    return AKMA_OK;
}

static akma_status read_part(akma_http *http, akma_bytes *part, int64_t deadline, akma_error *err)
{
    akma_parsed event = AKMA_PARSED_END;
    akma_status st = http->busy ? next_event(http, &event, deadline, err) : AKMA_OK;

    *part = st == AKMA_OK && event == AKMA_PARSED_BODY ? akma_parser_message(http->parser)->part
                                                       : AKMA_BYTES(http->data, 0);
    if (st == AKMA_OK && event == AKMA_PARSED_END)
        http->busy = false;
    return st;
}

static int64_t deadline_after(int timeout_ms)
{
    return akma_uptime_ms() +
           akma_call_complete(&(akma_call){.timeout_ms = timeout_ms}, NULL).timeout_ms;
}

akma_status akma_http_read(akma_http *http, akma_bytes *part, int timeout_ms, akma_error *err)
{
    return read_part(http, part, deadline_after(timeout_ms), err);
}

static akma_status read_rest(akma_http *http, akma_buf *out, size_t max_len, int64_t deadline,
                             akma_error *err)
{
    akma_status st = AKMA_OK;

    while (st == AKMA_OK && http->busy) {
        akma_bytes part;

        st = read_part(http, &part, deadline, err);
        if (st == AKMA_OK)
            st = akma_reply_gather(out, part, max_len, err);
    }
    return st;
}

akma_status akma_http_read_all(akma_http *http, akma_buf *out, size_t max_len, int timeout_ms,
                               akma_error *err)
{
    return read_rest(http, out, max_len, deadline_after(timeout_ms), err);
}

akma_status akma_http_call(akma_http *http, const akma_call *call, akma_response *response,
                           akma_error *err)
{
    int64_t deadline = deadline_after(call->timeout_ms);
    akma_status st = akma_http_begin(http, call, response, err);

    if (st != AKMA_OK)
        return st;
    return read_rest(http, &response->body, akma_call_complete(call, NULL).max_reply_len, deadline,
                     err);
}
