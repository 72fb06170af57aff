#include "support/http/parser.h"

#include <http_parser.h>
#include <stdlib.h>
#include <strings.h>

#include "support/http/fields.h"

struct akma_parser {
    http_parser core;
    akma_message message;
    akma_parsed event;
    akma_buf target, name, value;
    akma_fields fields;
    bool in_value, in_body, chunked, head_only, may_upgrade, interim, ends_at_close;

    /* Of the octets that are not body. */
    size_t framing_len;
    uint8_t previous;
    const char *due; /* what must come next: the line end after a chunk */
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

static int on_name(http_parser *core, const char *at, size_t len)
{
    akma_parser *parser = core->data;

    if (parser->in_value)
        end_field(parser);
    /* Trailers are dropped: the headers have been acted on. */
    if (!parser->in_body)
        akma_put_bytes(&parser->name, AKMA_BYTES(at, len));
    return 0;
}

static int on_value(http_parser *core, const char *at, size_t len)
{
    akma_parser *parser = core->data;

    parser->in_value = !parser->in_body;
    if (parser->in_value)
        akma_put_bytes(&parser->value, AKMA_BYTES(at, len));
    return 0;
}

/* RFC 9112 section 6.3, worked out apart from the library, which must agree. */
static int read_framing(akma_parser *parser)
{
    akma_message *message = &parser->message;
    const char *coding = akma_header_find(message->headers, "transfer-encoding");
    bool has_length = (parser->core.flags & F_CONTENTLENGTH) != 0;

    parser->chunked = coding != NULL;
    if (!akma_headers_length(message->headers, &message->length) ||
        has_length != (message->length >= 0) ||
        (has_length && parser->core.content_length != (uint64_t)message->length))
        return refuse(parser, 400, "Content-Length is not one plain number");
    if (parser->chunked && (has_length || !message->http11))
        return refuse(parser, 400, "Transfer-Encoding needs HTTP/1.1 and no Content-Length");
    if (parser->chunked != ((parser->core.flags & F_CHUNKED) != 0) ||
        (coding != NULL && (strcasecmp(coding, "chunked") != 0 ||
                            akma_header_count(message->headers, "transfer-encoding") > 1)))
        return refuse(parser, 501, "the only transfer coding is chunked");
    if (parser->core.type == HTTP_REQUEST && !parser->chunked && !has_length)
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
    message->method = http_method_str(parser->core.method);
    message->target = akma_buf_bytes(&parser->target);
    message->status = (int)parser->core.status_code;
    message->http11 = parser->core.http_minor > 0;
    return read_framing(parser);
}

static int on_head(http_parser *core)
{
    akma_parser *parser = core->data;
    akma_message *message = &parser->message;
    bool response = core->type == HTTP_RESPONSE;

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
    /* An offer to upgrade is ignored (RFC 9110 section 7.8). */
    core->upgrade = 0;
    parser->in_body = true;
    report(parser, AKMA_PARSED_HEAD);
    return bodiless;
}

static int on_body(http_parser *core, const char *at, size_t len)
{
    akma_parser *parser = core->data;

    parser->message.part = AKMA_BYTES(at, len);
    return len > 0 ? report(parser, AKMA_PARSED_BODY) : 0;
}

static int on_end(http_parser *core)
{
    return report(core->data, AKMA_PARSED_END);
}

static void scan_framing(akma_parser *parser, const uint8_t *at, const uint8_t *end, bool in_body)
{
    for (; at < end; parser->previous = *at++, parser->framing_len++) {
        if (*parser->due != '\0' && *at != (uint8_t)*parser->due++)
            refuse(parser, 400, "a chunk is longer than its size says");
        else if (parser->previous == '\r'
                     ? *at != '\n'
                     : *at == '\n' && in_body && parser->chunked && parser->framing_len > 0)
            refuse(parser, 400, "a line does not end in CRLF");
        else if (parser->previous == '\n' && (*at == ' ' || *at == '\t'))
            refuse(parser, 400, "a header is folded over two lines");
    }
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
        parser->due = parser->core.content_length == 0 ? "\r\n" : "";
        start = part.data + part.len;
    }
    /* The library reports a head just before it consumes the last LF. */
    scan_framing(parser, start, end + (parser->event == AKMA_PARSED_HEAD), in_body);
    if (parser->event == AKMA_PARSED_HEAD) {
        parser->previous = 0;
        parser->framing_len = 0;
    }
}

static void drop_head(akma_parser *parser)
{
    akma_headers_free(parser->message.headers);
    parser->message.headers = NULL;
    akma_buf_free(&parser->target);
    akma_buf_free(&parser->name);
    akma_buf_free(&parser->value);
}

static void restart(akma_parser *parser, enum http_parser_type type)
{
    *parser = (akma_parser){
        .head_only = parser->head_only, .may_upgrade = parser->may_upgrade, .due = ""};
    http_parser_init(&parser->core, type);
    parser->core.data = parser;
}

static akma_parsed advance(akma_parser *parser, akma_bytes *in)
{
    static const http_parser_settings callbacks = {
        .on_url = on_url,
        .on_header_field = on_name,
        .on_header_value = on_value,
        .on_headers_complete = on_head,
        .on_body = on_body,
        .on_message_complete = on_end,
    };

    if (parser->in_body)
        drop_head(parser);
    if (parser->event == AKMA_PARSED_END)
        restart(parser, parser->core.type);

    bool in_body = parser->in_body;
    parser->event = AKMA_PARSED_NOTHING;
    size_t used = http_parser_execute(&parser->core, &callbacks, (const char *)in->data, in->len);
    enum http_errno code = HTTP_PARSER_ERRNO(&parser->core);

    check_framing(parser, in->data, in->data + used, in_body);
    *in = AKMA_BYTES(in->data + used, in->len - used);
    if (code == HPE_UNEXPECTED_CONTENT_LENGTH)
        refuse(parser, 400, "the body's length is given more than once");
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

        if (parser->message.refusal == 0 && event != AKMA_PARSED_NOTHING && !parser->interim)
            return event;
    }
    return parser->message.refusal == 0 ? AKMA_PARSED_NOTHING : AKMA_PARSED_ERROR;
}

akma_parser *akma_parser_new(bool requests)
{
    akma_parser *parser = calloc(1, sizeof *parser);

    if (parser != NULL)
        restart(parser, requests ? HTTP_REQUEST : HTTP_RESPONSE);
    return parser;
}

void akma_parser_free(akma_parser *parser)
{
    if (parser == NULL)
        return;
    drop_head(parser);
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

bool akma_parser_ends_at_close(const akma_parser *parser)
{
    return parser->ends_at_close;
}
