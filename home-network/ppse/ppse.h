/* Research: PPSE-AKA. akma-hn plays the serving network and the home network, each with its own
 * table; only the paper's messages pass between the two. */
#ifndef AKMA_HOME_NETWORK_PPSE_PPSE_H
#define AKMA_HOME_NETWORK_PPSE_PPSE_H

#include "core/ppse/keys.h"
#include "home-network/module.h"

#define AKMA_PPSE_VECTOR_LABEL "ppse_visitors.vector"

extern const akma_hn_module akma_hn_ppse_module;

/* The module's state. */
typedef struct {
    bool enabled;
    uint8_t lai[AKMA_PPSE_LAI_LEN];
    int64_t max_renewals;
} akma_ppse_settings;

/* Reads the body's `message`, which must have len octets. Refuses the call if PPSE-AKA is off. */
AKMA_MUST_CHECK akma_status akma_ppse_receive(akma_hn_call *call, void *message, size_t len);
AKMA_MUST_CHECK akma_status akma_ppse_send(akma_hn_call *call, akma_bytes message);

/* Refuses the call if why is AKMA_E_EXPIRED, _REPLAY, _BAD_MAC or _NOT_FOUND; the last two look
 * alike, so nobody can ask whether a Simcode or handle is still in use. Returns any other why. */
akma_status akma_ppse_refuse(akma_hn_call *call, akma_status why);

/* Runs a statement that changes a row only for a fresh message, and if not refuses the call as
 * `stale`. For a message that was found by its Simcode or handle, that must be AKMA_E_NOT_FOUND: it
 * is so once the device has run again, and a change in the answer would link the two runs. */
AKMA_MUST_CHECK akma_status akma_ppse_spend(akma_hn_call *call, akma_status stale, akma_sql sql);

/* No time stamp that passes now is as late as this. A stored one that is dates from a clock that
 * was wrong, and must not lock its subscriber out. */
akma_value akma_ppse_horizon(void);

/* home.c: registration, steps 2 and 3, and the serving network's word that the UE answered. */
akma_status akma_ppse_home_on_registration(akma_hn_call *call);
AKMA_MUST_CHECK akma_status akma_ppse_home_on_request(akma_hn_call *call, akma_auth_result *result,
                                                      akma_ppse_vector *vector,
                                                      const akma_ppse_forwarded *forwarded);
AKMA_MUST_CHECK akma_status akma_ppse_home_on_success(akma_hn_call *call, const akma_supi *supi,
                                                      int64_t t_ue);

/* serving.c: phase 1, and the two requests of phase 2. */
extern const akma_auth_method akma_ppse_method;
akma_status akma_ppse_serving_on_renewal(akma_hn_call *call);
akma_status akma_ppse_serving_on_response(akma_hn_call *call);

#endif
