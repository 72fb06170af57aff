/* E2E-AKMA between a device and a service: three JSON requests on one TLS 1.3 connection, which
 * the service's certificate alone has authenticated. */
#ifndef AKMA_TLS_PROFILES_TWOPOS_E2E_H
#define AKMA_TLS_PROFILES_TWOPOS_E2E_H

#include "core/codec.h"
#include "core/twopos/account.h"
#include "support/net/stream.h"

#define AKMA_E2E_CHALLENGE_PATH "/akma-e2e/v1/challenge"
#define AKMA_E2E_REGISTER_PATH "/akma-e2e/v1/register"
#define AKMA_E2E_LOGIN_PATH "/akma-e2e/v1/login"

/* No identity that an AAnF can assert has this shape. */
#define AKMA_E2E_ID_PREFIX "e2e-"
#define AKMA_E2E_ID_SIZE (sizeof AKMA_E2E_ID_PREFIX - 1 + AKMA_HEX_SIZE(AKMA_E2E_UID_LEN))

/* The account's name for people and upstreams. Returns out. */
char *akma_e2e_id(char out[AKMA_E2E_ID_SIZE], const uint8_t uid[AKMA_E2E_UID_LEN]);

/* Ties claim to the connection (RFC 9266), so that its signature is useless on any other. Refuses
 * TLS 1.2, and a connection under a pre-shared key, which the AAnF could know. */
AKMA_MUST_CHECK akma_status akma_e2e_bind(akma_e2e_claim *claim, akma_stream *stream,
                                          akma_error *err);

#endif
