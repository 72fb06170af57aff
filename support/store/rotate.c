/* `store rotate-key`. The new key goes into the key file first, beside the old, so the store opens
 * at every moment. One transaction then moves every sealed value under it. */
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "support/log.h"
#include "support/progress.h"
#include "support/store/batch.h"
#include "support/store/engine.h"
#include "support/store/upkeep.h"

#define MAX_COLUMNS 64
#define NAME_SIZE 64

typedef struct {
    const char *label;
    char table[NAME_SIZE];
    const char *name;
} column;

typedef struct {
    const akma_store_kind *kind;
    column columns[MAX_COLUMNS];
    size_t column_count;
    size_t steps; /* that the schemas account for */
    const column *current;
    akma_batch batch;
    akma_buf text, resealed;
    akma_progress progress;
    uint64_t total, done, left_alone;
} rotation;

/* The job's statement, from a format in which only our own names stand. */
#define STATEMENT(job, ...)                                                          \
    (akma_buf_truncate(&(job)->text, 0), akma_put_format(&(job)->text, __VA_ARGS__), \
     akma_buf_text(&(job)->text))

static akma_status count(akma_store *held, const char *statement, uint64_t *sum, akma_error *err)
{
    akma_row row = {0};
    akma_status st = akma_store_get(held, AKMA_SQL_PLAIN(statement), &row, err);
    *sum += (uint64_t)row.at[0].number;
    akma_row_free(&row);
    return st;
}

static akma_status add_column(rotation *job, akma_store *held, const char *label, akma_error *err)
{
    const char *writers_wait = held->shared->engine->writers_wait;
    int table_len = (int)strcspn(label, ".");
    if (job->column_count == MAX_COLUMNS)
        return AKMA_FAIL(err, AKMA_E_TOO_LONG, "too many sealed columns");

    column *added = &job->columns[job->column_count++];
    *added = (column){label, .name = label + table_len + 1};
    snprintf(added->table, sizeof added->table, "%.*s", table_len, label);
    akma_status st =
        writers_wait == NULL
            ? AKMA_OK
            : akma_store_script(
                  held, STATEMENT(job, "LOCK TABLE %s %s", added->table, writers_wait), err);
    return st == AKMA_OK
               ? count(held, STATEMENT(job, "SELECT COUNT(%s) FROM %s", added->name, added->table),
                       &job->total, err)
               : st;
}

static akma_status add_schema(rotation *job, akma_store *held, const akma_schema *schema,
                              akma_error *err)
{
    size_t version = 0;
    akma_status st = akma_store_version(held, schema, &version, err);
    job->steps += version;
    for (const char *const *label = schema->sealed;
         st == AKMA_OK && version > 0 && label != NULL && *label != NULL; label++)
        st = add_column(job, held, *label, err);
    return st;
}

static akma_status find_columns(rotation *job, akma_store *held, akma_error *err)
{
    const akma_schema *schema = NULL;
    uint64_t steps = 0;
    job->column_count = job->steps = 0;
    job->total = job->done = job->left_alone = 0;
    akma_status st = add_schema(job, held, &akma_store_schema, err);
    for (size_t i = 0; st == AKMA_OK && job->kind->schema_at(i, &schema); i++)
        st = schema != NULL ? add_schema(job, held, schema, err) : AKMA_OK;
    if (st == AKMA_OK)
        st = count(held, "SELECT COUNT(*) FROM akma_steps", &steps, err);
    if (st == AKMA_OK && steps != job->steps)
        return AKMA_FAIL(err, AKMA_E_UNSUPPORTED,
                         "the store has tables that this program does not know; use the one that "
                         "made them");
    return st;
}

static akma_status reseal_row(const akma_row *row, void *arg, akma_error *err)
{
    rotation *job = arg;
    akma_progress_step(&job->progress, ++job->done, job->total);
    akma_buf_truncate(&job->resealed, 0);
    akma_error why = {0};
    akma_status st = akma_store_reseal(job->batch.store, &job->resealed, job->current->label,
                                       row->at[1].bytes, &why);
    /* One damaged row must not keep all the others under a key that has leaked. */
    job->left_alone += st == AKMA_E_BAD_MAC;
    if (st != AKMA_OK)
        return st == AKMA_E_BAD_MAC ? AKMA_OK : AKMA_FAIL(err, st, "%s", why.text);

    akma_row staged = {{row->at[0], akma_sql_bytes(akma_buf_bytes(&job->resealed))}, .count = 2};
    return akma_batch_add(&job->batch, &staged, err);
}

