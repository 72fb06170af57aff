/* Durable state behind one SQL interface: a SQLite file, or PostgreSQL shared by many instances.
 *
 * Write SQL that both engines take: the types TEXT, BIGINT and BYTEA; parameters $1, $2;
 * ON CONFLICT and RETURNING. A write that returned AKMA_OK survives a crash. Any thread may use a
 * store, but calls block: keep them off an event loop, reads apart if akma_store_is_local.
 *
 * Failures: AKMA_E_EXISTS breaks a unique key; AKMA_E_UNAVAILABLE is worth a later try, and a
 * write may or may not have happened; AKMA_E_STORE is anything else. No message holds a value.
 */
#ifndef AKMA_SUPPORT_STORE_STORE_H
#define AKMA_SUPPORT_STORE_STORE_H

#include "core/crypto.h"
#include "support/config.h"
#include "support/store/schema.h"
#include "support/store/sql.h"

typedef struct akma_store akma_store;

/* Opens the store that the setting `store` below root names: `store: {url, key}`, or `store: URL`.
 * The URL is a file's path or postgresql://... If there is neither a store nor a key file, it makes
 * both; AKMA_E_FORBIDDEN if the folder is read-only. crypto must outlive the store. */
AKMA_MUST_CHECK akma_status akma_store_open(akma_store **store, const akma_crypto *crypto,
                                            const akma_config *root, const akma_store_kind *kind,
                                            akma_error *err);
void akma_store_close(akma_store *store);

/* Whether opening it made it. */
bool akma_store_is_new(const akma_store *store);

/* For /healthz: whether the store answers, is sound, and opens under its key file. The first call
 * reads all of a SQLite file, and so does the next after any sign of damage. */
AKMA_MUST_CHECK akma_status akma_store_check(akma_store *store, akma_error *err);

const akma_crypto *akma_store_crypto(const akma_store *store);

/* Whether reads never wait for a lock or the network. */
bool akma_store_is_local(const akma_store *store);

/* Applies the steps that the store lacks. AKMA_E_UNSUPPORTED if it holds a newer version. */
AKMA_MUST_CHECK akma_status akma_store_migrate(akma_store *store, const akma_schema *schema,
                                               akma_error *err);

/* Runs a statement. changed, unless NULL, gets the number of rows that it wrote. */
AKMA_MUST_CHECK akma_status akma_store_run(akma_store *store, akma_sql sql, uint64_t *changed,
                                           akma_error *err);

/* Runs a statement and keeps its first row. AKMA_E_NOT_FOUND if it has none. */
AKMA_MUST_CHECK akma_status akma_store_get(akma_store *store, akma_sql sql, akma_row *row,
                                           akma_error *err);

/* Streams the rows to visit, which must not use this store's connection. A failure of visit ends
 * the walk and is returned. */
AKMA_MUST_CHECK akma_status akma_store_each(akma_store *store, akma_sql sql, akma_row_fn *visit,
                                            void *arg, akma_error *err);

/* Work on one connection: it uses `held` in place of the store, on this thread alone. */
typedef akma_status akma_store_fn(akma_store *held, void *arg, akma_error *err);

/* Runs work as if alone, and keeps all of its writes if it returns AKMA_OK, else none. After a
 * clash with another instance work runs again, so it has no other effect that cannot be repeated.
 * It returns any failure of a statement at once: to go on past a duplicate, use ON CONFLICT.
 * Within a transaction, this joins it. */
AKMA_MUST_CHECK akma_status akma_store_transact(akma_store *store, akma_store_fn *work, void *arg,
                                                akma_error *err);

/* Runs work once, on a connection of its own with no transaction, and no time limit but on waiting
 * for a lock: for bulk loads. Its temporary tables end with it. The transactions of sessions take
 * turns, so a long one never has to start again; but each statement in one may see what others have
 * just written. */
AKMA_MUST_CHECK akma_status akma_store_session(akma_store *store, akma_store_fn *work, void *arg,
                                               akma_error *err);

/* A session that is one transaction. */
AKMA_MUST_CHECK akma_status akma_store_maintain(akma_store *store, akma_store_fn *work, void *arg,
                                                akma_error *err);

/* Runs statements that have no parameters, and keeps none prepared. */
AKMA_MUST_CHECK akma_status akma_store_script(akma_store *store, const char *text, akma_error *err);

/* Sealed columns. Appends a secret, encrypted under the store's key, to out. It opens only with
 * the same label ("table.column") and owner (the row's key), so it cannot be moved to another
 * row. Neither call touches the database. */
AKMA_MUST_CHECK akma_status akma_store_seal(const akma_store *store, akma_buf *out,
                                            const char *label, akma_bytes owner, akma_bytes secret,
                                            akma_error *err);
/* AKMA_E_BAD_MAC if anything was changed. */
AKMA_MUST_CHECK akma_status akma_store_unseal(const akma_store *store, akma_buf *out,
                                              const char *label, akma_bytes owner,
                                              akma_bytes sealed, akma_error *err);
/* The same for a secret of exactly len octets. */
AKMA_MUST_CHECK akma_status akma_store_unseal_into(const akma_store *store, void *out, size_t len,
                                                   const char *label, akma_bytes owner,
                                                   akma_bytes sealed, akma_error *err);

/* A random key by name, made at first use and the same for every instance ever after. */
AKMA_MUST_CHECK akma_status akma_store_secret(akma_store *store, const char *name, akma_key *secret,
                                              akma_error *err);

#endif
