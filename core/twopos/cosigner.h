/* The co-signer's long-term values. All come from a master key and one set-up, and none is kept
 * for a subscriber. session.h answers a device with them. */
#ifndef AKMA_CORE_TWOPOS_COSIGNER_H
#define AKMA_CORE_TWOPOS_COSIGNER_H

#include "core/twopos/pedersen.h"

/* Read-only once loaded, so any number of threads may share one. */
typedef struct {
    akma_calc calc;
    akma_bytes master;
    akma_bytes ticket_key;
    const BIGNUM *tag_secret; /* signs tags */
    const EC_POINT *PK_A;
    const EC_POINT *PK_core; /* opens them */
    akma_pedersen_secret K2;
    akma_bytes prm;
    akma_bytes aid;
} akma_2pos_cosigner;

/* Appends a new set-up, which is secret: K2 of 2048 or 3072 bits, and its proof. This searches for
 * two safe primes. */
AKMA_MUST_CHECK akma_status akma_2pos_setup(const akma_crypto *crypto, akma_buf *setup,
                                            const akma_key *master, int bits, akma_error *err);

/* PK_A, under which services verify tags. It needs no set-up. */
AKMA_MUST_CHECK akma_status akma_2pos_tag_key(const akma_crypto *crypto,
                                              uint8_t out[AKMA_2POS_POINT_LEN],
                                              const akma_key *master, akma_error *err);

/* trace_key is the public point PK_core. Clear the co-signer even after a failure. */
AKMA_MUST_CHECK akma_status akma_2pos_cosigner_load(akma_2pos_cosigner *cosigner,
                                                    const akma_crypto *crypto,
                                                    const akma_key *master, akma_bytes setup,
                                                    akma_bytes trace_key, akma_error *err);
void akma_2pos_cosigner_clear(akma_2pos_cosigner *cosigner);

/* x2, this subscriber's share. */
const BIGNUM *akma_2pos_share(akma_calc *c, const akma_2pos_cosigner *cosigner, const char *supi);

/* Records that the proofs of the enrolment ctx have passed. It authenticates nobody. */
akma_bytes akma_2pos_ticket(akma_calc *c, const akma_2pos_cosigner *cosigner, akma_bytes ctx);

#endif
