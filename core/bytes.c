#include "core/bytes.h"

#include <stdarg.h>
#include <stdio.h>

#include <openssl/crypto.h>

bool akma_bytes_equal(akma_bytes a, akma_bytes b)
{
    return a.len == b.len && CRYPTO_memcmp(a.data, b.data, a.len) == 0;
}

bool akma_bytes_skip(akma_bytes *in, const char *prefix)
{
    size_t len = strlen(prefix);

    if (len == 0)
        return true;
    if (in->len < len || memcmp(in->data, prefix, len) != 0)
        return false;
    *in = AKMA_BYTES(in->data + len, in->len - len);
    return true;
}

bool akma_bytes_split(akma_bytes *in, char separator, akma_bytes *head)
{
    const uint8_t *at = in->len > 0 ? memchr(in->data, separator, in->len) : NULL;

    if (at == NULL)
        return false;
    *head = AKMA_BYTES(in->data, (size_t)(at - in->data));
    *in = AKMA_BYTES(at + 1, in->len - head->len - 1);
    return true;
}

akma_status akma_copy_text(char *out, size_t out_size, akma_bytes in)
{
    if (out_size > 0)
        out[0] = '\0';
    if (in.len >= out_size)
        return AKMA_E_TOO_LONG;
    if (in.len == 0)
        return AKMA_OK;
    if (memchr(in.data, 0, in.len) != NULL)
        return AKMA_E_MALFORMED;
    memcpy(out, in.data, in.len);
    out[in.len] = '\0';
    return AKMA_OK;
}

bool akma_read_bytes(akma_reader *in, size_t len, akma_bytes *out)
{
    if (len > in->left)
        return false;
    *out = AKMA_BYTES(in->next, len);
    if (len > 0)
        *in = (akma_reader){in->next + len, in->left - len};
    return true;
}

bool akma_read_copy(akma_reader *in, void *out, size_t len)
{
    akma_bytes field;

    if (!akma_read_bytes(in, len, &field))
        return false;
    if (len > 0)
        memcpy(out, field.data, len);
    return true;
}

bool akma_read_uint(akma_reader *in, size_t width, uint64_t *out)
{
    akma_bytes field;

    *out = 0;
    if (width > sizeof *out || !akma_read_bytes(in, width, &field))
        return false;
    for (size_t i = 0; i < width; i++)
        *out = *out << 8 | field.data[i];
    return true;
}

bool akma_read_u8(akma_reader *in, uint8_t *out)
{
    return akma_read_copy(in, out, 1);
}

bool akma_read_version(akma_reader *in, uint8_t version, size_t unmarked_len)
{
    uint8_t found = 0;

    return in->left == unmarked_len || (akma_read_u8(in, &found) && found == version);
}

bool akma_read_u16(akma_reader *in, uint16_t *out)
{
    uint64_t value;
    bool ok = akma_read_uint(in, sizeof *out, &value);

    *out = (uint16_t)value;
    return ok;
}

bool akma_read_u32(akma_reader *in, uint32_t *out)
{
    uint64_t value;
    bool ok = akma_read_uint(in, sizeof *out, &value);

    *out = (uint32_t)value;
    return ok;
}

bool akma_read_u64(akma_reader *in, uint64_t *out)
{
    return akma_read_uint(in, sizeof *out, out);
}

static bool read_vec(akma_reader *in, size_t width, akma_bytes *out)
{
    uint64_t len;

    return akma_read_uint(in, width, &len) && akma_read_bytes(in, (size_t)len, out);
}

bool akma_read_vec8(akma_reader *in, akma_bytes *out)
{
    return read_vec(in, 1, out);
}

bool akma_read_vec16(akma_reader *in, akma_bytes *out)
{
    return read_vec(in, 2, out);
}

bool akma_read_vec32(akma_reader *in, akma_bytes *out)
{
    return read_vec(in, 4, out);
}

void akma_buf_free(akma_buf *buf)
{
    OPENSSL_clear_free(buf->data, buf->len);
    *buf = (akma_buf){0};
}

static uint8_t *fail(akma_buf *buf, akma_status status)
{
    if (buf->status == AKMA_OK)
        buf->status = status;
    return NULL;
}

uint8_t *akma_buf_extend(akma_buf *buf, size_t len)
{
    if (buf->status != AKMA_OK || len > SIZE_MAX / 4 - buf->len)
        return fail(buf, AKMA_E_TOO_LONG);

    size_t end = buf->len + len;
    if (buf->data == NULL || end >= buf->capacity) {
        size_t capacity = end + buf->len + 64;
        uint8_t *data = OPENSSL_clear_realloc(buf->data, buf->len, capacity);

        if (data == NULL)
            return fail(buf, AKMA_E_NO_MEMORY);
        buf->data = data;
        buf->capacity = capacity;
    }

    uint8_t *room = buf->data + buf->len;
    memset(room, 0, len + 1);
    buf->len = end;
    return room;
}

void akma_buf_truncate(akma_buf *buf, size_t len)
{
    if (len >= buf->len)
        return;
    OPENSSL_cleanse(buf->data + len, buf->len - len);
    buf->data[len] = '\0';
    buf->len = len;
}

void akma_put_bytes(akma_buf *buf, akma_bytes in)
{
    uint8_t *room = akma_buf_extend(buf, in.len);

    if (room != NULL && in.len > 0)
        memcpy(room, in.data, in.len);
}

void akma_put_format(akma_buf *buf, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    int len = vsnprintf(NULL, 0, format, args);
    va_end(args);

    uint8_t *room = len < 0 ? fail(buf, AKMA_E_TOO_LONG) : akma_buf_extend(buf, (size_t)len);
    if (room == NULL)
        return;
    va_start(args, format);
    vsnprintf((char *)room, (size_t)len + 1, format, args);
    va_end(args);
}

void akma_put_uint(akma_buf *buf, size_t width, uint64_t value)
{
    bool fits = width >= sizeof value || value >> (8 * width) == 0;
    uint8_t *room = fits ? akma_buf_extend(buf, width) : fail(buf, AKMA_E_TOO_LONG);

    for (size_t i = width; room != NULL && i-- > 0; value >>= 8)
        room[i] = (uint8_t)value;
}

static void put_vec(akma_buf *buf, size_t width, akma_bytes in)
{
    akma_put_uint(buf, width, in.len);
    akma_put_bytes(buf, in);
}

void akma_put_vec8(akma_buf *buf, akma_bytes in)
{
    put_vec(buf, 1, in);
}

void akma_put_vec16(akma_buf *buf, akma_bytes in)
{
    put_vec(buf, 2, in);
}

void akma_put_vec32(akma_buf *buf, akma_bytes in)
{
    put_vec(buf, 4, in);
}
