/* The lab's subscriber database: SIM secrets and sequence numbers. Each function gives
 * AKMA_E_NOT_FOUND for an unknown or removed subscriber. */
#ifndef AKMA_HOME_NETWORK_UDM_UDM_H
#define AKMA_HOME_NETWORK_UDM_UDM_H

#include "core/aka.h"
#include "home-network/hn.h"

#define AKMA_GPSI_SIZE (sizeof "msisdn-" + 15)

/* Wipe it with OPENSSL_cleanse. */
typedef struct {
    akma_supi supi;
    akma_sim_keys keys;
    uint16_t amf;
    uint64_t sqn;              /* the highest used so far */
    char gpsi[AKMA_GPSI_SIZE]; /* "msisdn-...", or empty */
} akma_subscriber;

typedef struct {
    uint8_t rand[AKMA_RAND_LEN];
    uint8_t auts[AKMA_AUTS_LEN];
} akma_resync;

extern const akma_hn_module akma_udm_module;

AKMA_MUST_CHECK akma_status akma_udm_find(akma_store *store, akma_subscriber *out,
                                          const akma_supi *supi, akma_error *err);

/* Reads a row of this statement. */
#define AKMA_UDM_SELECT \
    "SELECT supi, sim_keys, amf, sqn, gpsi FROM subscribers WHERE sim_keys IS NOT NULL"
AKMA_MUST_CHECK akma_status akma_udm_read_row(const akma_store *store, akma_subscriber *out,
                                              const akma_row *row, akma_error *err);

/* Makes a challenge under a sequence number with this index, which is on disk. With resync, that
 * is past the SIM's own; AKMA_E_WRONG_KEY if the SIM did not make the AUTS. *turn orders the
 * challenge among all of this subscriber's, on every instance. */
AKMA_MUST_CHECK akma_status akma_udm_challenge(const akma_hn *hn, akma_aka_vector *vector,
                                               uint64_t *turn, const akma_supi *supi, uint8_t ind,
                                               const akma_resync *resync, akma_error *err);

/* The turn for a challenge that a core's UDM has made. The subscriber need not be known. */
AKMA_MUST_CHECK akma_status akma_udm_take_turn(akma_store *store, uint64_t *turn,
                                               const akma_supi *supi, akma_error *err);

/* Records that the challenge of this turn was answered, or only checks the subscriber if it is 0.
 * AKMA_E_NOT_FOUND also if that challenge or a later one was answered before. */
AKMA_MUST_CHECK akma_status akma_udm_confirm(akma_store *store, const akma_supi *supi,
                                             uint64_t turn, akma_error *err);

/* Removes the subscriber and whatever any module keeps about them, but for the sequence number. */
AKMA_MUST_CHECK akma_status akma_udm_remove(akma_store *store, const akma_supi *supi,
                                            akma_error *err);

#endif
