/* The co-signer's keys, in the store and so the same for every instance. Nothing there is about a
 * subscriber. */
#ifndef AKMA_HOME_NETWORK_COSIGNER_KEYS_H
#define AKMA_HOME_NETWORK_COSIGNER_KEYS_H

#include <pthread.h>

#include "core/twopos/cosigner.h"
#include "home-network/hn.h"

extern const akma_schema akma_cosigner_schema;

/* Set the first four. */
typedef struct {
    const akma_hn *hn;
    int bits;
    uint8_t trace_key[AKMA_2POS_POINT_LEN];
    pthread_mutex_t lock;
    bool loaded;
    akma_2pos_cosigner cosigner;
} akma_cosigner_keys;

/* From any thread. The first call ever searches for two safe primes, which takes a second or more:
 * a home network that nobody asks to co-sign never pays for that. */
AKMA_MUST_CHECK akma_status akma_cosigner_keys_get(akma_cosigner_keys *keys,
                                                   const akma_2pos_cosigner **cosigner,
                                                   akma_error *err);
void akma_cosigner_keys_clear(akma_cosigner_keys *keys);

/* PK_A, for the services' af.yaml. */
AKMA_MUST_CHECK akma_status akma_cosigner_tag_key(const akma_hn *hn,
                                                  uint8_t out[AKMA_2POS_POINT_LEN],
                                                  akma_error *err);

#endif
