/* The parts of sessions.h that visit every record, and the operator's orders. */
#include <openssl/crypto.h>
#include <stdio.h>

#include "tls-profiles/mec/records.h"
#include "tls-profiles/mec/sessions.h"

/* An expired record stays this long, without its keys, so that a refusal can give the reason. */
#define LINGER_SECONDS 60
/* An edge that stops waits this long at most for a device to ask for its order. */
#define GRACE_MS 1000
#define RETRY_MS 250
#define MAX_FROZEN_AT_ONCE 64

typedef struct {
    akma_grant session;
    akma_phase phase;
} chore;

static void add_chore(akma_buf *chores, const akma_mec_record *record)
{
    chore due = {record->held, record->phase};
    if (record->phase != AKMA_PHASE_FROZEN)
        akma_mec_record_describe(record, &due.session);
    akma_put_bytes(chores, AKMA_BYTES(&due, sizeof due));
    OPENSSL_cleanse(&due, sizeof due);
}

static void report_chores(akma_buf *chores, akma_sessions_report *report, void *arg)
{
    akma_reader in = akma_reader_of(akma_buf_bytes(chores));
    chore due;
    while (akma_read_copy(&in, &due, sizeof due))
        report(arg, &due.session, due.phase);
    OPENSSL_cleanse(&due, sizeof due);
    akma_buf_free(chores);
}

static void tend(akma_mec_record *record, int64_t now, akma_buf *chores)
{
    if (now >= record->awaited.expiry)
        OPENSSL_cleanse(&record->awaited.key, sizeof record->awaited.key);
    if (record->phase != AKMA_PHASE_GONE && now >= record->held.expiry)
        akma_mec_record_enter(record, AKMA_PHASE_GONE);
    else if (record->phase == AKMA_PHASE_FROZEN && now > record->thaw_at)
        akma_mec_record_enter(record, AKMA_PHASE_STOPPED);
    if (record->owes_drop || record->phase == AKMA_PHASE_STAGED ||
        record->phase == AKMA_PHASE_STOPPED)
        add_chore(chores, record);
}

void akma_sessions_sweep(akma_sessions *table, int64_t now, akma_sessions_report *report, void *arg)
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
    report_chores(&chores, report, arg);
}

static void leave_order(akma_mec_record *record, const akma_order *order)
{
    record->order = *order;
    if (record->waiter != NULL)
        record->waiter->wake(record->waiter->arg);
}

/* A device that asks again has failed to move, and gets the next target. */
static void order_away(akma_mec_record *record, const akma_departure *plan)
{
    akma_order order = {.way = AKMA_WAY_PUSH};
    if (record->order.target[0] != '\0' || record->targets_tried == plan->target_count ||
        (record->targets_tried > 0 && record->waiter == NULL))
        return;
    snprintf(order.target, sizeof order.target, "%s", plan->targets[record->targets_tried++]);
    leave_order(record, &order);
}

/* The phase that a session is to enter now, which may be the one that it has. */
static akma_phase fate(akma_mec_record *record, const akma_departure *plan)
{
    int64_t elapsed = plan->elapsed_ms;
    if (elapsed >= plan->total_ms * 9 / 10)
        return AKMA_PHASE_GONE;
    if (record->phase != AKMA_PHASE_LIVE && record->phase != AKMA_PHASE_STOPPED)
        return record->phase;
    order_away(record, plan);
    bool is_unheeded = record->order.target[0] != '\0' && record->waiter == NULL &&
                       (elapsed >= GRACE_MS || elapsed >= plan->total_ms / 4);
    if (plan->heir == NULL)
        return is_unheeded || plan->target_count == 0 ? AKMA_PHASE_GONE : record->phase;
    return (is_unheeded || elapsed >= plan->total_ms / 2) && elapsed >= record->next_try_ms
               ? AKMA_PHASE_FROZEN
               : record->phase;
}

size_t akma_sessions_vacate(akma_sessions *table, const akma_departure *plan, int64_t now,
                            akma_sessions_report *report, void *arg)
{
    akma_buf chores = {0};
    size_t left = 0, frozen = 0;
    pthread_mutex_lock(&table->lock);
    table->closed = true;
    for (const akma_mec_record *record = table->first; record != NULL; record = record->next)
        frozen += record->phase == AKMA_PHASE_FROZEN;
    for (akma_mec_record *record = table->first; record != NULL; record = record->next) {
        akma_phase next = fate(record, plan);
        left += record->phase != AKMA_PHASE_GONE || record->owes_drop;
        if (next == record->phase || (next == AKMA_PHASE_FROZEN && frozen++ >= MAX_FROZEN_AT_ONCE))
            continue;
        if (next == AKMA_PHASE_FROZEN)
            akma_mec_record_freeze(table, record, plan->heir, now);
        else
            akma_mec_record_enter(record, next);
        record->next_try_ms = plan->elapsed_ms + RETRY_MS;
        add_chore(&chores, record);
    }
    pthread_mutex_unlock(&table->lock);
    report_chores(&chores, report, arg);
    return left;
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
        leave_order(record, order);
        count++;
    }
    pthread_mutex_unlock(&table->lock);
    return count;
}

bool akma_sessions_await(akma_sessions *table, akma_order *order, const akma_grant *session,
                         const akma_waiter *waiter)
{
    *order = (akma_order){0};
    pthread_mutex_lock(&table->lock);
    akma_mec_record *record = akma_mec_record_find(table, &session->session);
    bool waits = record != NULL && record->phase != AKMA_PHASE_GONE &&
                 record->held.epoch == session->epoch + (record->phase == AKMA_PHASE_FROZEN);
    if (waits) {
        *order = record->order;
        record->order = (akma_order){0};
        waits = order->target[0] == '\0';
        record->waiter = waits ? waiter : NULL;
    }
    pthread_mutex_unlock(&table->lock);
    return waits;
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
