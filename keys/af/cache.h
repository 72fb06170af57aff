/* A map from digests to values, bounded in size and time. When it is full, the entry used longest
 * ago makes room. The caller locks it. */
#ifndef AKMA_KEYS_AF_CACHE_H
#define AKMA_KEYS_AF_CACHE_H

#include "core/crypto.h"

/* It must come from a hash with a secret input, or peers could fill one bucket. */
typedef struct {
    uint8_t bytes[AKMA_SHA256_LEN];
} akma_cache_key;

typedef struct akma_cache akma_cache;

/* NULL without memory. */
akma_cache *akma_cache_new(size_t capacity, void (*free_value)(void *value));
void akma_cache_free(akma_cache *cache);

/* The value, valid until the next call; or NULL. Times are on any one clock. */
void *akma_cache_get(akma_cache *cache, const akma_cache_key *key, int64_t now);

/* Takes value, which lives until deadline. Without memory it is freed at once. */
void akma_cache_put(akma_cache *cache, const akma_cache_key *key, void *value, int64_t now,
                    int64_t deadline);

void akma_cache_remove(akma_cache *cache, const akma_cache_key *key);

size_t akma_cache_count(const akma_cache *cache);

#endif
