/* Rate limits: `burst` events at once, then one more every `interval_us`. */
#ifndef AKMA_SUPPORT_RATE_H
#define AKMA_SUPPORT_RATE_H

#include <stdatomic.h>

#include "core/crypto.h"

/* One limit, shared by any number of threads without a lock. An interval of 0 allows all. */
typedef struct {
    int64_t interval_us;
    int64_t burst;
    _Atomic int64_t full_at_us; /* starts as 0 */
} akma_rate;

/* Whether one more event is allowed at now_us, from akma_uptime_us. */
AKMA_MUST_CHECK bool akma_rate_take(akma_rate *rate, int64_t now_us);

/* Takes back an event that turned out not to count, such as a correct password. */
void akma_rate_refund(akma_rate *rate);

/* A limit for each name, in fixed memory. Names that share a slot share a limit, so none ever
 * gets more than its due; a secret hash key keeps anyone from choosing whose slot to share. */
typedef struct akma_rate_table akma_rate_table;

/* crypto must outlive the table. */
akma_rate_table *akma_rate_table_new(const akma_crypto *crypto, size_t slots, int64_t interval_us,
                                     int64_t burst);
void akma_rate_table_free(akma_rate_table *table);

/* The limit for name; on failure, one that allows nothing. */
akma_rate *akma_rate_of(akma_rate_table *table, akma_bytes name);

#endif
