/* Research: what a device keeps for PPSE-AKA, in ppse.json of its state folder. */
#ifndef AKMA_UE_CLIENT_PPSE_STATE_H
#define AKMA_UE_CLIENT_PPSE_STATE_H

#include "core/ppse/keys.h"
#include "keys/ue/sim.h"

/* Secret. */
typedef struct {
    const akma_sim *sim;
    char path[PATH_MAX];
    int lock;
    uint8_t lai[AKMA_PPSE_LAI_LEN]; /* from ue.yaml */
    int64_t last_time;

    bool registered;
    uint8_t simcode[AKMA_PPSE_TAG_LEN];
    bool delegated; /* phase 1 has run */
    akma_ppse_delegation delegation;
    uint8_t handle[AKMA_PPSE_BLOCK_LEN];
} akma_ppse_state;

/* Locks and reads the file. One that is missing, damaged or another SIM's leaves the device
 * unregistered. Close it even after a failure. */
AKMA_MUST_CHECK akma_status akma_ppse_state_open(akma_ppse_state *state, const akma_ue *ue,
                                                 const akma_sim *sim, akma_error *err);
void akma_ppse_state_close(akma_ppse_state *state);

AKMA_MUST_CHECK akma_status akma_ppse_state_save(const akma_ppse_state *state, akma_error *err);

/* The clock, but later than the last time stamp from this call. */
int64_t akma_ppse_state_time(akma_ppse_state *state);

#endif
