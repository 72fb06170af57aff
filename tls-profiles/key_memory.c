#include "tls-profiles/key_memory.h"

#include <openssl/crypto.h>
#include <stdlib.h>

#include "support/clock.h"
#include "tls-profiles/aanf/client.h"
#include "tls-profiles/af.h"

#define ONE_TIME_ENTRIES 4096
#define REFUSAL_ENTRIES 4096
#define US_PER_SECOND 1000000
/* Fruitless requests may run this far ahead of their cap. */
#define BURST_US US_PER_SECOND

typedef struct {
    akma_credential credential;
    int64_t fresh_until_us; /* from then until the key expires, it is only known to have existed */
} kept_key;

struct akma_key_memory {
    int64_t key_seconds;
    int64_t refusal_seconds;
    int64_t miss_interval_us;
    int64_t misses_paid_at_us;
    /* Three caches, so that neither one-time ids nor made-up ones push out a subscriber's key. */
    akma_cache *keys;
    akma_cache *one_time_keys;
    akma_cache *refusals;
};

static void free_key(void *key)
{
    OPENSSL_clear_free(key, sizeof(kept_key));
}

static void free_refusal(void *err)
{
    OPENSSL_free(err);
}

akma_key_memory *akma_key_memory_new(const akma_config *root, akma_error *err)
{
    uint64_t entries = akma_config_uint(root, "cache.entries", 100000, 1, 10000000, err);
    uint64_t misses = akma_config_uint(root, "cache.misses_per_second", 200, 1, 1000000, err);
    akma_key_memory *memory = malloc(sizeof *memory);

    akma_config_only(root, "cache",
                     AKMA_NAMES("entries", "seconds", "unknown_seconds", "misses_per_second"), err);
    if (memory != NULL)
        *memory = (akma_key_memory){
            .key_seconds = (int64_t)akma_config_uint(root, "cache.seconds", 300, 0, 86400, err),
            .refusal_seconds =
                (int64_t)akma_config_uint(root, "cache.unknown_seconds", 2, 0, 3600, err),
            .miss_interval_us = US_PER_SECOND / (int64_t)misses,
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
    if (kept != NULL && kept->fresh_until_us > now_us && kept->credential.expiry > akma_now()) {
        lookup->credential = kept->credential;
        return true;
    }
    refusal = akma_cache_get(memory->refusals, &question->key, now_us);
    if (refusal != NULL)
        lookup->err = *refusal;
    return refusal != NULL;
}

/* Without the exception, a stream of made-up A-KIDs would lock each subscriber out as its time in
 * the cache ended. */
bool akma_key_memory_may_ask(akma_key_memory *memory, const akma_question *question)
{
    return memory->misses_paid_at_us - question->asked_us < BURST_US ||
           akma_cache_get(memory->keys, &question->key, question->asked_us) != NULL;
}

void akma_key_memory_keep(akma_key_memory *memory, const akma_question *question,
                          akma_credential *credential)
{
    int64_t now_us = akma_uptime_us(), now_ms = akma_now_ms();
    int64_t life_ms = credential->expiry * 1000 - now_ms, fresh_ms = life_ms;
    kept_key *kept = OPENSSL_malloc(sizeof *kept);

    if (fresh_ms > memory->key_seconds * 1000) {
        fresh_ms = memory->key_seconds * 1000;
        if (question->concealed)
            life_ms = fresh_ms;
        else
            credential->expiry = (now_ms + fresh_ms + 999) / 1000;
    }
    if (kept == NULL)
        return;
    *kept = (kept_key){*credential, now_us + fresh_ms * 1000};
    akma_cache_put(keys_for(memory, question), &question->key, kept, now_us,
                   now_us + life_ms * 1000);
}

static void charge(akma_key_memory *memory, const akma_question *question, bool timed_out,
                   int64_t now_us)
{
    int64_t cost = memory->miss_interval_us;
    int64_t blocked = (now_us - question->asked_us) * (1 + AKMA_WORK_PER_WAIT);

    /* After a timeout the address rests instead, and the others need not. */
    if (question->blocking && !timed_out && blocked > cost)
        cost = blocked;
    if (memory->misses_paid_at_us < question->asked_us)
        memory->misses_paid_at_us = question->asked_us;
    memory->misses_paid_at_us += cost;
    /* Many requests can fail together, and must not close the door for long. */
    if (memory->misses_paid_at_us > now_us + BURST_US + cost)
        memory->misses_paid_at_us = now_us + BURST_US + cost;
}

void akma_key_memory_keep_failure(akma_key_memory *memory, const akma_question *question,
                                  const akma_error *err)
{
    int64_t now_us = akma_uptime_us();
    akma_error *copy;

    charge(memory, question, err->status == AKMA_E_TIMEOUT, now_us);
    if (!akma_status_blames_client(err->status))
        return;
    akma_cache_remove(memory->keys, &question->key);
    copy = OPENSSL_memdup(err, sizeof *err);
    if (copy != NULL)
        akma_cache_put(memory->refusals, &question->key, copy, now_us,
                       now_us + memory->refusal_seconds * US_PER_SECOND);
}

size_t akma_key_memory_count(const akma_key_memory *memory)
{
    return akma_cache_count(memory->keys);
}
