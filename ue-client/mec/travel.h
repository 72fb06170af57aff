/* Reaching the session wherever it is, and moving it. */
#ifndef AKMA_UE_CLIENT_MEC_TRAVEL_H
#define AKMA_UE_CLIENT_MEC_TRAVEL_H

#include "ue-client/mec/hop.h"

/* Sends the first request of a hop, and returns after the reply's headers. Any answer but the
 * edge's own refusal shows that the session is there, and settles the journal. */
AKMA_MUST_CHECK akma_status akma_travel_ask(akma_hop *hop, akma_journal *journal,
                                            const akma_call *call, akma_response *response,
                                            akma_error *err);

/* Reads the body of an edge's own reply into response. Returns as akma_mec_outcome does. */
akma_status akma_travel_outcome(akma_requester *requester, akma_response *response,
                                const char *edge, akma_error *err);

/* As akma_travel_ask, on a new hop to wherever the session is, so call must be safe to repeat. If
 * its edge is out of reach or lacks it, has the main server pull the session. AKMA_E_NOT_FOUND or
 * AKMA_E_EXPIRED if there is no session any more. */
AKMA_MUST_CHECK akma_status akma_travel_resume(akma_hop *hop, akma_journal *journal,
                                               const akma_call *call, akma_response *response,
                                               akma_error *err);

/* A handover up to the handshake with the target. The source serves until akma_travel_ask. */
AKMA_MUST_CHECK akma_status akma_travel_move(akma_hop *hop, akma_journal *journal,
                                             const char *target, akma_way way, akma_error *err);

/* Asks the edge to describe the session. */
extern const akma_call akma_travel_greeting;

#endif
