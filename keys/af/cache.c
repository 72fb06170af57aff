#include "keys/af/cache.h"

#include <stdlib.h>
#include <sys/queue.h>

typedef struct entry {
    LIST_ENTRY(entry) in_bucket;
    TAILQ_ENTRY(entry) by_use;
    akma_cache_key key;
    int64_t deadline;
    void *value;
} entry;

LIST_HEAD(bucket, entry);

struct akma_cache {
    size_t capacity;
    size_t count;
    void (*free_value)(void *value);
    TAILQ_HEAD(, entry) by_use; /* oldest first */
    struct bucket buckets[];
};

akma_cache *akma_cache_new(size_t capacity, void (*free_value)(void *value))
{
    akma_cache *cache;

    if (capacity == 0 || capacity > SIZE_MAX / 2 / sizeof(struct bucket))
        return NULL;
    cache = calloc(1, sizeof *cache + capacity * sizeof(struct bucket));
    if (cache == NULL)
        return NULL;
    cache->capacity = capacity;
    cache->free_value = free_value;
    TAILQ_INIT(&cache->by_use);
    return cache;
}

static void drop(akma_cache *cache, entry *item)
{
    LIST_REMOVE(item, in_bucket);
    TAILQ_REMOVE(&cache->by_use, item, by_use);
    cache->count--;
    cache->free_value(item->value);
    free(item);
}

void akma_cache_free(akma_cache *cache)
{
    if (cache == NULL)
        return;
    for (entry *item = TAILQ_FIRST(&cache->by_use), *next; item != NULL; item = next) {
        next = TAILQ_NEXT(item, by_use);
        drop(cache, item);
    }
    free(cache);
}

static struct bucket *bucket_of(akma_cache *cache, const akma_cache_key *key)
{
    size_t hash;

    memcpy(&hash, key->bytes, sizeof hash);
    return &cache->buckets[hash % cache->capacity];
}

static entry *find(akma_cache *cache, const akma_cache_key *key)
{
    entry *item = LIST_FIRST(bucket_of(cache, key));

    while (item != NULL && memcmp(&item->key, key, sizeof *key) != 0)
        item = LIST_NEXT(item, in_bucket);
    return item;
}

void *akma_cache_get(akma_cache *cache, const akma_cache_key *key, int64_t now)
{
    entry *item = find(cache, key);

    if (item == NULL)
        return NULL;
    if (item->deadline <= now) {
        drop(cache, item);
        return NULL;
    }
    TAILQ_REMOVE(&cache->by_use, item, by_use);
    TAILQ_INSERT_TAIL(&cache->by_use, item, by_use);
    return item->value;
}

/* Also drops what has run out, so that dead keys do not stay in memory until it is full. */
static void make_room(akma_cache *cache, int64_t now)
{
    entry *item = TAILQ_FIRST(&cache->by_use);

    while (item != NULL && (cache->count >= cache->capacity || item->deadline <= now)) {
        entry *next = TAILQ_NEXT(item, by_use);

        drop(cache, item);
        item = next;
    }
}

void akma_cache_remove(akma_cache *cache, const akma_cache_key *key)
{
    entry *item = find(cache, key);

    if (item != NULL)
        drop(cache, item);
}

void akma_cache_put(akma_cache *cache, const akma_cache_key *key, void *value, int64_t now,
                    int64_t deadline)
{
    entry *item = deadline > now ? malloc(sizeof *item) : NULL;

    akma_cache_remove(cache, key);
    if (item == NULL) {
        cache->free_value(value);
        return;
    }
    make_room(cache, now);
    *item = (entry){.key = *key, .deadline = deadline, .value = value};
    LIST_INSERT_HEAD(bucket_of(cache, key), item, in_bucket);
    TAILQ_INSERT_TAIL(&cache->by_use, item, by_use);
    cache->count++;
}

size_t akma_cache_count(const akma_cache *cache)
{
    return cache->count;
}
