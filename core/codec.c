/* OpenSSL's own codecs index tables by the data and skip stray characters. Keys pass through
 * these, and identities must have one spelling. */
#include "core/codec.h"

#include <openssl/crypto.h>

/* All ones if low <= c <= high, else zero. All three are below 256. */
static unsigned within(unsigned c, unsigned low, unsigned high)
{
    return (((c - low) | (high - c)) >> 31) - 1;
}

static char hex_digit(unsigned value)
{
    return (char)(value + '0' + (within(value, 10, 15) & ('a' - '0' - 10)));
}

static unsigned hex_value(unsigned c, unsigned *good)
{
    unsigned digit = within(c, '0', '9');
    unsigned letter = within(c | 0x20, 'a', 'f');

    *good &= digit | letter;
    return (digit & (c - '0')) | (letter & ((c | 0x20) - 'a' + 10));
}

char *akma_hex_encode(char *out, akma_bytes in)
{
    for (size_t i = 0; i < in.len; i++) {
        out[2 * i] = hex_digit(in.data[i] >> 4);
        out[2 * i + 1] = hex_digit(in.data[i] & 15U);
    }
    out[2 * in.len] = '\0';
    return out;
}

void akma_put_hex(akma_buf *buf, akma_bytes in)
{
    uint8_t *room = akma_buf_extend(buf, 2 * in.len);

    if (room != NULL)
        akma_hex_encode((char *)room, in);
}

bool akma_hex_decode(uint8_t *out, size_t out_len, akma_bytes text)
{
    unsigned good = text.len == 2 * out_len;

    for (size_t i = 0; text.len == 2 * out_len && i < out_len; i++) {
        unsigned high = hex_value(text.data[2 * i], &good);

        out[i] = (uint8_t)(high << 4 | hex_value(text.data[2 * i + 1], &good));
    }
    if (!good)
        OPENSSL_cleanse(out, out_len);
    return good;
}

akma_status akma_put_unhex(akma_buf *buf, akma_bytes text)
{
    size_t start = buf->len;
    uint8_t *room = akma_buf_extend(buf, text.len / 2);

    if (room == NULL)
        return buf->status;
    if (akma_hex_decode(room, text.len / 2, text))
        return AKMA_OK;
    akma_buf_truncate(buf, start);
    return AKMA_E_MALFORMED;
}

/* The characters for 62 and 63. */
static const uint8_t last_two[][2] = {[AKMA_BASE64] = {'+', '/'}, [AKMA_BASE64URL] = {'-', '_'}};

static char base64_digit(akma_base64 form, unsigned v)
{
    return (char)((within(v, 0, 25) & (v + 'A')) | (within(v, 26, 51) & (v - 26 + 'a')) |
                  (within(v, 52, 61) & (v - 52 + '0')) | (within(v, 62, 62) & last_two[form][0]) |
                  (within(v, 63, 63) & last_two[form][1]));
}

static unsigned base64_value(akma_base64 form, unsigned c, unsigned *good)
{
    unsigned upper = within(c, 'A', 'Z');
    unsigned lower = within(c, 'a', 'z');
    unsigned digit = within(c, '0', '9');
    unsigned is_62 = within(c, last_two[form][0], last_two[form][0]);
    unsigned is_63 = within(c, last_two[form][1], last_two[form][1]);

    *good &= upper | lower | digit | is_62 | is_63;
    return (upper & (c - 'A')) | (lower & (c - 'a' + 26)) | (digit & (c - '0' + 52)) |
           (is_62 & 62) | (is_63 & 63);
}

static size_t base64_len(akma_base64 form, size_t len)
{
    return form == AKMA_BASE64 ? (len + 2) / 3 * 4 : (4 * len + 2) / 3;
}

char *akma_base64_encode(char *out, akma_base64 form, akma_bytes in)
{
    unsigned pending = 0;
    unsigned bits = 0;
    size_t len = 0;

    for (size_t i = 0; i < in.len; i++) {
        pending = pending << 8 | in.data[i];
        for (bits += 8; bits >= 6; bits -= 6)
            out[len++] = base64_digit(form, pending >> (bits - 6) & 63);
    }
    if (bits > 0)
        out[len++] = base64_digit(form, pending << (6 - bits) & 63);
    while (len < base64_len(form, in.len))
        out[len++] = '=';
    out[len] = '\0';
    return out;
}

void akma_put_base64(akma_buf *buf, akma_base64 form, akma_bytes in)
{
    uint8_t *room = akma_buf_extend(buf, base64_len(form, in.len));

    if (room != NULL)
        akma_base64_encode((char *)room, form, in);
}

akma_status akma_put_unbase64(akma_buf *buf, akma_base64 form, akma_bytes text)
{
    size_t start = buf->len;
    size_t digits = text.len;

    while (form == AKMA_BASE64 && digits > 0 && text.data[digits - 1] == '=')
        digits--;
    if (digits % 4 == 1 || base64_len(form, digits * 3 / 4) != text.len)
        return AKMA_E_MALFORMED;

    uint8_t *room = akma_buf_extend(buf, digits * 3 / 4);
    if (room == NULL)
        return buf->status;

    unsigned good = 1;
    unsigned pending = 0;
    unsigned bits = 0;
    for (size_t i = 0; i < digits; i++) {
        pending = pending << 6 | base64_value(form, text.data[i], &good);
        bits += 6;
        if (bits >= 8) {
            bits -= 8;
            *room++ = (uint8_t)(pending >> bits);
        }
    }
    if (good & within(pending & ((1U << bits) - 1), 0, 0))
        return AKMA_OK;
    akma_buf_truncate(buf, start);
    return AKMA_E_MALFORMED;
}

bool akma_decimal_decode(uint64_t *out, akma_bytes text, uint64_t max)
{
    *out = 0;
    for (size_t i = 0; i < text.len; i++) {
        unsigned digit = text.data[i] - (unsigned)'0';

        if (digit > 9 || digit > max || *out > (max - digit) / 10)
            return false;
        *out = *out * 10 + digit;
    }
    return text.len > 0;
}
