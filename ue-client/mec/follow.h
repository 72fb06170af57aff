/* Reads a numbered stream across handovers. Each request names the last item that arrived whole, so
 * items that were on their way when the source was left come again from the target, once. */
#ifndef AKMA_UE_CLIENT_MEC_FOLLOW_H
#define AKMA_UE_CLIENT_MEC_FOLLOW_H

#include "tls-profiles/mec/sessions.h"
#include "ue-client/mec/mobile.h"

typedef struct {
    const char *path;
    uint64_t after; /* start with the next item */
    uint64_t count; /* stop after this many items; 0 for no limit */
    /* One move after every `every` items, and then that many more. With none, the device does as
     * the operator orders. */
    const akma_order *moves;
    size_t move_count;
    uint64_t every;
} akma_itinerary;

/* Prints "MILLISECONDS ID DATA" for each item. A handover that fails is only a warning, as long as
 * the session can be reached afterwards. */
AKMA_MUST_CHECK akma_status akma_follow(const akma_mobile *mobile, const akma_itinerary *plan,
                                        akma_error *err);

#endif
