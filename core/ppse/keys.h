/* Research: PPSE-AKA's formulas, which the roles in this folder share. Each is
 * KDF(key, F0, label, inputs...), cut to its field's size. */
#ifndef AKMA_CORE_PPSE_KEYS_H
#define AKMA_CORE_PPSE_KEYS_H

#include "core/ppse/message.h"

/* Borrowed from the SIM, or from the home network's record. */
typedef struct {
    const uint8_t *k; /* AKMA_PPSE_BLOCK_LEN octets */
    akma_bytes supi;  /* without its prefix */
} akma_ppse_subscriber;

/* All that follows from one request of phase 1. Secret, but for the request. */
typedef struct {
    akma_ppse_request request;
    akma_ppse_vector vector;
    akma_key k_ausf;
    /* Depends on K and the Simcode alone. However messages are lost, delayed or reordered, both
     * sides therefore agree on it. */
    uint8_t next_simcode[AKMA_PPSE_TAG_LEN];
} akma_ppse_run;

/* All that follows from one challenge of phase 2. Secret. */
typedef struct {
    uint8_t res[AKMA_PPSE_TAG_LEN];
    uint8_t ck[AKMA_PPSE_BLOCK_LEN];
    uint8_t ik[AKMA_PPSE_BLOCK_LEN];
} akma_ppse_session;

typedef enum {
    AKMA_PPSE_PHASE_1,
    AKMA_PPSE_PHASE_2
} akma_ppse_phase;

/* Fills run from its request's t_ue and v_ue, which the caller has set. V_UE is Rand_UE masked
 * with the SUPI, so a random V_UE is a random Rand_UE. On failure run is all zero. */
AKMA_MUST_CHECK akma_status akma_ppse_derive_run(const akma_crypto *crypto, akma_ppse_run *run,
                                                 const akma_ppse_subscriber *subscriber,
                                                 const uint8_t simcode[AKMA_PPSE_TAG_LEN],
                                                 const uint8_t lai[AKMA_PPSE_LAI_LEN]);

/* A handle's successor, for phase 2. With a NULL handle, gives the first. */
AKMA_MUST_CHECK akma_status akma_ppse_next_handle(const akma_crypto *crypto,
                                                  uint8_t next[AKMA_PPSE_BLOCK_LEN],
                                                  const akma_ppse_delegation *delegation,
                                                  const uint8_t *handle);

/* Each of these three sets its message's MAC from the other fields. */
AKMA_MUST_CHECK akma_status akma_ppse_sign_registration(const akma_crypto *crypto,
                                                        akma_ppse_registration *registration,
                                                        const uint8_t *k);
AKMA_MUST_CHECK akma_status akma_ppse_sign_renewal(const akma_crypto *crypto,
                                                   akma_ppse_renewal *renewal,
                                                   const akma_ppse_delegation *delegation,
                                                   const uint8_t lai[AKMA_PPSE_LAI_LEN]);
AKMA_MUST_CHECK akma_status akma_ppse_sign_challenge(const akma_crypto *crypto,
                                                     akma_ppse_challenge *challenge,
                                                     akma_ppse_phase phase,
                                                     const akma_ppse_delegation *delegation,
                                                     const uint8_t t_ue[AKMA_PPSE_TIME_LEN]);

/* The key that seals the first Simcode. */
AKMA_MUST_CHECK akma_status akma_ppse_registration_key(const akma_crypto *crypto, akma_key *key,
                                                       const akma_ppse_registration *registration,
                                                       const uint8_t *k);

AKMA_MUST_CHECK akma_status akma_ppse_derive_session(const akma_crypto *crypto,
                                                     akma_ppse_session *session,
                                                     const akma_ppse_delegation *delegation,
                                                     const akma_ppse_challenge *challenge);

#endif
