#include "support/http/message.h"

#include <openssl/crypto.h>
#include <strings.h>

#include "core/codec.h"

static const akma_header *find(const akma_header *from, const char *name)
{
    for (; from != NULL && from->name != NULL; from++)
        if (from->value != NULL && akma_header_is(from->name, name))
            return from;
    return NULL;
}

const char *akma_header_find(const akma_header *headers, const char *name)
{
    const akma_header *found = find(headers, name);

    return found != NULL ? found->value : NULL;
}

size_t akma_header_count(const akma_header *headers, const char *name)
{
    size_t count = 0;

    for (const akma_header *h = find(headers, name); h != NULL; h = find(h + 1, name))
        count++;
    return count;
}

bool akma_header_lists(const akma_header *headers, const char *name, const char *token)
{
    static const char separators[] = ", \t";
    size_t token_len = strlen(token);

    for (const akma_header *h = find(headers, name); h != NULL; h = find(h + 1, name)) {
        for (const char *item = h->value; *item != '\0'; item += strspn(item, separators)) {
            size_t len = strcspn(item, separators);

            if (len == token_len && strncasecmp(item, token, len) == 0)
                return true;
            item += len;
        }
    }
    return false;
}

bool akma_header_is_hop(const akma_header *headers, const char *name)
{
    static const char *const always[] = {"connection", "keep-alive",        "proxy-connection",
                                         "te",         "transfer-encoding", "upgrade"};

    for (size_t i = 0; i < AKMA_COUNT(always); i++)
        if (akma_header_is(name, always[i]))
            return true;
    return headers != NULL && akma_header_lists(headers, "connection", name);
}

static akma_status put_decoded(akma_buf *out, akma_bytes text)
{
    size_t start = out->len;

    for (size_t i = 0; i < text.len; i++) {
        uint8_t c = text.data[i] == '+' ? ' ' : text.data[i];

        if (c == '%') {
            if (text.len - i < 3 || !akma_hex_decode(&c, 1, AKMA_BYTES(text.data + i + 1, 2)) ||
                c == '\0') {
                akma_buf_truncate(out, start);
                return AKMA_E_MALFORMED;
            }
            i += 2;
        }
        akma_put_bytes(out, AKMA_BYTES(&c, 1));
    }
    return out->status;
}

akma_status akma_query_find(akma_buf *value, const char *query, const char *name)
{
    for (const char *pair = query; *pair != '\0'; pair += *pair == '&') {
        akma_bytes rest = AKMA_BYTES(pair, strcspn(pair, "&"));

        pair += rest.len;
        if (akma_bytes_skip(&rest, name) && (rest.len == 0 || akma_bytes_skip(&rest, "=")))
            return put_decoded(value, rest);
    }
    return AKMA_E_NOT_FOUND;
}

void akma_put_percent(akma_buf *buf, akma_bytes text)
{
    static const char unreserved[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-._~";

    for (size_t i = 0; i < text.len; i++) {
        if (text.data[i] != '\0' && strchr(unreserved, text.data[i]) != NULL)
            akma_put_bytes(buf, AKMA_BYTES(&text.data[i], 1));
        else
            akma_put_format(buf, "%%%02X", text.data[i]);
    }
}

void akma_headers_free(akma_header *headers)
{
    const akma_header *last = headers;

    if (headers != NULL && headers->name != NULL) {
        while (last[1].name != NULL)
            last++;
        OPENSSL_clear_free((char *)headers->name,
                           (size_t)(last->value - headers->name) + strlen(last->value));
    }
    OPENSSL_free(headers);
}

void akma_response_free(akma_response *response)
{
    akma_headers_free(response->headers);
    akma_buf_free(&response->body);
    *response = (akma_response){0};
}
