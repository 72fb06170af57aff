/* A map from digests to values, bounded in size and time. When it is full, the entry used longest
 * ago makes room. The caller locks it. */
#ifndef AKMA_KEYS_AF_LRU_H
#define AKMA_KEYS_AF_LRU_H

#include "core/crypto.h"

/* It must come from a hash with a secret input, or peers could fill one bucket. */
typedef struct {
    uint8_t bytes[AKMA_SHA256_LEN];
} akma_lru_key;

typedef struct akma_lru akma_lru;

/* NULL without memory. */
akma_lru *akma_lru_new(size_t capacity, void (*free_value)(void *value));
void akma_lru_free(akma_lru *lru);

/* The value, valid until the next call; or NULL. Times are on any one clock. */
void *akma_lru_get(akma_lru *lru, const akma_lru_key *key, int64_t now);

/* Takes value, which lives until deadline. Without memory it is freed at once. */
void akma_lru_put(akma_lru *lru, const akma_lru_key *key, void *value, int64_t now,
                  int64_t deadline);

void akma_lru_remove(akma_lru *lru, const akma_lru_key *key);

size_t akma_lru_count(const akma_lru *lru);

#endif
