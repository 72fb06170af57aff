#include "tls-profiles/mec/sessions.h"

#include <openssl/crypto.h>
#include <stdio.h>

#include "tls-profiles/mec/records.h"

akma_sessions *akma_sessions_new(const akma_crypto *crypto, const char *name, size_t capacity,
                                 int64_t freeze_seconds)
{
    akma_sessions *table = OPENSSL_malloc(sizeof *table);
    if (table != NULL)
        *table = (akma_sessions){.crypto = crypto,
                                 .name = name,
                                 .capacity = capacity,
                                 .freeze_seconds = freeze_seconds,
                                 .lock = PTHREAD_MUTEX_INITIALIZER};
    return table;
}

void akma_sessions_free(akma_sessions *table)
{
    if (table == NULL)
        return;
    while (table->first != NULL)
        akma_mec_record_remove(table, &table->first);
    pthread_mutex_destroy(&table->lock);
    OPENSSL_free(table);
}

static akma_status unlock(akma_sessions *table, akma_status st)
{
    pthread_mutex_unlock(&table->lock);
    return st;
}

static akma_status expired(akma_error *err)
{
    return AKMA_FAIL(err, AKMA_E_EXPIRED, "the session's key has expired");
}

static akma_status is_here(const akma_mec_record *record, int64_t now, akma_error *err)
{
    if (now >= record->held.expiry)
        return expired(err);
    if (record->phase == AKMA_PHASE_GONE)
        return AKMA_FAIL(err, AKMA_E_NOT_FOUND, "the session has left this edge");
    return AKMA_OK;
}

/* Whether every other edge has given the session up. */
static bool is_owned(const akma_mec_record *record)
{
    return record->phase >= AKMA_PHASE_STOPPED;
}

static bool is_awaited(const akma_handle *handle)
{
    return handle == &handle->record->awaited_handle;
}

static akma_status find_good(akma_sessions *table, akma_handle **found, const akma_token *value,
                             int64_t now, akma_error *err)
{
    akma_handle *handle = *found = akma_handle_find(table, value);
    if (handle == NULL)
        return AKMA_FAIL(err, AKMA_E_NOT_FOUND, "the handle is unknown here, or was used before");
    if (!is_awaited(handle))
        return is_here(handle->record, now, err);
    if (handle->record->awaited_spent)
        return AKMA_FAIL(err, AKMA_E_REPLAY, "the handle was used before");
    return now < handle->record->awaited.expiry ? AKMA_OK : expired(err);
}

/* The device has shown that it is past every Seq below this one. Those handles are void, and so is
 * a handover that one of them began. */
static akma_status catch_up(akma_sessions *table, akma_mec_record *record, uint64_t seq,
                            akma_error *err)
{
    uint64_t first = record->held.seq + AKMA_HANDLE_WINDOW;
    if (record->phase == AKMA_PHASE_FROZEN)
        akma_mec_record_enter(record, AKMA_PHASE_STOPPED);
    record->held.seq = seq;
    akma_status st = akma_mec_record_fill(table, record, first, seq + AKMA_HANDLE_WINDOW);
    return st == AKMA_OK ? st : AKMA_FAIL_PLAIN(err, st);
}

static bool is_newer(const akma_grant *a, const akma_grant *b)
{
    return a->epoch != b->epoch ? a->epoch > b->epoch : a->seq > b->seq;
}

static akma_status check_open(const akma_sessions *table, akma_error *err)
{
    return table->closed ? AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "%s is stopping", table->name)
                         : AKMA_OK;
}

static akma_status full(const akma_sessions *table, akma_error *err)
{
    return AKMA_FAIL(err, AKMA_E_RATE_LIMITED,
                     "%s has no room for another session; raise its mec.max_sessions", table->name);
}

