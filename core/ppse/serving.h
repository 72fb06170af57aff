/* Research: the serving network's side of PPSE-AKA. It never sees K, DK or K_AUSF, and accepts a
 * UE whose answer equals the RES of the vector (phase 1) or of the session (phase 2). */
#ifndef AKMA_CORE_PPSE_SERVING_H
#define AKMA_CORE_PPSE_SERVING_H

#include "core/ppse/keys.h"

/* Step 2: adds the location area in which the request was heard. */
void akma_ppse_serving_forward(akma_ppse_forwarded *forwarded, const akma_ppse_request *request,
                               const uint8_t lai[AKMA_PPSE_LAI_LEN]);

/* Step 4. */
AKMA_MUST_CHECK akma_status akma_ppse_serving_challenge(const akma_crypto *crypto,
                                                        akma_ppse_challenge *challenge,
                                                        const akma_ppse_vector *vector,
                                                        const akma_ppse_request *request,
                                                        int64_t now_ms);

/* Step 2 of phase 2, for the vector that the handle led to. AKMA_E_EXPIRED, or AKMA_E_BAD_MAC for
 * any changed field or another location area. The caller keeps handles and time stamps as
 * core/ppse/home.h describes for Simcodes. */
AKMA_MUST_CHECK akma_status akma_ppse_serving_renew(
    const akma_crypto *crypto, akma_ppse_challenge *challenge, akma_ppse_session *session,
    const akma_ppse_vector *vector, const akma_ppse_renewal *renewal,
    const uint8_t lai[AKMA_PPSE_LAI_LEN], int64_t now_ms);

#endif
