/* What the clients share: a call's defaults, its checks, and its form in HTTP/1.1. */
#ifndef AKMA_SUPPORT_HTTP_CALL_H
#define AKMA_SUPPORT_HTTP_CALL_H

#include "support/http/fields.h"

/* call with every default filled in. */
akma_call akma_call_complete(const akma_call *call, const char *authority);

/* Checks a complete call and collects the headers to send, but for Host and the body's length. */
AKMA_MUST_CHECK akma_status akma_call_fields(akma_fields *fields, const akma_call *call,
                                             akma_error *err);

/* Whether a request must say that its body has this length. */
bool akma_call_states_length(const akma_call *call, int64_t length);

/* Checks a complete call and appends its request line, headers and call->body. */
AKMA_MUST_CHECK akma_status akma_put_call(akma_buf *buf, const akma_call *call, int64_t length,
                                          akma_error *err);

/* Appends part of a reply's body; AKMA_E_TOO_LONG once body would pass max_len. */
AKMA_MUST_CHECK akma_status akma_reply_gather(akma_buf *body, akma_bytes part, size_t max_len,
                                              akma_error *err);

#endif
