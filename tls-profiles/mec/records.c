#include "tls-profiles/mec/records.h"

#include <openssl/crypto.h>
#include <search.h>
#include <stdio.h>

static int compare_ids(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(akma_session_id));
}

/* Timing could at most reveal a handle, which is sent in the clear and is nothing without its key.
 */
static int compare_handles(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(akma_token));
}

akma_mec_record *akma_mec_record_find(akma_sessions *table, const akma_session_id *id)
{
    akma_mec_record **node = tfind(id, &table->by_id, compare_ids);
    return node != NULL ? *node : NULL;
}

akma_mec_record *akma_mec_record_make(akma_sessions *table, const akma_session_id *id)
{
    akma_mec_record *record = akma_mec_record_find(table, id);
    if (record != NULL || table->count >= table->capacity)
        return record;
    record = OPENSSL_zalloc(sizeof *record);
    if (record == NULL)
        return NULL;
    record->id = *id;
    if (tsearch(record, &table->by_id, compare_ids) == NULL) {
        OPENSSL_free(record);
        return NULL;
    }
    record->next = table->first;
    table->first = record;
    table->count++;
    return record;
}

static void unlist(akma_sessions *table, akma_handle *handle)
{
    if (handle->record != NULL)
        tdelete(handle, &table->by_handle, compare_handles);
    handle->record = NULL;
}

void akma_mec_record_remove(akma_sessions *table, akma_mec_record **link)
{
    akma_mec_record *record = *link;
    *link = record->next;
    table->count--;
    unlist(table, &record->awaited_handle);
    for (size_t i = 0; i < AKMA_HANDLE_WINDOW; i++)
        unlist(table, &record->window[i]);
    tdelete(record, &table->by_id, compare_ids);
    OPENSSL_clear_free(record, sizeof *record);
}

akma_handle *akma_handle_find(akma_sessions *table, const akma_token *value)
{
    akma_handle **node = tfind(value, &table->by_handle, compare_handles);
    return node != NULL ? *node : NULL;
}

akma_status akma_handle_set(akma_sessions *table, akma_mec_record *record, akma_handle *handle,
                            const akma_token *value)
{
    unlist(table, handle);
    handle->value = *value;
    akma_handle **node = tsearch(handle, &table->by_handle, compare_handles);
    if (node == NULL)
        return AKMA_E_NO_MEMORY;
    if (*node != handle)
        return AKMA_E_REPLAY;
    handle->record = record;
    return AKMA_OK;
}

akma_status akma_mec_record_fill(akma_sessions *table, akma_mec_record *record, uint64_t first,
                                 uint64_t end)
{
    akma_status outcome = AKMA_OK;
    /* Goes on after a failure, since no older handle may stay. */
    for (uint64_t seq = first; seq < end; seq++) {
        akma_handle *handle = &record->window[seq % AKMA_HANDLE_WINDOW];
        akma_token value;
        unlist(table, handle);
        handle->seq = seq;
        akma_status st =
            akma_mec_session_handle(table->crypto, &value, &record->held.key, &record->id, seq);
        if (st == AKMA_OK)
            st = akma_handle_set(table, record, handle, &value);
        if (st != AKMA_OK)
            outcome = st;
    }
    return outcome;
}

void akma_mec_record_describe(const akma_mec_record *record, akma_grant *session)
{
    *session = record->held;
    OPENSSL_cleanse(&session->key, sizeof session->key);
}

void akma_mec_record_enter(akma_mec_record *record, akma_phase phase)
{
    bool thaws = record->phase == AKMA_PHASE_FROZEN && phase == AKMA_PHASE_STOPPED;
    if (thaws || phase == AKMA_PHASE_FROZEN)
        record->held.epoch++;
    if (phase == AKMA_PHASE_GONE)
        OPENSSL_cleanse(&record->held.key, sizeof record->held.key);
    if (phase != record->phase)
        record->owes_drop = phase == AKMA_PHASE_GONE;
    if ((thaws || phase == AKMA_PHASE_GONE) && record->waiter != NULL)
        record->waiter->wake(record->waiter->arg);
    record->target[0] = '\0';
    record->phase = phase;
}

void akma_mec_record_freeze(const akma_sessions *table, akma_mec_record *record, const char *target,
                            int64_t now)
{
    akma_mec_record_enter(record, AKMA_PHASE_FROZEN);
    snprintf(record->target, sizeof record->target, "%s", target);
    record->thaw_at = now + table->freeze_seconds;
}
