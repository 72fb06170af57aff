#include "keys/af/cache.h"

#include <openssl/crypto.h>
#include <stdlib.h>

#include "support/clock.h"

#define ONE_TIME_ENTRIES 4096
#define REFUSAL_ENTRIES 4096
#define US_PER_SECOND 1000000

/* A credential, in no more room than it needs. */
typedef struct {
    int64_t fresh_until_us; /* from then until the key expires, it is only known to have existed */
    int64_t expiry;
    akma_key key;
    akma_mode mode;
    char peer[];
} kept_key;

struct akma_cache {
    int64_t key_seconds;
    int64_t refusal_seconds;
    /* Three maps, so that neither one-time ids nor made-up ones push out a subscriber's key. */
    akma_lru *keys;
    akma_lru *one_time_keys;
    akma_lru *refusals;
};

static void free_key(void *key)
{
    OPENSSL_cleanse(key, sizeof(kept_key));
    free(key);
}

static void free_refusal(void *err)
{
    OPENSSL_free(err);
}

int64_t akma_cache_seconds(const akma_config *root, akma_error *err)
{
    return (int64_t)akma_config_uint(root, "cache.seconds", 300, 0, 86400, err);
}

akma_cache *akma_cache_new(const akma_config *root, akma_error *err)
{
    uint64_t entries = akma_config_uint(root, "cache.entries", 100000, 1, 10000000, err);
    akma_cache *cache = malloc(sizeof *cache);

    akma_config_only(root, "cache",
                     AKMA_NAMES("entries", "seconds", "unknown_seconds", "misses_per_second"), err);
    if (cache != NULL)
        *cache = (akma_cache){
            .key_seconds = akma_cache_seconds(root, err),
            .refusal_seconds =
                (int64_t)akma_config_uint(root, "cache.unknown_seconds", 2, 0, 3600, err),
            .keys = akma_lru_new((size_t)entries, free_key),
            .one_time_keys = akma_lru_new(ONE_TIME_ENTRIES, free_key),
            .refusals = akma_lru_new(REFUSAL_ENTRIES, free_refusal),
        };
    if (cache == NULL || cache->keys == NULL || cache->one_time_keys == NULL ||
        cache->refusals == NULL)
        (void)AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    if (err->status == AKMA_OK)
        return cache;
    akma_cache_free(cache);
    return NULL;
}

void akma_cache_free(akma_cache *cache)
{
    if (cache == NULL)
        return;
    akma_lru_free(cache->keys);
    akma_lru_free(cache->one_time_keys);
    akma_lru_free(cache->refusals);
    free(cache);
}

static akma_lru *keys_for(const akma_cache *cache, const akma_question *question)
{
    return question->concealed ? cache->one_time_keys : cache->keys;
}

bool akma_cache_recall(akma_cache *cache, const akma_question *question, akma_lookup *lookup)
{
    int64_t now_us = question->asked_us;
    const kept_key *kept = akma_lru_get(keys_for(cache, question), &question->key, now_us);
    const akma_error *refusal;

    /* Both clocks: one stands still while the machine sleeps, and the other can be set back. */
    if (kept != NULL && kept->fresh_until_us > now_us && kept->expiry > akma_now()) {
        lookup->credential =
            (akma_credential){.key = kept->key, .mode = kept->mode, .expiry = kept->expiry};
        memcpy(lookup->credential.peer, kept->peer, strlen(kept->peer) + 1);
        return true;
    }
    refusal = akma_lru_get(cache->refusals, &question->key, now_us);
    if (refusal != NULL)
        lookup->err = *refusal;
    return refusal != NULL;
}

bool akma_cache_has_met(akma_cache *cache, const akma_question *question)
{
    return akma_lru_get(cache->keys, &question->key, question->asked_us) != NULL;
}

void akma_cache_keep(akma_cache *cache, const akma_question *question, akma_credential *credential)
{
    int64_t now_us = akma_uptime_us(), now_ms = akma_now_ms();
    int64_t life_ms = credential->expiry * 1000 - now_ms, fresh_ms = life_ms;
    size_t peer_size = strlen(credential->peer) + 1;
    kept_key *kept = malloc(sizeof *kept + peer_size);

    if (fresh_ms > cache->key_seconds * 1000) {
        fresh_ms = cache->key_seconds * 1000;
        if (question->concealed)
            life_ms = fresh_ms;
        else
            credential->expiry = (now_ms + fresh_ms + 999) / 1000;
    }
    if (kept == NULL)
        return;
    *kept =
        (kept_key){now_us + fresh_ms * 1000, credential->expiry, credential->key, credential->mode};
    memcpy(kept->peer, credential->peer, peer_size);
    akma_lru_put(keys_for(cache, question), &question->key, kept, now_us, now_us + life_ms * 1000);
}

void akma_cache_keep_refusal(akma_cache *cache, const akma_question *question,
                             const akma_error *err)
{
    int64_t now_us = akma_uptime_us();
    akma_error *copy = OPENSSL_memdup(err, sizeof *err);

    akma_lru_remove(cache->keys, &question->key);
    if (copy != NULL)
        akma_lru_put(cache->refusals, &question->key, copy, now_us,
                     now_us + cache->refusal_seconds * US_PER_SECOND);
}

size_t akma_cache_count(const akma_cache *cache)
{
    return akma_lru_count(cache->keys);
}
