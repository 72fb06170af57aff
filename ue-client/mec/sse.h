/* Cuts a stream of server-sent events (HTML Living Standard, 9.2) into whole events. */
#ifndef AKMA_UE_CLIENT_MEC_SSE_H
#define AKMA_UE_CLIENT_MEC_SSE_H

#include "core/bytes.h"

/* Start it as {0}, and free text afterwards. */
typedef struct {
    akma_buf text;
    bool in_event, in_line, after_cr, is_whole;
} akma_sse;

/* Consumes in up to the end of one event. If is_whole is then set, text holds that event as it was
 * sent, until the next call. A comment between events counts as one. AKMA_E_TOO_LONG past max_len.
 */
AKMA_MUST_CHECK akma_status akma_sse_next(akma_sse *sse, akma_reader *in, size_t max_len);

/* Advances in a whole event to the next field of this name, and gives its value. */
bool akma_sse_field(akma_bytes *event, const char *name, akma_bytes *value);

#endif
