/* What a device sets up with its co-signer, once for each SUPI: its own Paillier and commitment
 * keys, the co-signer's pinned values, and the ticket. */
#ifndef AKMA_CORE_TWOPOS_ENROLMENT_H
#define AKMA_CORE_TWOPOS_ENROLMENT_H

#include "core/twopos/paillier.h"
#include "core/twopos/pedersen.h"

/* Read-only once loaded. Start it as {0}, and clear it even after a failure. */
typedef struct {
    akma_calc calc;
    const char *supi;
    const EC_POINT *PK_A;
    akma_pedersen K2;
    const EC_POINT *Q2;
    akma_paillier_secret paillier;
    akma_pedersen_secret K1;
    akma_bytes ctx;
    akma_bytes ticket;
    uint8_t tag_key[AKMA_2POS_POINT_LEN]; /* PK_A */
    uint8_t share[AKMA_2POS_POINT_LEN];   /* Q2 */
} akma_2pos_enrolment;

#define AKMA_2POS_ENROL_STEPS 6

/* Told as each of the steps begins, numbered from 1. */
typedef void akma_2pos_progress(int step, const char *what);

/* Checks the co-signer's offer, makes the device's keys, and appends the message that proves them.
 * progress may be NULL. */
AKMA_MUST_CHECK akma_status akma_2pos_enrol_start(akma_2pos_enrolment *enrolment,
                                                  const akma_crypto *crypto, akma_buf *request,
                                                  const char *supi, akma_bytes offer,
                                                  akma_2pos_progress *progress, akma_error *err);

/* Takes the co-signer's reply, and appends the record to keep, which is secret. */
AKMA_MUST_CHECK akma_status akma_2pos_enrol_finish(akma_2pos_enrolment *enrolment, akma_buf *record,
                                                   akma_bytes reply, akma_error *err);

AKMA_MUST_CHECK akma_status akma_2pos_enrolment_load(akma_2pos_enrolment *enrolment,
                                                     const akma_crypto *crypto, akma_bytes record,
                                                     akma_error *err);
void akma_2pos_enrolment_clear(akma_2pos_enrolment *enrolment);

#endif
