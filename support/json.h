/* Jansson, with this project's limits and its octet encodings. */
#ifndef AKMA_SUPPORT_JSON_H
#define AKMA_SUPPORT_JSON_H

#include <jansson.h>

#include "core/bytes.h"

#define AKMA_JSON_MAX_LEN (64 * 1024)
#define AKMA_JSON_MAX_DEPTH 32

/* Parses one object. AKMA_E_TOO_LONG past the length limit; AKMA_E_MALFORMED for anything else,
 * a repeated member and a NUL included. The message never quotes the text. */
AKMA_MUST_CHECK akma_status akma_json_parse(json_t **object, akma_bytes text, akma_error *err);

/* Wipes every string that only this value holds, then releases it. NULL is fine. */
void akma_json_free(json_t *value);

/* Appends compact text. A NULL value, as from a failed json_pack, sets the buffer's status. */
void akma_put_json(akma_buf *buf, const json_t *value);

/* A string member, or NULL. */
const char *akma_json_text(const json_t *object, const char *name);

/* A member of exactly len octets in hex. */
AKMA_MUST_CHECK bool akma_json_hex(const json_t *object, const char *name, uint8_t *out,
                                   size_t len);
/* Appends a member's hex, of any length, to out. AKMA_E_MALFORMED if it is absent or not that. */
AKMA_MUST_CHECK akma_status akma_json_unhex(const json_t *object, const char *name, akma_buf *out);
/* Appends a member's padded base64 to out. AKMA_E_MALFORMED if it is absent or not that. */
AKMA_MUST_CHECK akma_status akma_json_base64(const json_t *object, const char *name, akma_buf *out);

/* New strings for json_pack's "o"; NULL without memory. */
json_t *akma_json_of_text(const char *words); /* of an error: what is not UTF-8 becomes '?' */
json_t *akma_json_of_hex(akma_bytes in);
json_t *akma_json_of_base64(akma_bytes in);

#endif
