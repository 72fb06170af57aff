/* Research: the UE's side of PPSE-AKA. Each begin call takes a time stamp later than the last.
 * Each finish call gives AKMA_E_BAD_MAC or AKMA_E_EXPIRED for a message that it refuses. */
#ifndef AKMA_CORE_PPSE_UE_H
#define AKMA_CORE_PPSE_UE_H

#include "core/ppse/keys.h"

AKMA_MUST_CHECK akma_status akma_ppse_register_begin(const akma_crypto *crypto,
                                                     akma_ppse_registration *registration,
                                                     const uint8_t *k, int64_t time_ms);
AKMA_MUST_CHECK akma_status akma_ppse_register_finish(const akma_crypto *crypto,
                                                      uint8_t simcode[AKMA_PPSE_TAG_LEN],
                                                      const akma_ppse_registration *registration,
                                                      const uint8_t *k,
                                                      const akma_ppse_registered *reply);

/* Step 1: send run->request. */
AKMA_MUST_CHECK akma_status akma_ppse_phase1_begin(const akma_crypto *crypto, akma_ppse_run *run,
                                                   const akma_ppse_subscriber *subscriber,
                                                   const uint8_t simcode[AKMA_PPSE_TAG_LEN],
                                                   const uint8_t lai[AKMA_PPSE_LAI_LEN],
                                                   int64_t time_ms);
/* Step 5. Only on success: store run->next_simcode, then send run->vector.res. */
AKMA_MUST_CHECK akma_status akma_ppse_phase1_finish(const akma_crypto *crypto,
                                                    const akma_ppse_run *run,
                                                    const akma_ppse_challenge *challenge);

AKMA_MUST_CHECK akma_status akma_ppse_phase2_begin(const akma_crypto *crypto,
                                                   akma_ppse_renewal *renewal,
                                                   const akma_ppse_delegation *delegation,
                                                   const uint8_t handle[AKMA_PPSE_BLOCK_LEN],
                                                   const uint8_t lai[AKMA_PPSE_LAI_LEN],
                                                   int64_t time_ms);
/* Only on success: store the handle's successor, then send session->res. */
AKMA_MUST_CHECK akma_status akma_ppse_phase2_finish(const akma_crypto *crypto,
                                                    akma_ppse_session *session,
                                                    const akma_ppse_delegation *delegation,
                                                    const akma_ppse_renewal *renewal,
                                                    const akma_ppse_challenge *challenge);

#endif
