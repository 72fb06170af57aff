/* An authentication between two steps. The device or the AMF carries it, sealed, as authCtxId: so
 * one that is never finished costs nothing, and any instance can take the next step. */
#ifndef AKMA_HOME_NETWORK_AUSF_PENDING_H
#define AKMA_HOME_NETWORK_AUSF_PENDING_H

#include "home-network/ausf/method.h"

typedef struct {
    char auth_type[32];
    int64_t expiry;
    akma_auth auth;
} akma_pending;

AKMA_MUST_CHECK akma_status akma_pending_seal(const akma_store *store, akma_buf *text,
                                              const akma_pending *pending, akma_error *err);

/* False if text is forged, or of another origin. The caller checks its expiry. */
AKMA_MUST_CHECK bool akma_pending_open(const akma_store *store, akma_pending *pending,
                                       const char *text, akma_auth_origin origin);

void akma_pending_free(akma_pending *pending);

#endif
