/* Diffie-Hellman on the two curves of TS 33.501 C.3.4, with keys as octets. */
#ifndef AKMA_CORE_ECDH_H
#define AKMA_CORE_ECDH_H

#include "core/crypto.h"

#define AKMA_ECDH_PUBLIC_MAX 33

/* Numbered as the SUCI protection schemes and the PE-AKMA suites that use them. */
typedef enum {
    AKMA_X25519 = 1,
    AKMA_P256 = 2 /* compressed points */
} akma_curve;

/* 32 or 33. */
size_t akma_ecdh_public_len(akma_curve curve);

/* A key pair. Read-only once made, so threads may share one. It borrows crypto. */
typedef struct akma_ecdh akma_ecdh;

/* private_key is NULL for a fresh pair. AKMA_E_INVALID_PARAM for a scalar out of range. */
AKMA_MUST_CHECK akma_status akma_ecdh_new(const akma_crypto *crypto, akma_ecdh **out,
                                          akma_curve curve, const akma_key *private_key);
void akma_ecdh_free(akma_ecdh *pair);

akma_curve akma_ecdh_curve(const akma_ecdh *pair);
/* Both are valid as long as pair. */
akma_bytes akma_ecdh_public(const akma_ecdh *pair);
const akma_key *akma_ecdh_private(const akma_ecdh *pair);

/* The shared secret Z. AKMA_E_BAD_POINT if peer has the wrong length, is off the curve or has low
 * order; that leaves nothing on OpenSSL's error queue. On failure z is all zero. */
AKMA_MUST_CHECK akma_status akma_ecdh_shared(const akma_ecdh *pair, akma_key *z, akma_bytes peer);

#endif
