/* Research: the home network's side of PPSE-AKA.
 *
 * The caller keeps, for each subscriber, the Simcode last used, its successor and the latest time
 * stamp. It finds the subscriber by either Simcode. After a success here it refuses, as a replay,
 * a time stamp that is not later than the latest, and stores all three before it answers. */
#ifndef AKMA_CORE_PPSE_HOME_H
#define AKMA_CORE_PPSE_HOME_H

#include "core/ppse/keys.h"

/* Draws the first Simcode. AKMA_E_EXPIRED or AKMA_E_BAD_MAC. */
AKMA_MUST_CHECK akma_status akma_ppse_home_register(
    const akma_crypto *crypto, akma_ppse_registered *reply, uint8_t simcode[AKMA_PPSE_TAG_LEN],
    const uint8_t *k, const akma_ppse_registration *registration, int64_t now_ms);

/* Step 3: run->vector goes to the serving network. AKMA_E_EXPIRED, or AKMA_E_BAD_MAC for any
 * changed field or another location area; run is then all zero. */
AKMA_MUST_CHECK akma_status akma_ppse_home_answer(const akma_crypto *crypto, akma_ppse_run *run,
                                                  const akma_ppse_subscriber *subscriber,
                                                  const akma_ppse_forwarded *forwarded,
                                                  int64_t now_ms);

#endif
