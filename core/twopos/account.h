/* E2E-AKMA: registering a 2POS key with a service, and logging in with it. */
#ifndef AKMA_CORE_TWOPOS_ACCOUNT_H
#define AKMA_CORE_TWOPOS_ACCOUNT_H

#include "core/twopos/tag.h"

#define AKMA_E2E_CHALLENGE_LEN 32
#define AKMA_E2E_BINDING_LEN 32
#define AKMA_E2E_UID_LEN 16

/* Who claims which account where. Every signature and tag covers all of it. */
typedef struct {
    const char *fqdn; /* id_AF: for the device, the name that TLS verified */
    uint8_t challenge[AKMA_E2E_CHALLENGE_LEN];
    uint8_t binding[AKMA_E2E_BINDING_LEN]; /* the connection's RFC 9266 exporter value */
    uint8_t uid[AKMA_E2E_UID_LEN];
    uint8_t public_key[AKMA_2POS_POINT_LEN];
} akma_e2e_claim;

typedef enum {
    AKMA_E2E_REGISTER,
    AKMA_E2E_LOGIN
} akma_e2e_purpose;

/* The public keys of an operator, as a service knows them. */
typedef struct {
    akma_bytes tag_keys; /* one or more PK_A, end to end */
    akma_bytes trace_key;
} akma_e2e_operator;

/* Device: appends the request for a tag, and checks the co-signer's reply under its PK_A. */
AKMA_MUST_CHECK akma_status akma_e2e_tag_request(const akma_crypto *crypto, akma_buf *request,
                                                 const akma_e2e_claim *claim, akma_error *err);
AKMA_MUST_CHECK akma_status akma_e2e_tag_check(const akma_crypto *crypto,
                                               const akma_e2e_claim *claim, akma_bytes reply,
                                               akma_bytes tag_key, akma_error *err);

/* Device: appends the text to sign with ECDSA and SHA-256. */
AKMA_MUST_CHECK akma_status akma_e2e_text(const akma_crypto *crypto, akma_buf *text,
                                          const akma_e2e_claim *claim, akma_e2e_purpose purpose,
                                          akma_error *err);

/* Service: checks a registration, given the co-signer's reply, and gives the tag to store. The
 * caller sees to it that the challenge is fresh and the UID new. */
AKMA_MUST_CHECK akma_status akma_e2e_register(const akma_crypto *crypto, uint8_t tag[AKMA_TAG_LEN],
                                              const akma_e2e_claim *claim,
                                              const akma_e2e_operator *home, akma_bytes reply,
                                              akma_bytes signature, akma_error *err);

/* Service: checks a login under the stored public key, and gives the session key. */
AKMA_MUST_CHECK akma_status akma_e2e_login(const akma_crypto *crypto, akma_key *session_key,
                                           const akma_e2e_claim *claim, akma_bytes signature,
                                           akma_error *err);

/* Whether key is a compressed point of P-256. */
bool akma_e2e_is_public_key(const akma_crypto *crypto, akma_bytes key);

#endif
