/* The commands of a USIM (TS 31.102), over any transport. */
#ifndef AKMA_UE_CLIENT_CARD_USIM_H
#define AKMA_UE_CLIENT_CARD_USIM_H

#include "keys/ue/sim.h"
#include "ue-client/card/apdu.h"
#include "ue-client/card/files.h"

/* Looks the USIM up in EF_DIR. */
AKMA_MUST_CHECK akma_status akma_usim_find(akma_card *card, akma_aid *aid, akma_error *err);

/* Finds and selects it. *pin is as in akma_fcp. */
AKMA_MUST_CHECK akma_status akma_usim_select(akma_card *card, uint8_t *pin, akma_error *err);

/* Presents the PIN in the file at path, which may be NULL, unless the card has had it. It does so
 * only while the card has all three tries, or with `again` two. */
AKMA_MUST_CHECK akma_status akma_usim_unlock(akma_card *card, uint8_t pin, const char *path,
                                             bool again, akma_error *err);

/* Sets the SUPI, and whatever else of sim its settings have left open. */
AKMA_MUST_CHECK akma_status akma_usim_identify(akma_card *card, akma_sim *sim, akma_error *err);

/* GET IDENTITY. */
AKMA_MUST_CHECK akma_status akma_usim_suci(akma_card *card, akma_suci *suci, akma_error *err);

/* AUTHENTICATE, as akma_card_driver describes it. */
AKMA_MUST_CHECK akma_status akma_usim_authenticate(akma_card *card, akma_aka_vector *vector,
                                                   uint8_t auts[AKMA_AUTS_LEN], akma_error *err);

/* What the modem has stored in EF_5GAUTHKEYS. */
AKMA_MUST_CHECK akma_status akma_usim_k_ausf(akma_card *card, akma_key *k_ausf, akma_error *err);

#endif
