/* What an AF counts of its keys. */
#ifndef AKMA_KEYS_AF_STATS_H
#define AKMA_KEYS_AF_STATS_H

#include "core/bytes.h"

typedef struct {
    uint64_t hits;
    uint64_t fetches;  /* requests for a key, however many connections waited for each */
    uint64_t failures; /* fetches that brought no key */
    uint64_t shed;     /* refused without asking: known bad, over the cap, or the AAnF is down */
    uint64_t entries;
} akma_af_stats;

#endif
