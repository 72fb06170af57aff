/* The NRF's access tokens, as a producer checks them: a JWS in compact form (RFC 7515) with the
 * claims of TS 29.510 6.3.5.2.4, by the rules of TS 33.501 13.4.1.1.2. */
#ifndef AKMA_HOME_NETWORK_5GC_TOKEN_H
#define AKMA_HOME_NETWORK_5GC_TOKEN_H

#include <pthread.h>

#include "core/crypto.h"
#include "keys/sbi/nrf.h"

#define AKMA_MAX_TOKEN_KEYS 8

/* Start it with its lock initialised. Any thread may use it. */
typedef struct {
    pthread_rwlock_t lock;
    EVP_PKEY *keys[AKMA_MAX_TOKEN_KEYS];
} akma_token_keys;

/* Reads the files in core.token_keys. On failure the old keys stay. */
AKMA_MUST_CHECK akma_status akma_token_keys_load(akma_token_keys *keys, const akma_crypto *crypto,
                                                 const akma_config *root, akma_error *err);
void akma_token_keys_free(akma_token_keys *keys);

/* What a token is shown for. */
typedef struct {
    const akma_nf_kind *kind;
    const char *instance_id;
    const char *af; /* the FQDN whose key is asked for, or "" */
    int64_t now;
} akma_token_use;

/* AKMA_E_FORBIDDEN if it is good but grants something else. Otherwise AKMA_E_MALFORMED,
 * AKMA_E_BAD_SIGNATURE, AKMA_E_EXPIRED or AKMA_E_WRONG_PEER. */
AKMA_MUST_CHECK akma_status akma_token_check(const akma_crypto *crypto, akma_token_keys *keys,
                                             akma_bytes token, const akma_token_use *use,
                                             akma_error *err);

/* The part of that which follows the signature. */
AKMA_MUST_CHECK akma_status akma_claims_check(akma_bytes encoded, const akma_token_use *use,
                                              akma_error *err);

#endif