static akma_status expect(akma_sessions *table, const akma_grant *grant, const akma_token *value,
                          akma_error *err)
{
    akma_mec_record *record = akma_mec_record_find(table, &grant->session);
    if (check_open(table, err) != AKMA_OK)
        return AKMA_E_UNAVAILABLE;
    if (akma_handle_find(table, value) != NULL ||
        (record != NULL && !is_newer(grant, &record->awaited)))
        return AKMA_FAIL(err, AKMA_E_REPLAY, "this key, or a newer one, was granted before");
    record = akma_mec_record_make(table, &grant->session);
    if (record == NULL)
        return full(table, err);
    record->awaited = *grant;
    record->awaited_spent = false;
    akma_status st = akma_handle_set(table, record, &record->awaited_handle, value);
    return st == AKMA_OK ? st : AKMA_FAIL_PLAIN(err, st);
}

akma_status akma_sessions_expect(akma_sessions *table, const akma_grant *grant, int64_t now,
                                 akma_error *err)
{
    if (now >= grant->expiry)
        return expired(err);
    akma_token value;
    akma_status st = akma_mec_grant_handle(table->crypto, &value, &grant->nonce);
    if (st != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, st);
    pthread_mutex_lock(&table->lock);
    return unlock(table, expect(table, grant, &value, err));
}

static akma_status derive_grant(akma_sessions *table, akma_grant *grant, const akma_handle *handle,
                                const char *target, akma_error *err)
{
    akma_mec_record_describe(handle->record, grant);
    grant->seq = handle->seq;
    grant->nonce = handle->value;
    akma_status st = akma_mec_hop_key(table->crypto, &grant->key, &handle->record->held.key, target,
                                      handle->seq);
    return st == AKMA_OK ? st : AKMA_FAIL_PLAIN(err, st);
}

akma_status akma_sessions_find(akma_sessions *table, akma_visit *visit, const akma_token *handle,
                               int64_t now, akma_error *err)
{
    akma_handle *found = NULL;
    pthread_mutex_lock(&table->lock);
    akma_status st = find_good(table, &found, handle, now, err);
    if (st == AKMA_OK && is_awaited(found)) {
        *visit = (akma_visit){.grant = found->record->awaited};
    } else if (st == AKMA_OK) {
        *visit = (akma_visit){.since = found->record->since};
        st = derive_grant(table, &visit->grant, found, table->name, err);
    }
    return unlock(table, st);
}

akma_status akma_sessions_spend(akma_sessions *table, const akma_token *handle, int64_t now,
                                akma_error *err)
{
    akma_handle *found = NULL;
    pthread_mutex_lock(&table->lock);
    akma_status st = find_good(table, &found, handle, now, err);
    if (st == AKMA_OK && is_awaited(found)) {
        found->record->awaited_spent = true;
        OPENSSL_cleanse(&found->record->awaited.key, sizeof found->record->awaited.key);
    } else if (st == AKMA_OK) {
        st = catch_up(table, found->record, found->seq + 1, err);
    }
    return unlock(table, st);
}

static akma_status set_key(akma_sessions *table, akma_mec_record *record, const akma_key *sk,
                           uint64_t seq, akma_error *err)
{
    record->held.key = *sk;
    record->held.seq = seq;
    record->unclaimed = false;
    record->claim_seq = 0;
    akma_status st = akma_mec_record_fill(table, record, seq, seq + AKMA_HANDLE_WINDOW);
    if (st == AKMA_OK)
        return st;
    akma_mec_record_enter(record, AKMA_PHASE_GONE);
    return AKMA_FAIL_PLAIN(err, st);
}

/* Starts the record's stay at this edge. It still needs its key. */
static akma_status lodge(akma_sessions *table, akma_mec_record *record, const akma_grant *grant,
                         uint64_t epoch, akma_error *err)
{
    if (check_open(table, err) != AKMA_OK)
        return AKMA_E_UNAVAILABLE;
    if (epoch <= record->held.epoch || is_owned(record))
        return AKMA_FAIL(err, AKMA_E_STATE, "%s has seen a newer epoch of the session",
                         table->name);
    record->held = *grant;
    record->held.epoch = record->since = epoch;
    record->order = (akma_order){0};
    akma_mec_record_enter(record,
                          grant->way == AKMA_WAY_ENTER ? AKMA_PHASE_STOPPED : AKMA_PHASE_LOADING);
    return AKMA_OK;
}

