/* Server-sent events whose ids count up by one. */
#ifndef AKMA_UE_CLIENT_MEC_EVENTS_H
#define AKMA_UE_CLIENT_MEC_EVENTS_H

#include "ue-client/mec/sse.h"

#define AKMA_EVENT_MAX_LEN (64 * 1024)

/* Start it as {0}, or with last set. */
typedef struct {
    uint64_t last; /* the id of the last whole event */
    akma_sse sse;
    akma_buf data;
} akma_events;

/* Consumes in up to the end of one event, and sets *whole if there was one. events->data then holds
 * its data until the next call, with a space between lines. Events without an id are skipped.
 * AKMA_E_SYNC for an id that is not last + 1, AKMA_E_MALFORMED or AKMA_E_TOO_LONG. */
AKMA_MUST_CHECK akma_status akma_events_next(akma_events *events, bool *whole, akma_reader *in,
                                             akma_error *err);

/* Forgets an event that was cut off, and frees the buffers. last stays. */
void akma_events_reset(akma_events *events);

#endif
