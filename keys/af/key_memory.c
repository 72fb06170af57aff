#include "keys/af/key_memory.h"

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

struct akma_key_memory {
    int64_t key_seconds;
    int64_t refusal_seconds;
    /* Three caches, so that neither one-time ids nor made-up ones push out a subscriber's key. */
    akma_cache *keys;
    akma_cache *one_time_keys;
    akma_cache *refusals;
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

akma_key_memory *akma_key_memory_new(const akma_config *root, akma_error *err)
{
    uint64_t entries = akma_config_uint(root, "cache.entries", 100000, 1, 10000000, err);
    akma_key_memory *memory = malloc(sizeof *memory);

    akma_config_only(root, "cache",
                     AKMA_NAMES("entries", "seconds", "unknown_seconds", "misses_per_second"), err);
    if (memory != NULL)
        *memory = (akma_key_memory){
            .key_seconds = (int64_t)akma_config_uint(root, "cache.seconds", 300, 0, 86400, err),
            .refusal_seconds =
                (int64_t)akma_config_uint(root, "cache.unknown_seconds", 2, 0, 3600, err),
            .keys = akma_cache_new((size_t)entries, free_key),
            .one_time_keys = akma_cache_new(ONE_TIME_ENTRIES, free_key),
            .refusals = akma_cache_new(REFUSAL_ENTRIES, free_refusal),
        };
    if (memory == NULL || memory->keys == NULL || memory->one_time_keys == NULL ||
        memory->refusals == NULL)
        (void)AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    if (err->status == AKMA_OK)
        return memory;
    akma_key_memory_free(memory);
    return NULL;
}

void akma_key_memory_free(akma_key_memory *memory)
{
    if (memory == NULL)
        return;
    akma_cache_free(memory->keys);
    akma_cache_free(memory->one_time_keys);
    akma_cache_free(memory->refusals);
    free(memory);
}

static akma_cache *keys_for(const akma_key_memory *memory, const akma_question *question)
{
    return question->concealed ? memory->one_time_keys : memory->keys;
}

bool akma_key_memory_recall(akma_key_memory *memory, const akma_question *question,
                            akma_lookup *lookup)
{
    int64_t now_us = question->asked_us;
    const kept_key *kept = akma_cache_get(keys_for(memory, question), &question->key, now_us);
    const akma_error *refusal;

    /* Both clocks: one stands still while the machine sleeps, and the other can be set back. */
    if (kept != NULL && kept->fresh_until_us > now_us && kept->expiry > akma_now()) {
        lookup->credential =
            (akma_credential){.key = kept->key, .mode = kept->mode, .expiry = kept->expiry};
        memcpy(lookup->credential.peer, kept->peer, strlen(kept->peer) + 1);
        return true;
    }
    refusal = akma_cache_get(memory->refusals, &question->key, now_us);
    if (refusal != NULL)
        lookup->err = *refusal;
    return refusal != NULL;
}

bool akma_key_memory_has_met(akma_key_memory *memory, const akma_question *question)
{
    return akma_cache_get(memory->keys, &question->key, question->asked_us) != NULL;
}

void akma_key_memory_keep(akma_key_memory *memory, const akma_question *question,
                          akma_credential *credential)
{
    int64_t now_us = akma_uptime_us(), now_ms = akma_now_ms();
    int64_t life_ms = credential->expiry * 1000 - now_ms, fresh_ms = life_ms;
    size_t peer_size = strlen(credential->peer) + 1;
    kept_key *kept = malloc(sizeof *kept + peer_size);

    if (fresh_ms > memory->key_seconds * 1000) {
        fresh_ms = memory->key_seconds * 1000;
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
    akma_cache_put(keys_for(memory, question), &question->key, kept, now_us,
                   now_us + life_ms * 1000);
}

void akma_key_memory_keep_refusal(akma_key_memory *memory, const akma_question *question,
                                  const akma_error *err)
{
    int64_t now_us = akma_uptime_us();
    akma_error *copy = OPENSSL_memdup(err, sizeof *err);

    akma_cache_remove(memory->keys, &question->key);
    if (copy != NULL)
        akma_cache_put(memory->refusals, &question->key, copy, now_us,
                       now_us + memory->refusal_seconds * US_PER_SECOND);
}

size_t akma_key_memory_count(const akma_key_memory *memory)
{
    return akma_cache_count(memory->keys);
}
