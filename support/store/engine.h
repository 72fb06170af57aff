/* What an engine gives the store, and what the store's own files share. */
#ifndef AKMA_SUPPORT_STORE_ENGINE_H
#define AKMA_SUPPORT_STORE_ENGINE_H

#include <pthread.h>

#include "support/config.h"
#include "support/store/keyring.h"
#include "support/store/schema.h"
#include "support/store/sql.h"

/* No call on a pooled connection waits longer, and none at all for a lock. */
#define AKMA_STORE_TIMEOUT_MS 5000

typedef struct akma_engine akma_engine;
typedef struct akma_store akma_store;

typedef struct {
    char *text;
    void *handle; /* the engine's */
} akma_prepared;

/* One connection, used by one thread at a time. */
typedef struct akma_db {
    const akma_engine *engine;
    void *handle;
    bool patient; /* may take any time over its own work */
    bool in_transaction;
    bool clashed; /* the transaction lost to another, and may run again */
    bool broken;  /* never to be used again */
    bool damaged; /* it has met a page that makes no sense */
    int64_t waiting_since_ms, looked_at_ms, retires_at_ms; /* the engine's */
    akma_prepared *prepared;
    size_t prepared_count;
    struct akma_db *next;
} akma_db;

/* Where a statement's outcome goes. Any member may be NULL. */
typedef struct {
    akma_row_fn *visit;
    void *arg;
    uint64_t *changed;
} akma_outcome;

struct akma_engine {
    const char *begin;                /* a serializable transaction that will write */
    const char *begin_in_turn;        /* a session's */
    const char *row_id, *row_id_type; /* what names a row of any table, within a transaction */
    const char *writers_wait;         /* follows "LOCK TABLE name"; NULL if they wait anyway */
    akma_status (*connect)(akma_db *db, const char *url, akma_error *err);
    void (*disconnect)(akma_db *db);
    /* Whether an idle connection still stands. Never waits. */
    bool (*is_alive)(akma_db *db);
    akma_status (*script)(akma_db *db, const char *text, akma_error *err);
    akma_status (*prepare)(akma_db *db, const char *text, void **handle, akma_error *err);
    /* The rows that it passes on borrow the engine's memory, and their text ends in a NUL. */
    akma_status (*execute)(akma_db *db, void *handle, akma_sql sql, akma_outcome outcome,
                           akma_error *err);
};

extern const akma_engine akma_engine_sqlite;
extern const akma_engine akma_engine_postgres;

typedef struct {
    const akma_engine *engine;
    const akma_crypto *crypto;
    char *url;
    akma_keyring *keys;
    bool is_new;
    _Atomic bool found_sound;
    pthread_mutex_t lock;
    akma_db *idle;
} akma_store_shared;

struct akma_store {
    akma_store_shared *shared;
    akma_db *held; /* or NULL: any from the pool */
};

bool akma_store_url_is_postgres(const char *url);

/* A store that has not been reached yet, and whose key file has not been read. */
AKMA_MUST_CHECK akma_status akma_store_new(akma_store **store, const akma_crypto *crypto,
                                           const char *url, const char *key_path, akma_error *err);

/* The same, from the settings. */
AKMA_MUST_CHECK akma_status akma_store_locate(akma_store **store, const akma_crypto *crypto,
                                              const akma_config *root, const akma_store_kind *kind,
                                              akma_error *err);

/* Reaches such a store, and checks its key. AKMA_E_NOT_FOUND if there is none. */
AKMA_MUST_CHECK akma_status akma_store_unlock(akma_store *store, akma_error *err);

/* Makes an empty one, and its key file unless that exists. AKMA_E_EXISTS if there is a store. */
AKMA_MUST_CHECK akma_status akma_store_create(akma_store *store, akma_error *err);

/* How many of the schema's steps the store holds. AKMA_E_UNSUPPORTED if more than it has. */
AKMA_MUST_CHECK akma_status akma_store_version(akma_store *store, const akma_schema *schema,
                                               size_t *version, akma_error *err);

/* The tables of the store itself. */
extern const akma_schema akma_store_schema;

/* Appends a sealed value as it is under the newest key. */
AKMA_MUST_CHECK akma_status akma_store_reseal(const akma_store *store, akma_buf *out,
                                              const char *label, akma_bytes sealed,
                                              akma_error *err);

/* Reads all of a SQLite store. thorough also compares each index with its table. */
AKMA_MUST_CHECK akma_status akma_store_verify(akma_store *store, bool thorough, akma_error *err);

/* Within a transaction: makes the store's own tables if they are missing. */
AKMA_MUST_CHECK akma_status akma_store_prepare_catalog(akma_store *held, akma_error *err);

/* Appends the script of a step recorded in akma_steps. */
AKMA_MUST_CHECK akma_status akma_store_unseal_step(const akma_store *store, akma_buf *script,
                                                   const char *name, akma_bytes sealed,
                                                   akma_error *err);

#endif
