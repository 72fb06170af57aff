/* Hex, base64 and decimal text. Decoders accept only the canonical form, so that one value has
 * one spelling (hex may be in either case). No branch or table look-up depends on the data. */
#ifndef AKMA_CORE_CODEC_H
#define AKMA_CORE_CODEC_H

#include "core/bytes.h"

/* Room for the text of len octets, with its terminator. */
#define AKMA_HEX_SIZE(len) (2 * (len) + 1)
#define AKMA_BASE64_SIZE(len) (((len) + 2) / 3 * 4 + 1)

typedef enum {
    AKMA_BASE64,   /* RFC 4648 section 4, padded */
    AKMA_BASE64URL /* RFC 4648 section 5, unpadded */
} akma_base64;

/* Writes lower-case hex and a terminator: AKMA_HEX_SIZE(in.len) characters. Returns out. */
char *akma_hex_encode(char *out, akma_bytes in);
void akma_put_hex(akma_buf *buf, akma_bytes in);

/* Decodes exactly out_len octets. On failure out is all zero. */
AKMA_MUST_CHECK bool akma_hex_decode(uint8_t *out, size_t out_len, akma_bytes text);
/* Appends the decoded octets to buf; AKMA_E_MALFORMED appends nothing. */
AKMA_MUST_CHECK akma_status akma_put_unhex(akma_buf *buf, akma_bytes text);

/* Writes at most AKMA_BASE64_SIZE(in.len) characters, with the terminator. Returns out. */
char *akma_base64_encode(char *out, akma_base64 form, akma_bytes in);
void akma_put_base64(akma_buf *buf, akma_base64 form, akma_bytes in);
/* Appends the decoded octets to buf; AKMA_E_MALFORMED appends nothing. */
AKMA_MUST_CHECK akma_status akma_put_unbase64(akma_buf *buf, akma_base64 form, akma_bytes text);

/* Reads decimal digits and nothing else, up to max. Not for secrets. */
AKMA_MUST_CHECK bool akma_decimal_decode(uint64_t *out, akma_bytes text, uint64_t max);

#endif
