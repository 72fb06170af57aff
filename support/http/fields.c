#include "support/http/fields.h"

#include <openssl/crypto.h>
#include <strings.h>

#include "core/codec.h"

/* Holds most heads, and is still in malloc's fastest class. */
#define USUAL_HEAD_LEN 900

/* A buffer that grows from nothing is copied and wiped at every doubling. */
static void make_room_for_head(akma_buf *buf)
{
    if (buf->data == NULL && akma_buf_extend(buf, USUAL_HEAD_LEN) != NULL)
        buf->len = 0;
}

static bool is_token_char(uint8_t c)
{
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '-' ||
           (c != '\0' && strchr("!#$%&'*+.^_`|~", c) != NULL);
}

bool akma_http_is_token(akma_bytes text)
{
    for (size_t i = 0; i < text.len; i++)
        if (!is_token_char(text.data[i]))
            return false;
    return text.len > 0;
}

bool akma_http_is_target(akma_bytes text)
{
    for (size_t i = 0; i < text.len; i++)
        if (text.data[i] <= ' ' || text.data[i] == 0x7f || text.data[i] == '#')
            return false;
    return text.len > 0 && text.data[0] == '/';
}

bool akma_http_is_target_of(akma_bytes method, akma_bytes target)
{
    return akma_http_is_target(target) || (akma_bytes_equal(target, akma_text("*")) &&
                                           akma_bytes_equal(method, akma_text("OPTIONS")));
}

bool akma_http_is_authority(const char *text)
{
    for (const uint8_t *c = (const uint8_t *)text; *c != '\0'; c++)
        if (*c <= ' ' || *c >= 0x7f || strchr("/?#@\\", *c) != NULL)
            return false;
    return true;
}

static bool is_value(akma_bytes text)
{
    for (size_t i = 0; i < text.len; i++)
        if ((text.data[i] < ' ' && text.data[i] != '\t') || text.data[i] == 0x7f)
            return false;
    return true;
}

static akma_bytes trimmed(akma_bytes text)
{
    while (text.len > 0 && (text.data[0] == ' ' || text.data[0] == '\t'))
        text = AKMA_BYTES(text.data + 1, text.len - 1);
    while (text.len > 0 && (text.data[text.len - 1] == ' ' || text.data[text.len - 1] == '\t'))
        text.len--;
    return text;
}

void akma_fields_add(akma_fields *fields, akma_bytes name, akma_bytes value, bool lower)
{
    value = trimmed(value);
    if (fields->text.status == AKMA_OK && !(akma_http_is_token(name) && is_value(value)))
        fields->text.status = AKMA_E_MALFORMED;
    make_room_for_head(&fields->text);

    uint8_t *room = akma_buf_extend(&fields->text, name.len + value.len + 2);
    if (room == NULL)
        return;
    for (size_t i = 0; i < name.len; i++) {
        uint8_t c = name.data[i];

        room[i] = lower && c >= 'A' && c <= 'Z' ? (uint8_t)(c - 'A' + 'a') : c;
    }
    if (value.len > 0)
        memcpy(room + name.len + 1, value.data, value.len);
    fields->count++;
}

void akma_fields_offer(akma_fields *fields, const char *name, const char *value)
{
    if (value != NULL && !akma_header_is_hop(NULL, name) && !akma_header_is(name, "content-length"))
        akma_fields_add(fields, akma_text(name), akma_text(value), false);
}

bool akma_fields_next(const akma_fields *fields, size_t *at, akma_header *header)
{
    if (*at >= fields->text.len)
        return false;
    header->name = akma_buf_text(&fields->text) + *at;
    *at += strlen(header->name) + 1;
    header->value = akma_buf_text(&fields->text) + *at;
    *at += strlen(header->value) + 1;
    return true;
}

void akma_fields_free(akma_fields *fields)
{
    akma_buf_free(&fields->text);
    fields->count = 0;
}

/* The first name starts the text, so the list alone leads back to both allocations. */
akma_header *akma_fields_finish(akma_fields *fields)
{
    akma_header *list =
        fields->text.status == AKMA_OK ? OPENSSL_zalloc((fields->count + 1) * sizeof *list) : NULL;

    for (size_t i = 0, at = 0; list != NULL && i < fields->count; i++)
        akma_fields_next(fields, &at, &list[i]);
    if (list != NULL && fields->count > 0)
        fields->text = (akma_buf){0};
    akma_fields_free(fields);
    return list;
}

bool akma_headers_length(const akma_header *headers, int64_t *length)
{
    const char *text = akma_header_find(headers, "content-length");
    uint64_t value = 0;

    *length = AKMA_HTTP_UNKNOWN_LEN;
    if (text == NULL)
        return true;
    while (text[0] == '0' && text[1] != '\0')
        text++;
    if (akma_header_count(headers, "content-length") > 1 ||
        !akma_decimal_decode(&value, akma_text(text), INT64_MAX))
        return false;
    *length = (int64_t)value;
    return true;
}

const char *akma_decimal(char out[AKMA_DECIMAL_SIZE], int64_t number)
{
    char *at = out + AKMA_DECIMAL_SIZE - 1;

    *at = '\0';
    do
        *--at = (char)('0' + number % 10);
    while ((number /= 10) > 0);
    return at;
}

void akma_put_texts(akma_buf *buf, const char *const *texts)
{
    size_t len = 0;

    for (const char *const *text = texts; *text != NULL; text++)
        len += strlen(*text);
    make_room_for_head(buf);

    char *room = (char *)akma_buf_extend(buf, len);
    for (; room != NULL && *texts != NULL; texts++)
        room = stpcpy(room, *texts);
}

void akma_put_fields(akma_buf *buf, const akma_fields *fields)
{
    const char *next = akma_buf_text(&fields->text);
    char *room = (char *)akma_buf_extend(buf, fields->text.len + 2 * fields->count);

    for (size_t i = 0; room != NULL && i < 2 * fields->count; i++) {
        char *end = stpcpy(room, next);

        next += end - room + 1;
        room = mempcpy(end, i % 2 == 0 ? ": " : "\r\n", 2);
    }
}

void akma_put_framing(akma_buf *buf, int64_t length)
{
    char text[AKMA_DECIMAL_SIZE];

    if (length == AKMA_HTTP_UNKNOWN_LEN)
        akma_put_bytes(buf, akma_text("Transfer-Encoding: chunked\r\n"));
    else
        akma_put_texts(buf, AKMA_NAMES("Content-Length: ", akma_decimal(text, length), "\r\n"));
}

void akma_put_part(akma_buf *buf, bool chunked, akma_bytes part, bool last)
{
    if (chunked && part.len > 0)
        akma_put_format(buf, "%zx\r\n", part.len);
    if (part.len > 0)
        akma_put_bytes(buf, part);
    if (chunked && part.len > 0)
        akma_put_bytes(buf, akma_text("\r\n"));
    if (chunked && last)
        akma_put_bytes(buf, akma_text("0\r\n\r\n"));
}
