/* A message sealed to a public key, given the KEM's outcome:
 *
 *     header   = suite || key id || C
 *     X        = AES-128-CTR(KDF(K_sh, F0, "enc"), zero counter, message)
 *     envelope = header || X || first 16 of HMAC-SHA-256(KDF(K_sh, F0, "mac"), header || X)
 *
 * A concealed id has no purpose (NULL). Every other use names one, which enters both KDFs as P1, so
 * that an envelope made for one protocol opens in no other. */
#ifndef AKMA_CORE_PE_ENVELOPE_H
#define AKMA_CORE_PE_ENVELOPE_H

#include "core/pe/kem.h"

#define AKMA_ENVELOPE_TAG_LEN 16

typedef struct {
    akma_pe_suite suite;
    uint8_t key_id;
    akma_bytes c;
} akma_envelope_header;

/* The views point into the octets that were parsed. */
typedef struct {
    akma_envelope_header header;
    akma_bytes x;
    akma_bytes covered; /* header || X */
    akma_bytes tag;
} akma_envelope;

/* Appends the envelope to out, which must not hold the input. One k_sh seals one message. */
AKMA_MUST_CHECK akma_status akma_envelope_seal(const akma_crypto *crypto, akma_buf *out,
                                               const akma_envelope_header *header,
                                               const akma_key *k_sh, const char *purpose,
                                               akma_bytes message);

/* AKMA_E_UNSUPPORTED for an unknown suite, AKMA_E_MALFORMED if too short. */
AKMA_MUST_CHECK akma_status akma_envelope_parse(akma_envelope *envelope, akma_bytes in);

/* Appends the message to out, or nothing: AKMA_E_BAD_MAC for another key, purpose or any change. */
AKMA_MUST_CHECK akma_status akma_envelope_open(const akma_crypto *crypto, akma_buf *out,
                                               const akma_envelope *envelope, const akma_key *k_sh,
                                               const char *purpose);

#endif
