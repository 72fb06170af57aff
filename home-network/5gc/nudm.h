/* What the AUSF asks the core's UDM (TS 29.503 5.4). Each function asks as questions.h describes,
 * and needs a core. */
#ifndef AKMA_HOME_NETWORK_5GC_NUDM_H
#define AKMA_HOME_NETWORK_5GC_NUDM_H

#include "home-network/ausf/method.h"

#define AKMA_EVENT_ID_SIZE 128

/* Draws a vector for result->supi, or if that is empty for the body's supiOrSuci. Sets supi and
 * turn, and rid if it is empty and the UDM knows it. resync may be NULL. Where the subscriber or
 * the UDM is at fault, it has refused the call. */
AKMA_MUST_CHECK akma_status akma_nudm_draw(akma_hn_call *call, akma_auth_result *result,
                                           const akma_resync *resync, akma_auth_vector *vector);

/* The three below go on after any failure of the UDM's. */

/* Tells of an outcome. event_id gets the name of the UDM's record, or "". */
AKMA_MUST_CHECK akma_status akma_nudm_report(akma_hn_call *call, const akma_auth_result *result,
                                             const char *auth_type, bool success,
                                             char event_id[AKMA_EVENT_ID_SIZE]);
/* Withdraws that record. */
AKMA_MUST_CHECK akma_status akma_nudm_withdraw(akma_hn_call *call, const akma_auth_result *result,
                                               const char *auth_type, const char *event_id);
/* Leaves gpsi empty unless the settings want one and the subscriber has one. */
AKMA_MUST_CHECK akma_status akma_nudm_gpsi(akma_hn_call *call, const akma_auth_result *result,
                                           char gpsi[AKMA_SUPI_SIZE]);

#endif