akma_status akma_sessions_arrive(akma_sessions *table, akma_visit *visit, uint64_t epoch,
                                 akma_error *err)
{
    pthread_mutex_lock(&table->lock);
    akma_mec_record *record = akma_mec_record_find(table, &visit->grant.session);
    akma_status st =
        record != NULL ? lodge(table, record, &visit->grant, epoch, err) : expired(err);
    if (st == AKMA_OK)
        st = set_key(table, record, &visit->sk, 0, err);
    if (st == AKMA_OK) {
        visit->since = epoch;
        OPENSSL_cleanse(&visit->sk, sizeof visit->sk);
    }
    return unlock(table, st);
}

akma_status akma_sessions_inherit(akma_sessions *table, const akma_grant *session, akma_error *err)
{
    pthread_mutex_lock(&table->lock);
    akma_mec_record *record = akma_mec_record_make(table, &session->session);
    akma_status st =
        record != NULL ? lodge(table, record, session, session->epoch, err) : full(table, err);
    if (st == AKMA_OK)
        st = set_key(table, record, &session->key, session->seq, err);
    if (st == AKMA_OK)
        record->unclaimed = true;
    return unlock(table, st);
}

bool akma_sessions_begin_claim(akma_sessions *table, const akma_token *handle)
{
    pthread_mutex_lock(&table->lock);
    const akma_handle *found = akma_handle_find(table, handle);
    bool unclaimed = found != NULL && !is_awaited(found) && found->record->unclaimed &&
                     found->record->phase != AKMA_PHASE_GONE;
    if (unclaimed && found->seq > found->record->claim_seq)
        found->record->claim_seq = found->seq;
    pthread_mutex_unlock(&table->lock);
    return unclaimed;
}

akma_status akma_sessions_claim(akma_sessions *table, akma_visit *visit, akma_error *err)
{
    pthread_mutex_lock(&table->lock);
    akma_mec_record *record = akma_mec_record_find(table, &visit->grant.session);
    bool is_latest = record != NULL && record->unclaimed && record->phase != AKMA_PHASE_GONE &&
                     record->since == visit->since && record->claim_seq == visit->grant.seq;
    akma_status st = AKMA_E_STATE;
    if (is_latest)
        st = set_key(table, record, &visit->sk, 0, err);
    else
        akma_error_set(err, st, "a later handshake has claimed the session");
    visit->claims = st != AKMA_OK;
    OPENSSL_cleanse(&visit->sk, sizeof visit->sk);
    return unlock(table, st);
}

akma_status akma_sessions_look(akma_sessions *table, akma_grant *session, akma_phase *phase,
                               const akma_visit *visit, int64_t now, akma_error *err)
{
    pthread_mutex_lock(&table->lock);
    const akma_mec_record *record = akma_mec_record_find(table, &visit->grant.session);
    if (record == NULL)
        return unlock(table, expired(err));
    if (record->since != visit->since)
        return unlock(table, AKMA_FAIL(err, AKMA_E_NOT_FOUND,
                                       "the session has left since this connection was made"));
    akma_status st = is_here(record, now, err);
    if (st == AKMA_OK &&
        (record->phase == AKMA_PHASE_LOADING || record->phase == AKMA_PHASE_FROZEN))
        st = AKMA_FAIL(err, AKMA_E_STATE, "the session is being handed over");
    akma_mec_record_describe(record, session);
    *phase = record->phase;
    return unlock(table, st);
}

