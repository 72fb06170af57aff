/* Header lists as they are collected, checked and sent. */
#ifndef AKMA_SUPPORT_HTTP_FIELDS_H
#define AKMA_SUPPORT_HTTP_FIELDS_H

#include "support/http/message.h"
#include "support/names.h"

#define AKMA_HTTP_MAX_FIELDS 500

/* Start it as {0}. A name or value that HTTP forbids sets text.status to AKMA_E_MALFORMED. */
typedef struct {
    akma_buf text; /* name, NUL, value, NUL, ... */
    size_t count;
} akma_fields;

/* Drops the spaces around value. Keeps the name's letter case unless lower is set. */
void akma_fields_add(akma_fields *fields, akma_bytes name, akma_bytes value, bool lower);

/* The same for a header to send: skips those that the sender owns (see akma_header). */
void akma_fields_offer(akma_fields *fields, const char *name, const char *value);

/* Steps through the fields; start *at as 0. */
bool akma_fields_next(const akma_fields *fields, size_t *at, akma_header *header);

/* Empties fields into a list for akma_headers_free. NULL if any addition failed. */
akma_header *akma_fields_finish(akma_fields *fields);
void akma_fields_free(akma_fields *fields);

#define AKMA_DECIMAL_SIZE sizeof "9223372036854775807"

/* The digits of a number that is not negative, somewhere in out. */
const char *akma_decimal(char out[AKMA_DECIMAL_SIZE], int64_t number);

/* Appends a list of strings, as from AKMA_NAMES, in one step: a head is built for every request. */
void akma_put_texts(akma_buf *buf, const char *const *texts);

/* Appends the fields as lines of HTTP/1.1. */
void akma_put_fields(akma_buf *buf, const akma_fields *fields);

/* Appends the header that frames a body of this length in HTTP/1.1. */
void akma_put_framing(akma_buf *buf, int64_t length);

/* Appends part, as a chunk if the body is chunked; and the end of a chunked body. */
void akma_put_part(akma_buf *buf, bool chunked, akma_bytes part, bool last);

/* Whether text is a token (RFC 9110 section 5.6.2), and whether it is a path with any query. */
bool akma_http_is_token(akma_bytes text);
bool akma_http_is_target(akma_bytes text);

/* Whether target is a path, or the "*" of OPTIONS. */
bool akma_http_is_target_of(akma_bytes method, akma_bytes target);

/* Whether text, which may be empty, can stand in Host. */
bool akma_http_is_authority(const char *text);

/* Content-Length, or AKMA_HTTP_UNKNOWN_LEN. False if it is not one plain number. */
AKMA_MUST_CHECK bool akma_headers_length(const akma_header *headers, int64_t *length);

#endif
