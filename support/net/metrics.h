/* Counters and gauges in the Prometheus text format. */
#ifndef AKMA_SUPPORT_NET_METRICS_H
#define AKMA_SUPPORT_NET_METRICS_H

#include <stdatomic.h>

#include "core/bytes.h"

typedef struct akma_metrics akma_metrics;
typedef _Atomic int64_t akma_metric;

akma_metrics *akma_metrics_new(void);
void akma_metrics_free(akma_metrics *metrics);

/* Register before threads start. name and help are constant strings. A name may carry labels, as
 * in akma_keys_total{result="ok"}; register one family's names in a row. A family that ends in
 * _total is a counter, and any other a gauge. Never NULL: without memory the metric is not shown.
 */
akma_metric *akma_metric_new(akma_metrics *metrics, const char *name, const char *help);

/* The same for a value kept elsewhere. read runs on the thread that serves /metrics. */
void akma_metric_watch(akma_metrics *metrics, const char *name, const char *help,
                       int64_t (*read)(void *arg), void *arg);

static inline void akma_metric_add(akma_metric *metric, int64_t amount)
{
    atomic_fetch_add_explicit(metric, amount, memory_order_relaxed);
}

void akma_put_metrics(akma_buf *buf, const akma_metrics *metrics);

#endif
