#include "support/http/call.h"

#define DEFAULT_REPLY_LEN ((size_t)64 * 1024)
#define DEFAULT_TIMEOUT_MS 10000

akma_call akma_call_complete(const akma_call *call, const char *authority)
{
    akma_call complete = *call;

    if (complete.method == NULL)
        complete.method = "GET";
    if (complete.target == NULL)
        complete.target = "/";
    if (complete.authority == NULL)
        complete.authority = authority;
    if (complete.max_reply_len == 0)
        complete.max_reply_len = DEFAULT_REPLY_LEN;
    if (complete.timeout_ms <= 0)
        complete.timeout_ms = DEFAULT_TIMEOUT_MS;
    return complete;
}

akma_status akma_call_fields(akma_fields *fields, const akma_call *call, akma_error *err)
{
    if (!akma_http_is_token(akma_text(call->method)) ||
        !akma_http_is_target_of(akma_text(call->method), akma_text(call->target)) ||
        call->authority == NULL || !akma_http_is_authority(call->authority))
        return AKMA_FAIL(err, AKMA_E_INVALID_PARAM,
                         "the method, host or path has a character that HTTP forbids there");
    akma_fields_offer(fields, "Content-Type", call->content_type);
    for (const akma_header *h = call->headers; h != NULL && h->name != NULL; h++) {
        if (!akma_header_is(h->name, "host") && !akma_header_is(h->name, "expect") &&
            !akma_header_is(h->name, "trailer") &&
            (call->content_type == NULL || !akma_header_is(h->name, "content-type")))
            akma_fields_offer(fields, h->name, h->value);
    }
    if (call->takes_trailers)
        akma_fields_add(fields, akma_text("TE"), akma_text("trailers"), false);
    if (fields->text.status == AKMA_E_MALFORMED)
        return AKMA_FAIL(err, AKMA_E_INVALID_PARAM,
                         "a header's name or value has a character that HTTP forbids there");
    return fields->text.status == AKMA_OK ? AKMA_OK : AKMA_FAIL_PLAIN(err, fields->text.status);
}

bool akma_call_states_length(const akma_call *call, int64_t length)
{
    return length != 0 || (strcmp(call->method, "GET") != 0 && strcmp(call->method, "HEAD") != 0);
}

akma_status akma_put_call(akma_buf *buf, const akma_call *call, int64_t length, akma_error *err)
{
    akma_fields fields = {0};
    akma_status st = akma_call_fields(&fields, call, err);

    if (st == AKMA_OK) {
        akma_put_texts(buf, AKMA_NAMES(call->method, " ", call->target,
                                       " HTTP/1.1\r\nHost: ", call->authority, "\r\n"));
        akma_put_fields(buf, &fields);
        if (akma_call_states_length(call, length))
            akma_put_framing(buf, length);
        if (call->upgrade != NULL)
            akma_put_format(buf, "Connection: Upgrade\r\nUpgrade: %s\r\n", call->upgrade);
        akma_put_bytes(buf, akma_text(call->last ? "Connection: close\r\n\r\n" : "\r\n"));
        akma_put_bytes(buf, call->body);
        if (buf->status != AKMA_OK)
            st = AKMA_FAIL_PLAIN(err, buf->status);
    }
    akma_fields_free(&fields);
    return st;
}

akma_status akma_reply_gather(akma_buf *body, akma_bytes part, size_t max_len, akma_error *err)
{
    if (body->len > max_len || part.len > max_len - body->len)
        return AKMA_FAIL(err, AKMA_E_TOO_LONG, "the reply is longer than %zu bytes", max_len);
    akma_put_bytes(body, part);
    return body->status == AKMA_OK ? AKMA_OK : AKMA_FAIL_PLAIN(err, body->status);
}
