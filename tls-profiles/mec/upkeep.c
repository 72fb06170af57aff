/* The parts of sessions.h that visit every record, and the operator's orders. */
#include <openssl/crypto.h>

#include "tls-profiles/mec/records.h"
#include "tls-profiles/mec/sessions.h"

/* An expired record stays this long, without its keys, so that a refusal can give the reason. */
#define LINGER_SECONDS 60

typedef struct {
    akma_grant session;
    akma_phase phase;
} chore;

static void tend(akma_mec_record *record, int64_t now, akma_buf *chores)
{
    if (now >= record->awaited.expiry)
        OPENSSL_cleanse(&record->awaited.key, sizeof record->awaited.key);
    if (record->phase == AKMA_PHASE_GONE)
        return;
    if (now >= record->held.expiry)
        akma_mec_record_enter(record, AKMA_PHASE_GONE);
    else if (record->phase == AKMA_PHASE_FROZEN && now > record->thaw_at)
        akma_mec_record_enter(record, AKMA_PHASE_STOPPED);
    if (record->phase == AKMA_PHASE_GONE || record->phase == AKMA_PHASE_STAGED ||
        record->phase == AKMA_PHASE_STOPPED) {
        chore due = {.phase = record->phase};
        akma_mec_record_describe(record, &due.session);
        akma_put_bytes(chores, AKMA_BYTES(&due, sizeof due));
    }
}

void akma_sessions_sweep(akma_sessions *table, int64_t now,
                         void (*report)(void *arg, const akma_grant *session, akma_phase phase),
                         void *arg)
{
    akma_buf chores = {0};
    pthread_mutex_lock(&table->lock);
    for (akma_mec_record **link = &table->first; *link != NULL;) {
        akma_mec_record *record = *link;
        tend(record, now, &chores);
        if (now >= record->held.expiry + LINGER_SECONDS &&
            now >= record->awaited.expiry + LINGER_SECONDS)
            akma_mec_record_remove(table, link);
        else
            link = &record->next;
    }
    pthread_mutex_unlock(&table->lock);

    akma_reader in = akma_reader_of(akma_buf_bytes(&chores));
    for (chore due; akma_read_copy(&in, &due, sizeof due);)
        report(arg, &due.session, due.phase);
    akma_buf_free(&chores);
}

size_t akma_sessions_live(akma_sessions *table)
{
    size_t count = 0;
    pthread_mutex_lock(&table->lock);
    for (const akma_mec_record *record = table->first; record != NULL; record = record->next)
        count += record->phase == AKMA_PHASE_LIVE;
    pthread_mutex_unlock(&table->lock);
    return count;
}

size_t akma_sessions_order(akma_sessions *table, const char *user, const akma_order *order)
{
    size_t count = 0;
    pthread_mutex_lock(&table->lock);
    for (akma_mec_record *record = table->first; record != NULL; record = record->next) {
        if (record->phase != AKMA_PHASE_LIVE || strcmp(record->held.user, user) != 0)
            continue;
        record->order = *order;
        if (record->waiter != NULL)
            record->waiter->wake(record->waiter->arg);
        count++;
    }
    pthread_mutex_unlock(&table->lock);
    return count;
}

bool akma_sessions_await(akma_sessions *table, akma_order *order, const akma_session_id *id,
                         const akma_waiter *waiter)
{
    *order = (akma_order){0};
    pthread_mutex_lock(&table->lock);
    akma_mec_record *record = akma_mec_record_find(table, id);
    if (record != NULL) {
        *order = record->order;
        record->order = (akma_order){0};
        record->waiter = waiter;
    }
    pthread_mutex_unlock(&table->lock);
    return order->target[0] != '\0';
}

void akma_sessions_unwait(akma_sessions *table, const akma_session_id *id,
                          const akma_waiter *waiter)
{
    pthread_mutex_lock(&table->lock);
    akma_mec_record *record = akma_mec_record_find(table, id);
    if (record != NULL && record->waiter == waiter)
        record->waiter = NULL;
    pthread_mutex_unlock(&table->lock);
}
