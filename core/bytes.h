/* Byte strings: a borrowed view, a bounded reader, and a growing buffer that wipes itself. */
#ifndef AKMA_CORE_BYTES_H
#define AKMA_CORE_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "core/status.h"

#define AKMA_KEY_LEN 32

/* A 256-bit secret. Its holder wipes it with OPENSSL_cleanse. */
typedef struct {
    uint8_t bytes[AKMA_KEY_LEN];
} akma_key;

/* Bytes that someone else owns. */
typedef struct {
    const uint8_t *data;
    size_t len;
} akma_bytes;

#define AKMA_BYTES(pointer, length) ((akma_bytes){(const uint8_t *)(pointer), (length)})
#define AKMA_ARRAY(array) AKMA_BYTES((array), sizeof(array))

/* The characters of text, without the terminator. */
static inline akma_bytes akma_text(const char *text)
{
    return AKMA_BYTES(text, strlen(text));
}

static inline akma_bytes akma_key_bytes(const akma_key *key)
{
    return AKMA_ARRAY(key->bytes);
}

/* Compares in time that depends on the lengths alone. */
bool akma_bytes_equal(akma_bytes a, akma_bytes b);

/* If in starts with prefix, drops it and returns true. Not for secrets. */
bool akma_bytes_skip(akma_bytes *in, const char *prefix);

/* If in holds separator, moves what precedes the first one to head, leaves what follows it in in,
 * and returns true. Not for secrets. */
AKMA_MUST_CHECK bool akma_bytes_split(akma_bytes *in, char separator, akma_bytes *head);

/* Copies in to out as a C string. Refuses what does not fit (AKMA_E_TOO_LONG) or holds a NUL
 * (AKMA_E_MALFORMED), and out is then empty. */
AKMA_MUST_CHECK akma_status akma_copy_text(char *out, size_t out_size, akma_bytes in);

/* Reads big-endian fields. A read past the end returns false. */
typedef struct {
    const uint8_t *next;
    size_t left;
} akma_reader;

static inline akma_reader akma_reader_of(akma_bytes in)
{
    return (akma_reader){in.data, in.len};
}

AKMA_MUST_CHECK bool akma_read_bytes(akma_reader *in, size_t len, akma_bytes *out);
AKMA_MUST_CHECK bool akma_read_copy(akma_reader *in, void *out, size_t len);
AKMA_MUST_CHECK bool akma_read_u8(akma_reader *in, uint8_t *out);
AKMA_MUST_CHECK bool akma_read_u16(akma_reader *in, uint16_t *out);
AKMA_MUST_CHECK bool akma_read_u32(akma_reader *in, uint32_t *out);
AKMA_MUST_CHECK bool akma_read_u64(akma_reader *in, uint64_t *out);
/* An integer of width octets, at most 8. */
AKMA_MUST_CHECK bool akma_read_uint(akma_reader *in, size_t width, uint64_t *out);
/* Bytes after their length in one, two or four octets. */
AKMA_MUST_CHECK bool akma_read_vec8(akma_reader *in, akma_bytes *out);
AKMA_MUST_CHECK bool akma_read_vec16(akma_reader *in, akma_bytes *out);
AKMA_MUST_CHECK bool akma_read_vec32(akma_reader *in, akma_bytes *out);

/* The version octet of a stored record, which must be `version`. Version 1 has none, and is known
 * by its length. */
AKMA_MUST_CHECK bool akma_read_version(akma_reader *in, uint8_t version, size_t unmarked_len);

/* Start it as {0}. The first failure stays in status and later writes do nothing, so check once,
 * at the end. After any write a NUL follows the content, which len does not count. */
typedef struct {
    uint8_t *data;
    size_t len;
    size_t capacity;
    akma_status status;
} akma_buf;

static inline akma_bytes akma_buf_bytes(const akma_buf *buf)
{
    return AKMA_BYTES(buf->data, buf->len);
}

static inline const char *akma_buf_text(const akma_buf *buf)
{
    return buf->data != NULL ? (const char *)buf->data : "";
}

/* Wipes and frees the content. The buffer is then as new. */
void akma_buf_free(akma_buf *buf);

/* Appends len zero octets and returns them to be filled, or NULL. */
uint8_t *akma_buf_extend(akma_buf *buf, size_t len);

/* Wipes and drops everything after the first len octets. */
void akma_buf_truncate(akma_buf *buf, size_t len);

void akma_put_bytes(akma_buf *buf, akma_bytes in);
AKMA_PRINTF(2, 3) void akma_put_format(akma_buf *buf, const char *format, ...);
/* A value that does not fit its width, or bytes that do not fit their length field, set
 * AKMA_E_TOO_LONG. */
void akma_put_uint(akma_buf *buf, size_t width, uint64_t value);
void akma_put_vec8(akma_buf *buf, akma_bytes in);
void akma_put_vec16(akma_buf *buf, akma_bytes in);
void akma_put_vec32(akma_buf *buf, akma_bytes in);

#endif
