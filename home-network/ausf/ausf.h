/* The AUSF: primary authentication as docs/reference/attach.md describes it, and the steps that
 * an AMF's authentications share with it. */
#ifndef AKMA_HOME_NETWORK_AUSF_AUSF_H
#define AKMA_HOME_NETWORK_AUSF_AUSF_H

#include "home-network/aanf/contexts.h"
#include "home-network/ausf/pending.h"

extern const akma_hn_module akma_ausf_module;
extern const akma_hn_module akma_5g_aka_module;

/* Counts a new authentication, and sets its expiry. */
void akma_ausf_begin(const akma_hn_call *call, akma_pending *pending);
bool akma_ausf_is_late(const akma_hn_call *call, const akma_pending *pending);

/* Where a status is due to the caller, these have refused the call. */
AKMA_MUST_CHECK akma_status akma_ausf_read_snn(akma_hn_call *call, akma_auth_result *result);
akma_status akma_ausf_refuse_stale(akma_hn_call *call);

/* Points *resync at room if the body has a resynchronizationInfo, and else at nothing. */
AKMA_MUST_CHECK akma_status akma_5g_aka_read_resync(akma_hn_call *call, akma_resync **resync,
                                                    akma_resync *room);
/* Keeps what the second function holds the body's resStar against, to set auth->succeeded. */
void akma_5g_aka_expect(akma_auth *auth, const akma_auth_vector *vector);
AKMA_MUST_CHECK akma_status akma_5g_aka_judge(akma_hn_call *call, akma_auth *auth);

/* The AKMA context that follows from a success (TS 33.535 6.1). Wipe it. */
typedef struct {
    const akma_hn *hn;
    const akma_auth_result *result;
    akma_context context;
    char a_kid[AKMA_A_KID_SIZE];
} akma_anchor;

/* It may ask the core for the GPSI. */
AKMA_MUST_CHECK akma_status akma_anchor_derive(akma_anchor *anchor, akma_hn_call *call,
                                               const akma_auth_result *result);
/* An akma_store_fn that replaces the subscriber's context. It fails as akma_udm_confirm does. */
AKMA_MUST_CHECK akma_status akma_anchor_store(akma_store *held, void *anchor, akma_error *err);

/* Counts the success, and adds authResult to the reply. */
AKMA_MUST_CHECK akma_status akma_ausf_succeeded(akma_hn_call *call, const akma_auth_result *result);

#endif
