/* The pool of connections, statements and transactions. */
#include <stdlib.h>
#include <time.h>

#include <openssl/crypto.h>

#include "support/clock.h"
#include "support/store/engine.h"
#include "support/store/store.h"

bool akma_store_url_is_postgres(const char *url)
{
    akma_bytes text = akma_text(url);
    return akma_bytes_skip(&text, "postgresql://") || akma_bytes_skip(&text, "postgres://");
}

akma_status akma_store_new(akma_store **store, const akma_crypto *crypto, const char *url,
                           const char *key_path, akma_error *err)
{
    akma_keyring *keys = akma_keyring_new(crypto, key_path);
    akma_store_shared *shared = calloc(1, sizeof *shared);
    char *url_copy = OPENSSL_strdup(url);
    *store = calloc(1, sizeof **store);
    if (keys == NULL || shared == NULL || url_copy == NULL || *store == NULL ||
        pthread_mutex_init(&shared->lock, NULL) != 0) {
        akma_keyring_free(keys);
        free(shared);
        OPENSSL_free(url_copy);
        free(*store);
        *store = NULL;
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    }
    shared->engine = akma_store_url_is_postgres(url) ? &akma_engine_postgres : &akma_engine_sqlite;
    shared->crypto = crypto;
    shared->url = url_copy;
    shared->keys = keys;
    (*store)->shared = shared;
    return AKMA_OK;
}

static void connection_free(akma_db *db)
{
    db->engine->disconnect(db);
    for (size_t i = 0; i < db->prepared_count; i++)
        free(db->prepared[i].text);
    free(db->prepared);
    free(db);
}

