/* The anchor function: Naanf_AKMA (TS 29.535) and the NEF's retrieve (TS 29.522 5.14). */
#ifndef AKMA_HOME_NETWORK_AANF_AANF_H
#define AKMA_HOME_NETWORK_AANF_AANF_H

#include "home-network/aanf/contexts.h"

extern const akma_hn_module akma_aanf_module;

/* Under `serve`: when a key that is given now from this context ends. */
int64_t akma_aanf_expiry(const akma_hn *hn, const akma_context *context);

/* Under `serve`: as akma_context_get, but AKMA_E_NOT_FOUND too once it has expired. */
AKMA_MUST_CHECK akma_status akma_aanf_find(const akma_hn *hn, akma_context *context,
                                           const char *a_kid, akma_error *err);

#endif
