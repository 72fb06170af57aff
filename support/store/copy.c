/* `store copy`: one snapshot of a SQLite store into an empty PostgreSQL database, whole or not at
 * all. Sealed values are copied as they are, so the key file stays the same. */
#include <inttypes.h>
#include <stdio.h>

#include "support/store/batch.h"
#include "support/store/engine.h"
#include "support/store/upkeep.h"

typedef struct {
    akma_store *from;
    akma_store *to;
    akma_batch batch;
    uint64_t tables;
    uint64_t rows;
} copy_job;

static akma_status replay_step(const akma_row *step, void *arg, akma_error *err)
{
    copy_job *job = arg;
    akma_buf script = {0};
    akma_status st =
        akma_store_unseal_step(job->from, &script, akma_row_text(step, 0), step->at[1].bytes, err);
    if (st == AKMA_OK)
        st = akma_store_script(job->to, akma_buf_text(&script), err);
    akma_buf_free(&script);
    return st;
}

static akma_status copy_row(const akma_row *row, void *arg, akma_error *err)
{
    copy_job *job = arg;
    job->rows++;
    return akma_batch_add(&job->batch, row, err);
}

/* SQLite alone can run one statement while it walks another. */
static akma_status copy_table(const akma_row *table, void *arg, akma_error *err)
{
    copy_job *job = arg;
    const char *name = akma_row_text(table, 0);
    if (name == NULL || name[strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789_")] != '\0')
        return AKMA_FAIL(err, AKMA_E_STORE, "the store holds a table that is not its own; drop it");

    akma_buf clear = {0};
    akma_buf select = {0};
    /* A step may have put rows there, which the source has too. */
    akma_put_format(&clear, "DELETE FROM %s", name);
    akma_put_format(&select, "SELECT * FROM %s", name);
    job->batch = (akma_batch){.store = job->to, .table = name};
    akma_status st = clear.status != AKMA_OK ? clear.status : select.status;
    st = st == AKMA_OK ? akma_store_script(job->to, akma_buf_text(&clear), err)
                       : AKMA_FAIL_PLAIN(err, st);
    if (st == AKMA_OK)
        st = akma_store_each(job->from, AKMA_SQL_PLAIN(akma_buf_text(&select)), copy_row, job, err);
    if (st == AKMA_OK)
        st = akma_batch_flush(&job->batch, err);
    akma_batch_free(&job->batch);
    akma_buf_free(&clear);
    akma_buf_free(&select);
    job->tables++;
    return st;
}

static akma_status refuse_step(const akma_row *step, void *arg, akma_error *err)
{
    (void)step;
    (void)arg;
    return AKMA_FAIL(err, AKMA_E_EXISTS,
                     "that database already holds a store; copy into an empty one");
}

static akma_status copy_all(akma_store *to, void *arg, akma_error *err)
{
    copy_job *job = arg;
    job->to = to;
    job->tables = job->rows = 0;
    akma_sql steps = AKMA_SQL_PLAIN("SELECT name, script FROM akma_steps ORDER BY position");
    /* In the order in which they were made, so a table comes after any that it refers to. */
    akma_sql tables = AKMA_SQL_PLAIN("SELECT name FROM sqlite_master WHERE type = 'table'"
                                     " AND name NOT LIKE 'sqlite%' ORDER BY rowid");
    akma_status st = akma_store_prepare_catalog(to, err);
    if (st == AKMA_OK)
        st = akma_store_each(to, steps, refuse_step, NULL, err);
    if (st == AKMA_OK)
        st = akma_store_each(job->from, steps, replay_step, job, err);
    if (st == AKMA_OK)
        st = akma_store_each(job->from, tables, copy_table, job, err);
    return st;
}

static akma_status read_source(akma_store *from, void *arg, akma_error *err)
{
    copy_job *job = arg;
    job->from = from;
    akma_status st = akma_store_script(from, "BEGIN", err);
    return st == AKMA_OK ? akma_store_maintain(job->to, copy_all, job, err) : st;
}

akma_status akma_store_copy(akma_store *from, const char *url, akma_error *err)
{
    akma_store *to = NULL;
    if (!akma_store_is_local(from))
        return AKMA_FAIL(err, AKMA_E_UNSUPPORTED,
                         "this store is in PostgreSQL already; move it with pg_dump");
    akma_status st =
        akma_store_new(&to, from->shared->crypto, url, akma_keyring_path(from->shared->keys), err);
    copy_job job = {.to = to};
    if (st == AKMA_OK)
        st = akma_store_session(from, read_source, &job, err);
    if (st == AKMA_OK)
        printf("copied %" PRIu64 " rows in %" PRIu64 " tables; now set store.url to the new "
               "database, and keep store.key\n",
               job.rows, job.tables);
    akma_store_close(to);
    return st;
}
