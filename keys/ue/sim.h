/* The device's USIM: in software, or a card. sim.yaml has UERANSIM's keys and is never written: a
 * software SIM's sequence number is kept in the device's state folder. */
#ifndef AKMA_KEYS_UE_SIM_H
#define AKMA_KEYS_UE_SIM_H

#include "core/aka.h"
#include "core/suci.h"
#include "keys/ue/device.h"
#include "support/file.h"

typedef enum {
    AKMA_CONCEALED_BY_US, /* as `home` says */
    AKMA_CONCEALED_BY_CARD,
    AKMA_CONCEALMENT_UNSET
} akma_concealment;

typedef struct {
    const akma_crypto *crypto;
    akma_supi supi;
    akma_suci_params home; /* PLMN, routing indicator and the key that conceals the SUPI */
    akma_concealment concealment;
    char path[PATH_MAX];

    /* In software. */
    akma_sim_keys keys;
    bool has_keys; /* a device that is only ever given K_AUSF needs none */
    char sqn_path[PATH_MAX];

    bool is_card;
    const akma_card_driver *driver; /* once it is open */
    struct akma_card *card;
} akma_sim;

struct akma_card_driver {
    /* Sets card, supi, and what sim.yaml, at root, has left open. close follows any outcome. */
    akma_status (*open)(akma_sim *sim, const akma_config *root, bool retry_pin, akma_error *err);
    akma_status (*suci)(struct akma_card *card, akma_suci *suci, akma_error *err);
    /* Completes vector from its rand and autn. Fails as akma_sim_authenticate does. */
    akma_status (*authenticate)(struct akma_card *card, akma_aka_vector *vector,
                                uint8_t auts[AKMA_AUTS_LEN], akma_error *err);
    void (*close)(akma_sim *sim);
};

/* Reads the file that `sim` names. It touches no card, whose SUPI is then empty. */
AKMA_MUST_CHECK akma_status akma_sim_load(akma_sim *sim, const akma_ue *ue, akma_error *err);
/* The same, but it also takes hold of a card, until it is closed. */
AKMA_MUST_CHECK akma_status akma_sim_open(akma_sim *sim, const akma_device *device,
                                          akma_error *err);
/* Wipes it, after either. */
void akma_sim_close(akma_sim *sim);

/* Appends a fresh SUCI, as text. One that a card makes sets `home` to match. */
AKMA_MUST_CHECK akma_status akma_sim_suci(akma_sim *sim, akma_buf *out, akma_error *err);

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
