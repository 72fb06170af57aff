#include "support/http/parser.h"

#include <http_parser.h>
#include <stdlib.h>
#include <strings.h>

#include "support/http/fields.h"

#define UNCLEAR_END "the headers leave it unclear where the body ends"

struct akma_parser {
    http_parser core;
    akma_message message;
    akma_parsed event;
    akma_buf target, name, value;
    akma_fields fields;
    char method[64];
    size_t method_len;
    bool requests, tells_interim, head_only, may_upgrade;
    bool has_method, in_value, in_body, chunked, saw_chunk, interim, ends_at_close;
    int64_t body_left; /* or AKMA_HTTP_UNKNOWN_LEN */

    /* Of the octets that are not body. */
    size_t framing_len;
    uint8_t previous;
    const char *due; /* what the next of them must be: the line end after a chunk */
};

const char *akma_http_reason(int status)
{
    switch (status) {
#define REASON(number, name, words) \
    case number:                    \
        return #words;
        HTTP_STATUS_MAP(REASON)
#undef REASON
    default:
        return "Unknown";
    }
}

static int refuse(akma_parser *parser, int status, const char *reason)
{
    if (parser->message.refusal == 0) {
        parser->message.refusal = status;
        parser->message.reason = reason;
    }
    return -1;
}

static int report(akma_parser *parser, akma_parsed event)
{
    parser->event = event;
    http_parser_pause(&parser->core, 1);
    return 0;
}

static void end_field(akma_parser *parser)
{
    if (parser->name.status != AKMA_OK || parser->value.status != AKMA_OK)
        parser->fields.text.status = AKMA_E_NO_MEMORY;
    if (parser->name.len > 0)
        akma_fields_add(&parser->fields, akma_buf_bytes(&parser->name),
                        akma_buf_bytes(&parser->value), true);
    akma_buf_truncate(&parser->name, 0);
    akma_buf_truncate(&parser->value, 0);
    parser->in_value = false;
}

static int on_url(http_parser *core, const char *at, size_t len)
{
    akma_parser *parser = core->data;

    akma_put_bytes(&parser->target, AKMA_BYTES(at, len));
    return 0;
}

/* A request's trailers are dropped: its headers have been acted on. */
static bool keeps_fields(const akma_parser *parser)
{
    return !parser->in_body || !parser->requests;
}

static int on_name(http_parser *core, const char *at, size_t len)
{
    akma_parser *parser = core->data;

    if (parser->in_value)
        end_field(parser);
    if (keeps_fields(parser))
        akma_put_bytes(&parser->name, AKMA_BYTES(at, len));
    return 0;
}

static int on_value(http_parser *core, const char *at, size_t len)
{
    akma_parser *parser = core->data;

    parser->in_value = keeps_fields(parser);
    if (parser->in_value)
        akma_put_bytes(&parser->value, AKMA_BYTES(at, len));
    return 0;
}

/* RFC 9112 section 6.3, worked out apart from the library. What that then reports must agree. */
static int read_framing(akma_parser *parser)
{
    akma_message *message = &parser->message;
    const char *coding = akma_header_find(message->headers, "transfer-encoding");

    parser->chunked = coding != NULL;
    if (!akma_headers_length(message->headers, &message->length))
        return refuse(parser, 400, "Content-Length is not one plain number");
    if (parser->chunked && (message->length >= 0 || !message->http11))
        return refuse(parser, 400, "Transfer-Encoding needs HTTP/1.1 and no Content-Length");
    if (coding != NULL && (strcasecmp(coding, "chunked") != 0 ||
                           akma_header_count(message->headers, "transfer-encoding") > 1))
        return refuse(parser, 501, "the only transfer coding is chunked");
    if (parser->requests && !parser->chunked && message->length < 0)
        message->length = 0;
    return 0;
}

static int read_head(akma_parser *parser)
{
    akma_message *message = &parser->message;

    end_field(parser);
    if (parser->core.http_major != 1)
        return refuse(parser, 505, "only HTTP/1.0 and HTTP/1.1 are spoken here");
    if (parser->fields.text.status == AKMA_E_MALFORMED)
        return refuse(parser, 400, "a header's name or value has a forbidden character");
    if (parser->fields.count > AKMA_HTTP_MAX_FIELDS)
        return refuse(parser, 431, "there are more than 500 headers");
    message->headers = akma_fields_finish(&parser->fields);
    if (message->headers == NULL || parser->target.status != AKMA_OK)
        return refuse(parser, 503, "out of memory");
    message->method = parser->method;
    message->target = akma_buf_bytes(&parser->target);
    message->status = (int)parser->core.status_code;
    message->http11 = parser->core.http_minor > 0;
    return read_framing(parser);
}

