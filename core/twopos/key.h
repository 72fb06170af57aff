/* An account key: the device's share x1 of the ECDSA key x1·x2. */
#ifndef AKMA_CORE_TWOPOS_KEY_H
#define AKMA_CORE_TWOPOS_KEY_H

#include "core/crypto.h"
#include "core/twopos/sizes.h"

/* The label of a key file's PEM block. */
#define AKMA_2POS_KEY_LABEL "AKMA 2POS KEY"
#define AKMA_2POS_KEY_MAX_LEN 4096

/* Wipe it with OPENSSL_cleanse. */
typedef struct {
    uint8_t x1[AKMA_2POS_SCALAR_LEN];
    uint8_t public_key[AKMA_2POS_POINT_LEN]; /* PK_S = x1·Q2 */
    uint8_t share[AKMA_2POS_POINT_LEN];      /* Q2, which names the enrolment */
} akma_2pos_key;

/* The device makes a key alone, so the co-signer never sees PK_S. */
AKMA_MUST_CHECK akma_status akma_2pos_key_generate(const akma_crypto *crypto, akma_2pos_key *key,
                                                   const uint8_t share[AKMA_2POS_POINT_LEN],
                                                   akma_error *err);

/* Appends the content of the PEM block: a DER OCTET STRING that holds a record. */
AKMA_MUST_CHECK akma_status akma_2pos_key_encode(const akma_crypto *crypto, akma_buf *der,
                                                 const akma_2pos_key *key, akma_error *err);

/* Appends the whole key file. */
AKMA_MUST_CHECK akma_status akma_2pos_key_pem(const akma_crypto *crypto, akma_buf *pem,
                                              const akma_2pos_key *key, akma_error *err);

/* Whether der claims to be such a key, of any version. */
bool akma_2pos_key_is(akma_bytes der);

/* Checks that 0 < x1 < q and PK_S = x1·Q2. On failure key is all zero. */
AKMA_MUST_CHECK akma_status akma_2pos_key_decode(const akma_crypto *crypto, akma_2pos_key *key,
                                                 akma_bytes der, akma_error *err);

#endif