static akma_status connection_new(akma_db **out, const akma_store_shared *shared, bool patient,
                                  akma_error *err)
{
    akma_db *db = calloc(1, sizeof *db);
    if (db == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    db->engine = shared->engine;
    db->patient = patient;
    akma_status st = db->engine->connect(db, shared->url, err);
    if (st != AKMA_OK) {
        connection_free(db);
        return st;
    }
    *out = db;
    return AKMA_OK;
}

static void empty_pool(akma_store_shared *shared)
{
    pthread_mutex_lock(&shared->lock);
    akma_db *next = shared->idle;
    shared->idle = NULL;
    pthread_mutex_unlock(&shared->lock);
    for (akma_db *db; (db = next) != NULL; connection_free(db))
        next = db->next;
}

void akma_store_close(akma_store *store)
{
    if (store == NULL)
        return;
    akma_store_shared *shared = store->shared;
    empty_pool(shared);
    pthread_mutex_destroy(&shared->lock);
    OPENSSL_clear_free(shared->url, strlen(shared->url));
    akma_keyring_free(shared->keys);
    free(shared);
    free(store);
}

const akma_crypto *akma_store_crypto(const akma_store *store)
{
    return store->shared->crypto;
}

bool akma_store_is_local(const akma_store *store)
{
    return store->shared->engine == &akma_engine_sqlite;
}

/* The pool needs no bound of its own: it never holds more connections than there are threads. */
static akma_status acquire(akma_store *store, akma_db **db, akma_error *err)
{
    akma_store_shared *shared = store->shared;
    *db = store->held;
    while (*db == NULL) {
        pthread_mutex_lock(&shared->lock);
        akma_db *idle = shared->idle;
        if (idle != NULL)
            shared->idle = idle->next;
        pthread_mutex_unlock(&shared->lock);

        if (idle == NULL)
            return connection_new(db, shared, false, err);
        if (idle->engine->is_alive(idle)) {
            *db = idle;
        } else {
            connection_free(idle);
            empty_pool(shared);
            shared->found_sound = false;
        }
    }
    return AKMA_OK;
}

static void release(akma_store *store, akma_db *db)
{
    akma_store_shared *shared = store->shared;
    if (db->damaged)
        shared->found_sound = false;
    if (db == store->held)
        return;
    /* What befell one connection has mostly befallen the idle ones, and each would cost a wait. */
    if (db->broken || db->damaged) {
        connection_free(db);
        empty_pool(shared);
        return;
    }
    pthread_mutex_lock(&shared->lock);
    db->next = shared->idle;
    shared->idle = db;
    pthread_mutex_unlock(&shared->lock);
}

static akma_status prepare(akma_db *db, const char *text, void **handle, akma_error *err)
{
    for (size_t i = db->prepared_count; i-- > 0;) {
        if (strcmp(db->prepared[i].text, text) == 0) {
            *handle = db->prepared[i].handle;
            return AKMA_OK;
        }
    }
    akma_prepared *grown = reallocarray(db->prepared, db->prepared_count + 1, sizeof *grown);
    if (grown == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    db->prepared = grown;
    char *copy = strdup(text);
    if (copy == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    akma_status st = db->engine->prepare(db, text, handle, err);
    if (st == AKMA_OK)
        grown[db->prepared_count++] = (akma_prepared){copy, *handle};
    else
        free(copy);
    return st;
}

static akma_status execute(akma_store *store, akma_sql sql, akma_outcome outcome, akma_error *err)
{
    akma_db *db = NULL;
    void *handle = NULL;
    akma_status st = acquire(store, &db, err);
    if (st != AKMA_OK)
        return st;
    st = prepare(db, sql.text, &handle, err);
    if (st == AKMA_OK)
        st = db->engine->execute(db, handle, sql, outcome, err);
    release(store, db);
    return st;
}

akma_status akma_store_script(akma_store *store, const char *text, akma_error *err)
{
    akma_db *db = NULL;
    akma_status st = acquire(store, &db, err);
    if (st != AKMA_OK)
        return st;
    st = db->engine->script(db, text, err);
    release(store, db);
    return st;
}

akma_status akma_store_run(akma_store *store, akma_sql sql, uint64_t *changed, akma_error *err)
{
    if (changed != NULL)
        *changed = 0;
    return execute(store, sql, (akma_outcome){.changed = changed}, err);
}

akma_status akma_store_each(akma_store *store, akma_sql sql, akma_row_fn *visit, void *arg,
                            akma_error *err)
{
    return execute(store, sql, (akma_outcome){.visit = visit, .arg = arg}, err);
}

static akma_status keep_first(const akma_row *row, void *arg, akma_error *err)
{
    akma_row *first = arg;
    if (first->count == 0 && akma_row_copy(first, row) != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    return AKMA_OK;
}

akma_status akma_store_get(akma_store *store, akma_sql sql, akma_row *row, akma_error *err)
{
    akma_row_free(row);
    /* Runs to the end, since a write with RETURNING is not committed before that. */
    akma_status st = akma_store_each(store, sql, keep_first, row, err);
    if (st != AKMA_OK)
        akma_row_free(row);
    else if (row->count == 0)
        st = AKMA_FAIL_PLAIN(err, AKMA_E_NOT_FOUND);
    return st;
}

static akma_status attempt(akma_store *held, akma_store_fn *work, void *arg, akma_error *err)
{
    akma_db *db = held->held;
    db->clashed = false;
    akma_status st =
        db->engine->script(db, db->patient ? db->engine->begin_in_turn : db->engine->begin, err);
    if (st != AKMA_OK)
        return st;
    db->in_transaction = true;
    st = work(held, arg, err);
    if (st == AKMA_OK)
        st = db->engine->script(db, "COMMIT", err);
    if (st != AKMA_OK && !db->broken && db->engine->script(db, "ROLLBACK", NULL) != AKMA_OK)
        db->broken = true;
    db->in_transaction = false;
    return st;
}

/* Waits a time that grows and varies, so that two instances do not clash again in step. */
static void back_off(unsigned round)
{
    int64_t limit_us = 500L << (round < 7 ? round : 7);
    struct timespec pause = {.tv_nsec = akma_uptime_us() % limit_us * 1000};
    nanosleep(&pause, NULL);
}

akma_status akma_store_transact(akma_store *store, akma_store_fn *work, void *arg, akma_error *err)
{
    if (store->held != NULL && store->held->in_transaction)
        return work(store, arg, err);

    akma_store held = {.shared = store->shared};
    akma_status st = acquire(store, &held.held, err);
    if (st != AKMA_OK)
        return st;
    akma_db *db = held.held;
    int64_t deadline = akma_uptime_ms() + AKMA_STORE_TIMEOUT_MS;
    for (unsigned round = 0;; round++) {
        akma_error failure = {0};
        st = attempt(&held, work, arg, &failure);
        if (st == AKMA_OK)
            break;
        if (!db->clashed || db->broken || (round >= 3 && akma_uptime_ms() > deadline)) {
            akma_error_set(err, st, "%s",
                           failure.status != AKMA_OK ? failure.text : akma_status_text(st));
            break;
        }
        back_off(round);
    }
    release(store, db);
    return st;
}

akma_status akma_store_session(akma_store *store, akma_store_fn *work, void *arg, akma_error *err)
{
    akma_store held = {.shared = store->shared};
    akma_status st = connection_new(&held.held, store->shared, true, err);
    if (st != AKMA_OK)
        return st;
    st = work(&held, arg, err);
    connection_free(held.held);
    return st;
}

typedef struct {
    akma_store_fn *work;
    void *arg;
} task;

static akma_status transact_task(akma_store *held, void *arg, akma_error *err)
{
    const task *todo = arg;
    return akma_store_transact(held, todo->work, todo->arg, err);
}

akma_status akma_store_maintain(akma_store *store, akma_store_fn *work, void *arg, akma_error *err)
{
    return akma_store_session(store, transact_task, &(task){work, arg}, err);
}