static int on_head(http_parser *core)
{
    akma_parser *parser = core->data;
    akma_message *message = &parser->message;
    bool response = !parser->requests;

    if (read_head(parser) != 0)
        return -1;
    if (response && (message->status < 100 || (message->status == 101 && !parser->may_upgrade) ||
                     message->status > 599))
        return refuse(parser, 502, "the status code is not one that answers this request");

    parser->interim = response && message->status < 200 && message->status != 101;
    bool bodiless = response && (message->status < 200 || parser->head_only ||
                                 message->status == 204 || message->status == 304);
    parser->ends_at_close = !bodiless && !parser->chunked && message->length < 0;
    message->keep_alive =
        !parser->ends_at_close && !akma_header_lists(message->headers, "connection", "close") &&
        (message->http11 || akma_header_lists(message->headers, "connection", "keep-alive"));
    parser->chunked = parser->chunked && !bodiless;
    parser->body_left = bodiless ? 0 : message->length;
    parser->in_body = true;
    report(parser, AKMA_PARSED_HEAD);
    return bodiless;
}

static int on_chunk(http_parser *core)
{
    ((akma_parser *)core->data)->saw_chunk = true;
    return 0;
}

static int on_body(http_parser *core, const char *at, size_t len)
{
    akma_parser *parser = core->data;

    if (parser->chunked != parser->saw_chunk ||
        (parser->body_left >= 0 && len > (uint64_t)parser->body_left))
        return refuse(parser, 400, UNCLEAR_END);
    if (parser->body_left >= 0)
        parser->body_left -= (int64_t)len;
    parser->message.part = AKMA_BYTES(at, len);
    return len > 0 ? report(parser, AKMA_PARSED_BODY) : 0;
}

static int on_end(http_parser *core)
{
    akma_parser *parser = core->data;

    if (parser->chunked != parser->saw_chunk || parser->body_left > 0)
        return refuse(parser, 400, UNCLEAR_END);
    end_field(parser);
    if ((parser->fields.count > 0 || parser->fields.text.status != AKMA_OK) &&
        (parser->fields.count > AKMA_HTTP_MAX_FIELDS ||
         (parser->message.trailers = akma_fields_finish(&parser->fields)) == NULL))
        return refuse(parser, 400, "a trailer has a forbidden character, or there are over 500");
    return report(parser, AKMA_PARSED_END);
}

static const http_parser_settings callbacks = {
    .on_url = on_url,
    .on_header_field = on_name,
    .on_header_value = on_value,
    .on_headers_complete = on_head,
    .on_chunk_header = on_chunk,
    .on_body = on_body,
    .on_message_complete = on_end,
};

static void scan_framing(akma_parser *parser, const uint8_t *at, const uint8_t *end, bool in_body)
{
    uint8_t previous = parser->previous;
    const uint8_t *start = at;

    for (; at < end; previous = *at++) {
        if (*at > '\r' && previous > '\r' && *parser->due == '\0')
            continue;
        if (*parser->due != '\0' && *at != (uint8_t)*parser->due++)
            refuse(parser, 400, "a chunk is longer than its size says");
        else if (previous == '\r' ? *at != '\n'
                                  : *at == '\n' && in_body && parser->chunked &&
                                        (parser->framing_len > 0 || at > start))
            refuse(parser, 400, "a line does not end in CRLF");
        else if (previous == '\n' && (*at == ' ' || *at == '\t'))
            refuse(parser, 400, "a header is folded over two lines");
    }
    parser->previous = previous;
    parser->framing_len += (size_t)(at - start);
    if (parser->framing_len > AKMA_HTTP_MAX_HEAD_LEN)
        refuse(parser, parser->target.len > AKMA_HTTP_MAX_HEAD_LEN / 2 ? 414 : 431,
               "the headers are longer than 16 KiB");
}

/* Checks what the library has just consumed, from start to end. */
static void check_framing(akma_parser *parser, const uint8_t *start, const uint8_t *end,
                          bool in_body)
{
    akma_bytes part = parser->message.part;

    if (in_body && !parser->chunked)
        return;
    if (parser->event == AKMA_PARSED_BODY) {
        scan_framing(parser, start, part.data, in_body);
        parser->previous = 0;
        parser->framing_len = 1;
        parser->due = "\r\n";
        start = part.data + part.len;
    }
    /* The library reports a head just before it consumes the last LF. */
    scan_framing(parser, start, end + (parser->event == AKMA_PARSED_HEAD), in_body);
    if (parser->event == AKMA_PARSED_HEAD) {
        parser->previous = 0;
        parser->framing_len = 0;
    }
}

