/* Blocking HTTP/1.1 over a stream that the caller has connected, one exchange after another. */
#ifndef AKMA_SUPPORT_HTTP_BLOCKING_H
#define AKMA_SUPPORT_HTTP_BLOCKING_H

#include "support/http/message.h"
#include "support/net/stream.h"

typedef struct akma_http akma_http;

/* Borrows stream, whose handshake has finished. NULL without memory. */
akma_http *akma_http_new(akma_stream *stream);
void akma_http_free(akma_http *http);

/* Sends call, which must name its authority, and replaces response with the whole reply. */
AKMA_MUST_CHECK akma_status akma_http_call(akma_http *http, const akma_call *call,
                                           akma_response *response, akma_error *err);

/* The same, but returns after the reply's headers. */
AKMA_MUST_CHECK akma_status akma_http_begin(akma_http *http, const akma_call *call,
                                            akma_response *response, akma_error *err);

/* The next part of that reply's body, valid until the next call; empty at its end. A body that is
 * cut short is AKMA_E_UNAVAILABLE. After AKMA_E_TIMEOUT the caller may read again. */
AKMA_MUST_CHECK akma_status akma_http_read(akma_http *http, akma_bytes *part, int timeout_ms,
                                           akma_error *err);

/* Appends the rest of that body to out; AKMA_E_TOO_LONG past max_len. */
AKMA_MUST_CHECK akma_status akma_http_read_all(akma_http *http, akma_buf *out, size_t max_len,
                                               int timeout_ms, akma_error *err);

/* What has arrived beyond the end of the last reply, as after a 101. */
akma_bytes akma_http_unread(const akma_http *http);

/* Whether the last reply was read to its end and the server keeps the connection. */
bool akma_http_reusable(const akma_http *http);

#endif
