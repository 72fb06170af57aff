/* What an engine gives the store, and what the store's own files share. */
#ifndef AKMA_SUPPORT_STORE_ENGINE_H
#define AKMA_SUPPORT_STORE_ENGINE_H

#include <pthread.h>

#include "core/crypto.h"
#include "support/store/sql.h"

/* No call on a pooled connection waits longer. */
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
    bool patient; /* has no time limit */
    bool in_transaction;
    bool clashed; /* the transaction lost to another, and may run again */
    bool broken;  /* never to be used again */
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
    const char *begin;         /* a serializable transaction that will write */
    const char *begin_in_turn; /* a session's */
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
    akma_key key;
    pthread_mutex_t lock;
    akma_db *idle;
} akma_store_shared;

struct akma_store {
    akma_store_shared *shared;
    akma_db *held; /* or NULL: any from the pool */
};

bool akma_store_url_is_postgres(const char *url);

/* A store that has not been reached yet, and has no key. */
AKMA_MUST_CHECK akma_status akma_store_new(akma_store **store, const akma_crypto *crypto,
                                           const char *url, akma_error *err);

/* Within a transaction: makes the store's own tables if they are missing. */
AKMA_MUST_CHECK akma_status akma_store_prepare_catalog(akma_store *held, akma_error *err);

/* Appends the script of a step recorded in akma_steps. */
AKMA_MUST_CHECK akma_status akma_store_unseal_step(const akma_store *store, akma_buf *script,
                                                   const char *name, akma_bytes sealed,
                                                   akma_error *err);

#endif
