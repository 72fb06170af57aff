/* Authentication and key agreement (TS 33.102 6.3), and 5G-AKA on top of it (TS 33.501 6.1.3.2).
 * The caller keeps the sequence numbers. On failure every output is all zero.
 *
 *     home network                          device
 *     akma_aka_challenge  -- RAND, AUTN ->  akma_aka_answer
 *     akma_5g_aka_derive  <--- RES* ------  akma_5g_aka_derive
 *     akma_aka_resync     <--- AUTS ------  akma_aka_auts, after AKMA_E_SYNC
 */
#ifndef AKMA_CORE_AKA_H
#define AKMA_CORE_AKA_H

#include "core/identity.h"
#include "core/milenage.h"

#define AKMA_AUTN_LEN 16
#define AKMA_AUTS_LEN 14
#define AKMA_RES_STAR_LEN 16
/* Marks a challenge as made for 5G-AKA or EAP-AKA' (TS 33.102 Annex H). */
#define AKMA_AMF_SEPARATION_BIT 0x8000

/* What both sides hold after a challenge. Secret but for rand and autn, which begins with
 * SQN xor AK. */
typedef struct {
    uint8_t rand[AKMA_RAND_LEN];
    uint8_t autn[AKMA_AUTN_LEN];
    akma_res res;
    uint8_t ck[AKMA_SIM_KEY_LEN];
    uint8_t ik[AKMA_SIM_KEY_LEN];
} akma_aka_vector;

/* Turns OP or TOP, where sim has OPc, into OPc or TOPc. */
AKMA_MUST_CHECK akma_status akma_aka_opc(const akma_crypto *crypto, akma_sim_keys *sim);

/* Sets the separation bit in amf. rand is NULL for a fresh one. */
AKMA_MUST_CHECK akma_status akma_aka_challenge(const akma_crypto *crypto, akma_aka_vector *out,
                                               const akma_sim_keys *sim, uint64_t sqn, uint16_t amf,
                                               const uint8_t *rand);

/* *sqn_ms is the highest sequence number that the SIM has accepted, and advances on success: store
 * it before answering. With NULL, any is taken. AKMA_E_BAD_MAC: not from the home network.
 * AKMA_E_FORBIDDEN: no separation bit. AKMA_E_SYNC: genuine, but not newer than *sqn_ms. */
AKMA_MUST_CHECK akma_status akma_aka_answer(const akma_crypto *crypto, akma_aka_vector *out,
                                            const akma_sim_keys *sim, uint64_t *sqn_ms,
                                            const uint8_t rand[AKMA_RAND_LEN],
                                            const uint8_t autn[AKMA_AUTN_LEN]);

AKMA_MUST_CHECK akma_status akma_aka_auts(const akma_crypto *crypto, uint8_t auts[AKMA_AUTS_LEN],
                                          const akma_sim_keys *sim, uint64_t sqn_ms,
                                          const uint8_t rand[AKMA_RAND_LEN]);

/* Recovers the SIM's sequence number, or gives AKMA_E_BAD_MAC. An AUTS can be replayed. */
AKMA_MUST_CHECK akma_status akma_aka_resync(const akma_crypto *crypto, uint64_t *sqn_ms,
                                            const akma_sim_keys *sim,
                                            const uint8_t rand[AKMA_RAND_LEN],
                                            const uint8_t auts[AKMA_AUTS_LEN]);

typedef struct {
    akma_key k_ausf;                     /* TS 33.501 A.2 */
    uint8_t res_star[AKMA_RES_STAR_LEN]; /* A.4; compare it with akma_bytes_equal */
} akma_5g_aka;

AKMA_MUST_CHECK akma_status akma_5g_aka_derive(const akma_crypto *crypto, akma_5g_aka *out,
                                               const akma_aka_vector *vector, const char *snn);

/* A.5 */
AKMA_MUST_CHECK akma_status akma_5g_hres_star(const akma_crypto *crypto,
                                              uint8_t out[AKMA_RES_STAR_LEN],
                                              const uint8_t rand[AKMA_RAND_LEN],
                                              const uint8_t res_star[AKMA_RES_STAR_LEN]);

/* A.6 */
AKMA_MUST_CHECK akma_status akma_5g_k_seaf(const akma_crypto *crypto, akma_key *k_seaf,
                                           const akma_key *k_ausf, const char *snn);

/* A.7, with the ABBA 0000. */
AKMA_MUST_CHECK akma_status akma_5g_k_amf(const akma_crypto *crypto, akma_key *k_amf,
                                          const akma_key *k_seaf, const akma_supi *supi);

#endif
