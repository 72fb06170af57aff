/* Research: the messages of PPSE-AKA (Parne et al., "PPSE: Privacy Preservation and Security
 * Efficient AKA Protocol for 5G Communication Networks"). docs/background/research.md lists our
 * departures.
 *
 * Every field has a fixed size, so each struct is its own wire format. Times are milliseconds
 * since 1970, big-endian. */
#ifndef AKMA_CORE_PPSE_MESSAGE_H
#define AKMA_CORE_PPSE_MESSAGE_H

#include "core/crypto.h"

#define AKMA_PPSE_BLOCK_LEN 16
#define AKMA_PPSE_TAG_LEN 8 /* a MAC, a response, Simcode or Actcode */
#define AKMA_PPSE_TIME_LEN 8
#define AKMA_PPSE_LAI_LEN 5
/* The test network 001-01, location area code 1 (TS 24.008 10.5.1.3). */
#define AKMA_PPSE_DEFAULT_LAI        \
    {                                \
        0x00, 0xf1, 0x10, 0x00, 0x01 \
    }

/* The paper's ΔT. */
#define AKMA_PPSE_WINDOW_MS 30000

/* Registration, UE to home network. It goes with a standard SUCI. */
typedef struct {
    uint8_t t_ue[AKMA_PPSE_TIME_LEN];
    uint8_t rn[AKMA_PPSE_BLOCK_LEN];
    uint8_t mac[AKMA_PPSE_TAG_LEN];
} akma_ppse_registration;

/* Registration, home network to UE. */
typedef struct {
    uint8_t sealed_simcode[AKMA_PPSE_TAG_LEN + AKMA_SEAL_OVERHEAD];
} akma_ppse_registered;

/* Phase 1, step 1: UE to serving network. */
typedef struct {
    uint8_t suci[AKMA_PPSE_BLOCK_LEN];
    uint8_t mac_ue[AKMA_PPSE_TAG_LEN];
    uint8_t actcode[AKMA_PPSE_TAG_LEN];
    uint8_t t_ue[AKMA_PPSE_TIME_LEN];
    uint8_t v_ue[AKMA_PPSE_BLOCK_LEN];
    uint8_t s_ue[AKMA_PPSE_BLOCK_LEN];
} akma_ppse_request;

/* Phase 1, step 2: serving network to home network. */
typedef struct {
    akma_ppse_request request;
    uint8_t lai[AKMA_PPSE_LAI_LEN];
} akma_ppse_forwarded;

/* What UE and serving network share after phase 1. Secret. */
typedef struct {
    uint8_t mac_hn[AKMA_PPSE_TAG_LEN];
    uint8_t dk_prime[AKMA_PPSE_BLOCK_LEN];
} akma_ppse_delegation;

/* Phase 1, step 3: home network to serving network. Secret. */
typedef struct {
    akma_ppse_delegation delegation;
    uint8_t res[AKMA_PPSE_TAG_LEN];
    uint8_t amf[2];
    akma_key k_seaf;
} akma_ppse_vector;

/* AUTN_SN, serving network to UE: step 4 of phase 1, and step 2 of phase 2. The UE answers with
 * AKMA_PPSE_TAG_LEN octets. */
typedef struct {
    uint8_t t_sn[AKMA_PPSE_TIME_LEN];
    uint8_t mac_sn[AKMA_PPSE_TAG_LEN];
    uint8_t rand_sn[AKMA_PPSE_BLOCK_LEN];
    uint8_t amf[2];
} akma_ppse_challenge;

/* Phase 2, step 1: UE to serving network. */
typedef struct {
    uint8_t handle[AKMA_PPSE_BLOCK_LEN];
    uint8_t mac_ue[AKMA_PPSE_TAG_LEN];
    uint8_t t_ue[AKMA_PPSE_TIME_LEN];
} akma_ppse_renewal;

_Static_assert(sizeof(akma_ppse_forwarded) == 77 && sizeof(akma_ppse_vector) == 66 &&
                   sizeof(akma_ppse_challenge) == 34 && sizeof(akma_ppse_renewal) == 32,
               "messages must have no padding");

/* The octets of any of the above. */
#define AKMA_PPSE_BYTES(message) AKMA_BYTES((message), sizeof *(message))

/* A time past INT64_MAX reads as INT64_MAX, which no window holds. */
int64_t akma_ppse_time(const uint8_t field[AKMA_PPSE_TIME_LEN]);
void akma_ppse_set_time(uint8_t field[AKMA_PPSE_TIME_LEN], int64_t time_ms);

/* AKMA_E_EXPIRED unless the time stamp is within ΔT of now_ms, on either side. */
AKMA_MUST_CHECK akma_status akma_ppse_check_window(const uint8_t field[AKMA_PPSE_TIME_LEN],
                                                   int64_t now_ms);

/* Anyone can compute this from a request, which is why a Simcode serves only until it succeeds. */
void akma_ppse_simcode_of(uint8_t simcode[AKMA_PPSE_TAG_LEN], const akma_ppse_request *request);
/* The inverse: sets actcode from the request's suci and t_ue (equation 1). */
void akma_ppse_set_actcode(akma_ppse_request *request, const uint8_t simcode[AKMA_PPSE_TAG_LEN]);

#endif