static akma_status stage_column(akma_store *reader, void *arg, akma_error *err)
{
    rotation *job = arg;
    const column *at = job->current;
    const char *select = STATEMENT(job, "SELECT CAST(%s AS TEXT), %s FROM %s WHERE %s IS NOT NULL",
                                   reader->shared->engine->row_id, at->name, at->table, at->name);
    akma_status st = akma_store_each(reader, AKMA_SQL_PLAIN(select), reseal_row, job, err);
    return st == AKMA_OK ? akma_batch_flush(&job->batch, err) : st;
}

/* A second connection reads the rows, since PostgreSQL cannot write while it walks. */
static akma_status rotate_column(rotation *job, akma_store *held, akma_error *err)
{
    const akma_engine *engine = held->shared->engine;
    const column *at = job->current;
    job->batch = (akma_batch){.store = held, .table = "resealed"};
    akma_status st = akma_store_script(held, "DELETE FROM resealed", err);
    if (st == AKMA_OK)
        st = akma_store_session(held, stage_column, job, err);
    akma_batch_free(&job->batch);
    if (st != AKMA_OK)
        return st;
    return akma_store_script(held,
                             STATEMENT(job,
                                       "UPDATE %s AS t SET %s = r.value FROM resealed AS r"
                                       " WHERE t.%s = CAST(r.place AS %s)",
                                       at->table, at->name, engine->row_id, engine->row_id_type),
                             err);
}

static akma_status rotate_all(akma_store *held, void *arg, akma_error *err)
{
    rotation *job = arg;
    akma_status st = find_columns(job, held, err);
    /* Read under the lock, so that no other rotation's key is lost. */
    if (st == AKMA_OK)
        st = akma_keyring_read(held->shared->keys, err);
    if (st == AKMA_OK)
        st = akma_keyring_add(held->shared->keys, err);
    if (st == AKMA_OK)
        st = akma_store_script(held, "CREATE TEMP TABLE resealed (place TEXT, value BYTEA)", err);
    for (size_t i = 0; st == AKMA_OK && i < job->column_count; i++) {
        job->current = &job->columns[i];
        st = rotate_column(job, held, err);
    }
    akma_progress_end(&job->progress);
    return st;
}

/* The file holds them until its log is folded into it, which waits for every older reader. */
static akma_status erase_old_values(akma_store *store, akma_error *err)
{
    uint64_t busy = 1;
    akma_status st = AKMA_OK;
    for (bool said = false; st == AKMA_OK && busy != 0; said = true) {
        busy = 0;
        st = count(store, "PRAGMA wal_checkpoint(TRUNCATE)", &busy, err);
        if (busy != 0 && !said)
            akma_log(AKMA_LOG_INFO, "the old values stay on disk while another program reads them; "
                                    "waiting for it");
        if (busy != 0)
            sleep(1);
    }
    return st;
}

akma_status akma_store_rotate(akma_store *store, const akma_store_kind *kind, akma_error *err)
{
    rotation job = {.kind = kind, .progress.doing = "sealing"};
    akma_status st = akma_store_migrate(store, &akma_store_schema, err);
    if (st == AKMA_OK)
        st = akma_store_maintain(store, rotate_all, &job, err);
    akma_buf_free(&job.text);
    akma_buf_free(&job.resealed);
    if (st == AKMA_OK && akma_store_is_local(store))
        st = erase_old_values(store, err);
    if (st != AKMA_OK)
        return st;
    if (job.left_alone > 0)
        akma_log(AKMA_LOG_WARN, "%" PRIu64 " damaged values were left as they are", job.left_alone);
    printf(
        "sealed %" PRIu64 " values under a new key; back up %s again, and copy it to any "
        "instance that has its own. Earlier backups and replaced stores stay under the old key\n",
        job.done - job.left_alone, akma_keyring_path(store->shared->keys));
    return AKMA_OK;
}
