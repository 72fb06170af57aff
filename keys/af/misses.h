/* What each remote has cost in requests to the AAnF that brought no key. The caller locks it.
 * Times are on akma_uptime_us. */
#ifndef AKMA_KEYS_AF_MISSES_H
#define AKMA_KEYS_AF_MISSES_H

#include "support/net/remote.h"

typedef struct akma_misses akma_misses;

/* Reads cache.misses_per_second. NULL without memory. Free it with free. */
akma_misses *akma_misses_new(const akma_config *root, akma_error *err);

/* Whether remote may cause another request, and whether it has had a miss in the last second. */
bool akma_misses_allow(const akma_misses *misses, akma_remote remote, int64_t now);
bool akma_misses_are_recent(const akma_misses *misses, akma_remote remote, int64_t now);

/* Whether it may have one more under way, even for an id that is known. */
bool akma_misses_have_room(const akma_misses *misses, akma_remote remote);

/* The start of a request that was allowed, and its end. blocked is how long its host stood still
 * for it. */
void akma_misses_begin(akma_misses *misses, akma_remote remote);
void akma_misses_end(akma_misses *misses, akma_remote remote, bool missed, int64_t blocked,
                     int64_t now);

#endif
