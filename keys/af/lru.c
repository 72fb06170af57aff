#include "keys/af/lru.h"

#include <stdlib.h>
#include <sys/queue.h>

typedef struct entry {
    LIST_ENTRY(entry) in_bucket;
    TAILQ_ENTRY(entry) by_use;
    akma_lru_key key;
    int64_t deadline;
    void *value;
} entry;

LIST_HEAD(bucket, entry);

struct akma_lru {
    size_t capacity;
    size_t count;
    void (*free_value)(void *value);
    TAILQ_HEAD(, entry) by_use; /* oldest first */
    struct bucket buckets[];
};

akma_lru *akma_lru_new(size_t capacity, void (*free_value)(void *value))
{
    akma_lru *lru;

    if (capacity == 0 || capacity > SIZE_MAX / 2 / sizeof(struct bucket))
        return NULL;
    lru = calloc(1, sizeof *lru + capacity * sizeof(struct bucket));
    if (lru == NULL)
        return NULL;
    lru->capacity = capacity;
    lru->free_value = free_value;
    TAILQ_INIT(&lru->by_use);
    return lru;
}

static void drop(akma_lru *lru, entry *item)
{
    LIST_REMOVE(item, in_bucket);
    TAILQ_REMOVE(&lru->by_use, item, by_use);
    lru->count--;
    lru->free_value(item->value);
    free(item);
}

void akma_lru_free(akma_lru *lru)
{
    if (lru == NULL)
        return;
    for (entry *item = TAILQ_FIRST(&lru->by_use), *next; item != NULL; item = next) {
        next = TAILQ_NEXT(item, by_use);
        drop(lru, item);
    }
    free(lru);
}

static struct bucket *bucket_of(akma_lru *lru, const akma_lru_key *key)
{
    size_t hash;

    memcpy(&hash, key->bytes, sizeof hash);
    return &lru->buckets[hash % lru->capacity];
}

static entry *find(akma_lru *lru, const akma_lru_key *key)
{
    entry *item = LIST_FIRST(bucket_of(lru, key));

    while (item != NULL && memcmp(&item->key, key, sizeof *key) != 0)
        item = LIST_NEXT(item, in_bucket);
    return item;
}

void *akma_lru_get(akma_lru *lru, const akma_lru_key *key, int64_t now)
{
    entry *item = find(lru, key);

    if (item == NULL)
        return NULL;
    if (item->deadline <= now) {
        drop(lru, item);
        return NULL;
    }
    TAILQ_REMOVE(&lru->by_use, item, by_use);
    TAILQ_INSERT_TAIL(&lru->by_use, item, by_use);
    return item->value;
}

/* Also drops what has run out, so that dead keys do not stay in memory until it is full. */
static void make_room(akma_lru *lru, int64_t now)
{
    entry *item = TAILQ_FIRST(&lru->by_use);

    while (item != NULL && (lru->count >= lru->capacity || item->deadline <= now)) {
        entry *next = TAILQ_NEXT(item, by_use);

        drop(lru, item);
        item = next;
    }
}

void akma_lru_remove(akma_lru *lru, const akma_lru_key *key)
{
    entry *item = find(lru, key);

    if (item != NULL)
        drop(lru, item);
}

void akma_lru_put(akma_lru *lru, const akma_lru_key *key, void *value, int64_t now,
                  int64_t deadline)
{
    entry *item = deadline > now ? malloc(sizeof *item) : NULL;

    akma_lru_remove(lru, key);
    if (item == NULL) {
        lru->free_value(value);
        return;
    }
    make_room(lru, now);
    *item = (entry){.key = *key, .deadline = deadline, .value = value};
    LIST_INSERT_HEAD(bucket_of(lru, key), item, in_bucket);
    TAILQ_INSERT_TAIL(&lru->by_use, item, by_use);
    lru->count++;
}

size_t akma_lru_count(const akma_lru *lru)
{
    return lru->count;
}
