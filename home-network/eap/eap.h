/* EAP-AKA' as a method of primary authentication (TS 33.501 6.1.3.1). */
#ifndef AKMA_HOME_NETWORK_EAP_EAP_H
#define AKMA_HOME_NETWORK_EAP_EAP_H

#include "home-network/module.h"

extern const akma_hn_module akma_hn_eap_module;

/* Starts with a vector at hand, and replaces packet with the challenge. */
AKMA_MUST_CHECK akma_status akma_hn_eap_begin(akma_hn_call *call, akma_auth *auth,
                                              const akma_auth_vector *vector, akma_buf *packet);

/* Takes the peer's response, resynchronises if it asks, and replaces packet with the next one.
 * *verdict is that of akma_eap_server_step. */
AKMA_MUST_CHECK akma_status akma_hn_eap_step(akma_hn_call *call, akma_auth *auth,
                                             akma_bytes response, akma_buf *packet,
                                             akma_status *verdict);

#endif
