/* What an AF remembers of the AAnF's answers. The caller locks it. */
#ifndef AKMA_KEYS_AF_CACHE_H
#define AKMA_KEYS_AF_CACHE_H

#include "keys/af/lru.h"
#include "keys/psk.h"
#include "support/config.h"

typedef struct akma_cache akma_cache;

/* One request for a key. */
typedef struct {
    akma_lru_key key; /* stands for the A-KID and the AF_ID */
    bool concealed;
    int64_t asked_us; /* on akma_uptime_us */
} akma_question;

/* Reads the section `cache`. NULL, with err set, on failure. */
akma_cache *akma_cache_new(const akma_config *root, akma_error *err);
int64_t akma_cache_seconds(const akma_config *root, akma_error *err);
void akma_cache_free(akma_cache *cache);

/* Whether the answer is known. If so, sets the lookup's credential or err. */
bool akma_cache_recall(akma_cache *cache, const akma_question *question, akma_lookup *lookup);

/* Whether this A-KID has brought a key that has not expired, however long ago. */
bool akma_cache_has_met(akma_cache *cache, const akma_question *question);

/* Cuts the expiry of an A-KID's credential to its time in the cache. */
void akma_cache_keep(akma_cache *cache, const akma_question *question, akma_credential *credential);
void akma_cache_keep_refusal(akma_cache *cache, const akma_question *question,
                             const akma_error *err);

/* How many A-KIDs' keys it holds. */
size_t akma_cache_count(const akma_cache *cache);

#endif
