/* A USIM in software. sim.yaml has UERANSIM's keys and is never written: the sequence number is
 * kept in the device's state folder. */
#ifndef AKMA_KEYS_UE_SIM_H
#define AKMA_KEYS_UE_SIM_H

#include "core/aka.h"
#include "core/suci.h"
#include "keys/ue/ue.h"
#include "support/file.h"

/* Wipe it with OPENSSL_cleanse. */
typedef struct {
    const akma_crypto *crypto;
    akma_supi supi;
    akma_suci_params home; /* PLMN, routing indicator and the key that conceals the SUPI */
    akma_sim_keys keys;
    bool has_keys; /* a device that is only ever given K_AUSF needs none */
    char path[PATH_MAX];
    char sqn_path[PATH_MAX];
} akma_sim;

/* Reads the file that `sim` names. */
AKMA_MUST_CHECK akma_status akma_sim_load(akma_sim *sim, const akma_ue *ue, akma_error *err);

/* Appends a fresh SUCI, as text. */
AKMA_MUST_CHECK akma_status akma_sim_suci(const akma_sim *sim, akma_buf *out, akma_error *err);

/* The AUTHENTICATE command (TS 33.102 6.3.3). The sequence number is on disk before this returns.
 * Fails as akma_aka_answer does, and with AKMA_E_SYNC it sets auts. Call it within an attach, whose
 * lock keeps other processes out. */
AKMA_MUST_CHECK akma_status akma_sim_authenticate(const akma_sim *sim, akma_aka_vector *out,
                                                  uint8_t auts[AKMA_AUTS_LEN],
                                                  const uint8_t rand[AKMA_RAND_LEN],
                                                  const uint8_t autn[AKMA_AUTN_LEN],
                                                  akma_error *err);

/* The keys of a challenge that another stack has answered for this SIM, and found to be new. */
AKMA_MUST_CHECK akma_status akma_sim_recompute(const akma_sim *sim, akma_aka_vector *out,
                                               const uint8_t rand[AKMA_RAND_LEN],
                                               const uint8_t autn[AKMA_AUTN_LEN], akma_error *err);

#endif
