/* The subscription concealed identifier (TS 33.501 6.12.2 and Annex C), and its text form
 * (TS 29.503): suci-0-MCC-MNC-RID-SCHEME-KEYID-OUTPUT, or suci-1-REALM-RID-... for a NAI. */
#ifndef AKMA_CORE_SUCI_H
#define AKMA_CORE_SUCI_H

#include "core/ecdh.h"
#include "core/identity.h"

#define AKMA_SUCI_TAG_LEN 8
#define AKMA_SUCI_OUTPUT_MAX (AKMA_ECDH_PUBLIC_MAX + AKMA_SUPI_SIZE + AKMA_SUCI_TAG_LEN)

typedef enum {
    AKMA_SUCI_NULL = 0,
    AKMA_SUCI_PROFILE_A = AKMA_X25519,
    AKMA_SUCI_PROFILE_B = AKMA_P256
} akma_suci_scheme;

/* What a SIM holds to conceal its SUPI. */
typedef struct {
    akma_plmn plmn;
    char rid[AKMA_RID_SIZE];
    akma_suci_scheme scheme;
    uint8_t key_id;
    uint8_t public_key[AKMA_ECDH_PUBLIC_MAX]; /* the home network's; profile A uses 32 octets */
} akma_suci_params;

/* Sets public_key, if it suits the scheme. A P-256 point may be compressed or not. */
AKMA_MUST_CHECK bool akma_suci_key_set(akma_suci_params *params, akma_bytes key);

typedef struct {
    akma_plmn plmn;             /* of an IMSI */
    char realm[AKMA_FQDN_SIZE]; /* of a NAI; empty for an IMSI */
    char rid[AKMA_RID_SIZE];
    akma_suci_scheme scheme;
    uint8_t key_id;
    uint8_t output[AKMA_SUCI_OUTPUT_MAX];
    size_t output_len;
} akma_suci;

/* ephemeral is NULL for a fresh key; anything else is for known-answer tests.
 * AKMA_E_INVALID_PARAM if an IMSI does not begin with the PLMN; AKMA_E_BAD_POINT for a bad key. */
AKMA_MUST_CHECK akma_status akma_suci_conceal(const akma_crypto *crypto, akma_suci *out,
                                              const akma_supi *supi, const akma_suci_params *params,
                                              const akma_key *ephemeral);

/* key is the home network's pair for suci->key_id, and may be NULL for the null scheme.
 * AKMA_E_WRONG_KEY if it is missing or on the other curve; else AKMA_E_BAD_POINT, AKMA_E_BAD_MAC
 * or AKMA_E_MALFORMED. */
AKMA_MUST_CHECK akma_status akma_suci_reveal(const akma_crypto *crypto, akma_supi *out,
                                             const akma_suci *suci, const akma_ecdh *key);

void akma_put_suci(akma_buf *buf, const akma_suci *suci);
/* AKMA_E_UNSUPPORTED for another SUPI type or protection scheme. */
AKMA_MUST_CHECK akma_status akma_suci_parse(akma_suci *suci, akma_bytes text);

#endif