bool akma_sessions_step(akma_sessions *table, const akma_grant *session, akma_phase from,
                        akma_phase to)
{
    pthread_mutex_lock(&table->lock);
    akma_mec_record *record = akma_mec_record_find(table, &session->session);
    bool current = record != NULL && record->phase == from && record->held.epoch == session->epoch;
    if (current)
        akma_mec_record_enter(record, to);
    pthread_mutex_unlock(&table->lock);
    return current;
}

void akma_sessions_note_drop(akma_sessions *table, const akma_grant *session, bool is_dropped)
{
    pthread_mutex_lock(&table->lock);
    akma_mec_record *record = akma_mec_record_find(table, &session->session);
    if (record != NULL && record->phase == AKMA_PHASE_GONE &&
        (!is_dropped || record->held.epoch == session->epoch))
        record->owes_drop = !is_dropped;
    pthread_mutex_unlock(&table->lock);
}

static akma_status check_pass(akma_sessions *table, akma_handle **found, const akma_pass *pass,
                              const char *target, int64_t now, akma_error *err)
{
    akma_status st = find_good(table, found, &pass->handle, now, err);
    if (st != AKMA_OK)
        return st;
    const akma_mec_record *record = (*found)->record;
    if (is_awaited(*found) || !is_owned(record))
        return AKMA_FAIL(err, AKMA_E_STATE, "the session has not finished arriving at %s",
                         table->name);
    if (strcmp(target, table->name) == 0)
        return AKMA_FAIL(err, AKMA_E_STATE, "the session is at %s already", table->name);
    st = akma_pass_verify(table->crypto, pass, &record->held.key, target);
    if (st != AKMA_OK)
        return AKMA_FAIL(err, st, "the MAC does not match: the pass was not made for %s", target);
    return AKMA_OK;
}

akma_status akma_sessions_grant(akma_sessions *table, akma_grant *grant, const akma_pass *pass,
                                const char *target, int64_t now, akma_error *err)
{
    akma_handle *found = NULL;
    pthread_mutex_lock(&table->lock);
    akma_status st = check_pass(table, &found, pass, target, now, err);
    if (st == AKMA_OK)
        st = catch_up(table, found->record, found->seq, err);
    if (st == AKMA_OK) {
        st = derive_grant(table, grant, found, target, err);
        grant->way = AKMA_WAY_PULL;
        grant->pass = *pass;
    }
    return unlock(table, st);
}

akma_status akma_sessions_freeze(akma_sessions *table, akma_grant *session, const akma_pass *pass,
                                 const char *target, int64_t now, akma_error *err)
{
    akma_handle *found = NULL;
    pthread_mutex_lock(&table->lock);
    akma_status st = check_pass(table, &found, pass, target, now, err);
    if (st != AKMA_OK)
        return unlock(table, st);
    akma_mec_record *record = found->record;
    st = catch_up(table, record, found->seq + 1, err);
    if (st == AKMA_OK) {
        akma_mec_record_freeze(table, record, target, now);
        akma_mec_record_describe(record, session);
    }
    return unlock(table, st);
}

akma_status akma_sessions_release(akma_sessions *table, akma_grant *session, bool *first,
                                  const akma_transfer *ack, const char *target, akma_error *err)
{
    pthread_mutex_lock(&table->lock);
    akma_mec_record *record = akma_mec_record_find(table, &ack->session);
    if (record == NULL || record->held.epoch != ack->epoch || strcmp(record->target, target) != 0)
        return unlock(table, AKMA_FAIL(err, AKMA_E_STATE,
                                       "this handover was called off, or forgotten in a restart"));
    *first = record->phase == AKMA_PHASE_FROZEN;
    akma_mec_record_enter(record, AKMA_PHASE_GONE);
    /* The target stays on record, in case this answer is lost and it asks again. */
    snprintf(record->target, sizeof record->target, "%s", target);
    akma_mec_record_describe(record, session);
    return unlock(table, AKMA_OK);
}
