/* Clocks, and RFC 3339 time stamps. */
#ifndef AKMA_SUPPORT_CLOCK_H
#define AKMA_SUPPORT_CLOCK_H

#include "core/bytes.h"

#define AKMA_RFC3339_SIZE sizeof "2000-01-01T00:00:00Z"

/* Seconds, and milliseconds, since 1970. For expiry. */
int64_t akma_now(void);
int64_t akma_now_ms(void);

/* By how many seconds the clocks of two machines may differ. */
#define AKMA_CLOCK_SKEW INT64_C(300)

/* The latest expiry that something of this lifetime can have now. A later one was stored while the
 * clock ran ahead, and counts as past. */
int64_t akma_latest_expiry(int64_t lifetime);

/* Milliseconds, and microseconds, on a clock that is never set. For deadlines. */
int64_t akma_uptime_ms(void);
int64_t akma_uptime_us(void);

/* Writes UTC and returns out. Times outside the years 1970 to 9999 are clamped. */
char *akma_rfc3339_encode(char out[AKMA_RFC3339_SIZE], int64_t time);

/* Reads any offset, and drops a fraction of a second. */
AKMA_MUST_CHECK bool akma_rfc3339_decode(int64_t *time, akma_bytes text);

#endif
