/* The application of an edge that has no upstream: a numbered stream for each session, as
 * server-sent events. Its state is a random tag and the highest number sent so far, so a reader can
 * tell that the very same stream goes on at the next edge. Any loop may call. */
#ifndef AKMA_AF_SERVER_MEC_COUNTER_H
#define AKMA_AF_SERVER_MEC_COUNTER_H

#include "tls-profiles/mec/edge.h"

typedef struct akma_counter akma_counter;

/* NULL without memory. */
akma_counter *akma_counter_new(const akma_crypto *crypto);
void akma_counter_free(akma_counter *counter);

/* As akma_app's step. */
void akma_counter_step(akma_counter *counter, akma_app_step step, const akma_grant *session,
                       akma_bytes state, akma_sequel sequel);

/* Sends the items after Last-Event-ID, one every interval_ms of the query, until the session stops
 * running at this edge. */
void akma_counter_stream(akma_counter *counter, const akma_edge *edge, akma_request *request);

#endif
