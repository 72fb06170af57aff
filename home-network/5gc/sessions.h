/* What the AUSF keeps about a subscriber whom an AMF authenticates: one row, which every instance
 * sees. An authentication is known by `begun`, the turn that its first vector was given. */
#ifndef AKMA_HOME_NETWORK_5GC_SESSIONS_H
#define AKMA_HOME_NETWORK_5GC_SESSIONS_H

#include "home-network/5gc/nudm.h"
#include "home-network/aanf/contexts.h"

typedef struct {
    /* Of the last authentication that succeeded. */
    uint64_t begun;
    uint8_t a_kid_tag[AKMA_A_KID_TAG_LEN];
    char event_id[AKMA_EVENT_ID_SIZE];
    akma_plmn plmn;
    char rid[AKMA_RID_SIZE];

    /* The latest state of an EAP exchange, sealed, since its link cannot change. Free it. */
    uint64_t step_begun;
    akma_buf step;
} akma_session;

extern const akma_schema akma_sessions_schema;

/* All zero for a subscriber who has none. */
AKMA_MUST_CHECK akma_status akma_session_get(akma_store *store, akma_session *session,
                                             const akma_supi *supi, akma_error *err);

/* Each stores its part of session. AKMA_E_NOT_FOUND if a later authentication has come first, or
 * for a success the same one. */
AKMA_MUST_CHECK akma_status akma_session_put_success(akma_store *store, const akma_session *session,
                                                     const akma_supi *supi, akma_error *err);
AKMA_MUST_CHECK akma_status akma_session_put_step(akma_store *store, const akma_session *session,
                                                  const akma_supi *supi, akma_error *err);

/* The UDM's record of that authentication has been withdrawn. */
AKMA_MUST_CHECK akma_status akma_session_end(akma_store *store, uint64_t begun,
                                             const akma_supi *supi, akma_error *err);

#endif