/* The library refuses a method that is not on its list, so it is told GET whatever the token. */
static void take_method(akma_parser *parser, akma_bytes *in)
{
    size_t used = 0;

    for (; used < in->len && !parser->has_method && parser->message.refusal == 0; used++) {
        const uint8_t *c = &in->data[used];

        if (parser->method_len == 0 && (*c == '\r' || *c == '\n'))
            continue;
        if (parser->method_len > 0 && *c == ' ')
            parser->has_method = true;
        else if (!akma_http_is_token(AKMA_BYTES(c, 1)))
            refuse(parser, 400, "the method is not a token");
        else if (parser->method_len + 1 == sizeof parser->method)
            refuse(parser, 501, "the method is longer than 63 characters");
        else
            parser->method[parser->method_len++] = (char)*c;
    }
    scan_framing(parser, in->data, in->data + used, false);
    *in = AKMA_BYTES(in->data + used, in->len - used);
    if (parser->has_method)
        http_parser_execute(&parser->core, &callbacks, "GET ", strlen("GET "));
}

static void drop_fields(akma_parser *parser)
{
    akma_headers_free(parser->message.headers);
    akma_headers_free(parser->message.trailers);
    parser->message.headers = parser->message.trailers = NULL;
    akma_buf_free(&parser->target);
    akma_buf_free(&parser->name);
    akma_buf_free(&parser->value);
}

static void restart(akma_parser *parser)
{
    *parser = (akma_parser){.requests = parser->requests,
                            .tells_interim = parser->tells_interim,
                            .head_only = parser->head_only,
                            .may_upgrade = parser->may_upgrade,
                            .due = ""};
    http_parser_init(&parser->core, parser->requests ? HTTP_REQUEST : HTTP_RESPONSE);
    parser->core.data = parser;
}

static akma_parsed advance(akma_parser *parser, akma_bytes *in)
{
    if (parser->event == AKMA_PARSED_HEAD || parser->event == AKMA_PARSED_END)
        drop_fields(parser);
    if (parser->event == AKMA_PARSED_END)
        restart(parser);
    if (parser->requests && !parser->has_method) {
        take_method(parser, in);
        return AKMA_PARSED_NOTHING;
    }

    bool in_body = parser->in_body;
    parser->event = AKMA_PARSED_NOTHING;
    size_t used = http_parser_execute(&parser->core, &callbacks, (const char *)in->data, in->len);
    enum http_errno code = HTTP_PARSER_ERRNO(&parser->core);

    check_framing(parser, in->data, in->data + used, in_body);
    *in = AKMA_BYTES(in->data + used, in->len - used);
    if (code == HPE_UNEXPECTED_CONTENT_LENGTH)
        refuse(parser, 400, "the body's length is given more than once");
    else if (code == HPE_INVALID_URL)
        refuse(parser, 400, "the request's target is not a path");
    else if (code != HPE_OK && code != HPE_PAUSED)
        refuse(parser, 400, http_errno_description(code));
    else
        http_parser_pause(&parser->core, 0);
    return parser->event;
}

akma_parsed akma_parser_next(akma_parser *parser, akma_bytes *in)
{
    while (parser->message.refusal == 0 && in->len > 0) {
        akma_parsed event = advance(parser, in);

        if (parser->message.refusal != 0 || event == AKMA_PARSED_NOTHING)
            continue;
        if (!parser->interim)
            return event;
        if (event == AKMA_PARSED_HEAD && parser->tells_interim)
            return AKMA_PARSED_INTERIM;
    }
    return parser->message.refusal == 0 ? AKMA_PARSED_NOTHING : AKMA_PARSED_ERROR;
}

akma_parser *akma_parser_new(bool requests)
{
    akma_parser *parser = calloc(1, sizeof *parser);

    if (parser == NULL)
        return NULL;
    parser->requests = requests;
    restart(parser);
    return parser;
}

void akma_parser_free(akma_parser *parser)
{
    if (parser == NULL)
        return;
    drop_fields(parser);
    akma_fields_free(&parser->fields);
    free(parser);
}

akma_message *akma_parser_message(akma_parser *parser)
{
    return &parser->message;
}

void akma_parser_expect(akma_parser *parser, bool head_only, bool may_upgrade)
{
    parser->head_only = head_only;
    parser->may_upgrade = may_upgrade;
}

void akma_parser_tell_interim(akma_parser *parser)
{
    parser->tells_interim = true;
}

bool akma_parser_ends_at_close(const akma_parser *parser)
{
    return parser->ends_at_close;
}
