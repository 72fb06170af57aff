#include "support/net/metrics.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/queue.h>

typedef struct entry {
    STAILQ_ENTRY(entry) listed;
    const char *name;
    const char *help;
    int64_t (*read)(void *arg);
    void *arg;
    akma_metric value;
} entry;

struct akma_metrics {
    STAILQ_HEAD(, entry) entries;
    entry unlisted;
};

akma_metrics *akma_metrics_new(void)
{
    akma_metrics *metrics = calloc(1, sizeof *metrics);

    if (metrics != NULL)
        STAILQ_INIT(&metrics->entries);
    return metrics;
}

void akma_metrics_free(akma_metrics *metrics)
{
    if (metrics == NULL)
        return;
    for (entry *e = STAILQ_FIRST(&metrics->entries), *next; e != NULL; e = next) {
        next = STAILQ_NEXT(e, listed);
        free(e);
    }
    free(metrics);
}

static entry *add(akma_metrics *metrics, const char *name, const char *help)
{
    entry *added = calloc(1, sizeof *added);

    if (added == NULL)
        return &metrics->unlisted;
    added->name = name;
    added->help = help;
    STAILQ_INSERT_TAIL(&metrics->entries, added, listed);
    return added;
}

akma_metric *akma_metric_new(akma_metrics *metrics, const char *name, const char *help)
{
    return &add(metrics, name, help)->value;
}

void akma_metric_watch(akma_metrics *metrics, const char *name, const char *help,
                       int64_t (*read)(void *arg), void *arg)
{
    entry *added = add(metrics, name, help);

    added->read = read;
    added->arg = arg;
}

static akma_bytes family_of(const entry *e)
{
    return AKMA_BYTES(e->name, strcspn(e->name, "{"));
}

static void put_family(akma_buf *buf, const entry *e)
{
    static const char suffix[] = "_total";
    size_t len = family_of(e).len, suffix_len = strlen(suffix);
    bool counter = len > suffix_len && memcmp(e->name + len - suffix_len, suffix, suffix_len) == 0;

    akma_put_format(buf, "# HELP %.*s %s\n# TYPE %.*s %s\n", (int)len, e->name, e->help, (int)len,
                    e->name, counter ? "counter" : "gauge");
}

void akma_put_metrics(akma_buf *buf, const akma_metrics *metrics)
{
    const entry *last = NULL;

    for (entry *e = STAILQ_FIRST(&metrics->entries); e != NULL; e = STAILQ_NEXT(e, listed)) {
        if (last == NULL || !akma_bytes_equal(family_of(last), family_of(e)))
            put_family(buf, e);
        akma_put_format(buf, "%s %" PRId64 "\n", e->name,
                        e->read != NULL ? e->read(e->arg) : atomic_load(&e->value));
        last = e;
    }
}
