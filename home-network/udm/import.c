/* The rows go to a temporary table first. So memory stays flat, a fault on the last line changes
 * nothing, and the store is locked only for the final merge. */
#include "home-network/udm/import.h"

#include <inttypes.h>

#include <openssl/crypto.h>

#include "support/store/batch.h"

static const char STAGE[] =
    "CREATE TEMP TABLE incoming (n BIGINT, line BIGINT, row_tag BIGINT, supi TEXT, sim_keys BYTEA,"
    " keys_tag BIGINT, amf BIGINT, gpsi TEXT, sqn BIGINT)";

static const char FIND_REPEATED[] =
    "CREATE TEMP TABLE repeated AS SELECT supi, MIN(n) AS first_n, MIN(row_tag) AS low,"
    " MAX(row_tag) AS high FROM incoming GROUP BY supi HAVING COUNT(*) > 1;"
    "CREATE INDEX repeated_supi ON repeated (supi)";

static const char FIND_CONFLICT[] =
    "WITH bad AS (SELECT supi, first_n FROM repeated WHERE low <> high ORDER BY first_n LIMIT 1),"
    " earlier AS (SELECT supi, line, row_tag FROM incoming WHERE n = (SELECT first_n FROM bad))"
    " SELECT later.line, earlier.line FROM earlier CROSS JOIN incoming AS later"
    " WHERE later.supi = earlier.supi AND later.row_tag <> earlier.row_tag ORDER BY later.n LIMIT "
    "1";

static const char DROP_REPEATED[] =
    "DELETE FROM incoming WHERE EXISTS (SELECT 1 FROM repeated"
    " WHERE repeated.supi = incoming.supi AND first_n < incoming.n)";

/* In key order, which keeps the cost of each row the same however many there are. */
static const char MERGE[] =
    "CREATE TEMP TABLE leaving AS SELECT incoming.supi FROM incoming CROSS JOIN subscribers"
    " WHERE subscribers.supi = incoming.supi AND subscribers.keys_tag <> incoming.keys_tag;"
    "INSERT INTO subscribers AS s (supi, sim_keys, keys_tag, amf, gpsi, sqn, answered)"
    " SELECT supi, sim_keys, keys_tag, amf, gpsi, sqn, 0"
    " FROM incoming WHERE TRUE ORDER BY supi"
    " ON CONFLICT (supi) DO UPDATE SET sim_keys = excluded.sim_keys, keys_tag = excluded.keys_tag,"
    " amf = COALESCE(excluded.amf, s.amf), gpsi = COALESCE(excluded.gpsi, s.gpsi),"
    " sqn = CASE WHEN s.sqn > excluded.sqn THEN s.sqn ELSE excluded.sqn END,"
    " answered = CASE WHEN s.keys_tag = excluded.keys_tag THEN s.answered"
    " ELSE COALESCE(s.turn, s.sqn) END";

typedef struct {
    const akma_hn *hn;
    const char *name;
    akma_import_source *source;
    void *arg;
    akma_key tag_key;
    akma_batch batch;
    akma_buf keys, sealed;
    uint64_t count;
} importer;

static akma_status tag_of(const importer *job, akma_value *tag, const akma_bytes *parts,
                          size_t count)
{
    uint8_t mac[AKMA_SHA256_LEN];
    akma_reader in = akma_reader_of(AKMA_ARRAY(mac));
    uint64_t bits = 0;
    akma_status st =
        akma_hmac_sha256(job->hn->crypto, mac, akma_key_bytes(&job->tag_key), parts, count);
    if (st == AKMA_OK && akma_read_u64(&in, &bits))
        *tag = akma_sql_int((int64_t)(bits >> 1));
    return st;
}

static akma_status stage(const akma_record *record, void *arg, akma_error *err)
{
    importer *job = arg;
    const akma_subscriber *who = &record->subscriber;
    akma_bytes supi = akma_text(who->supi.text);
    akma_buf_truncate(&job->keys, 0);
    akma_put_sim_keys(&job->keys, &who->keys);
    akma_bytes keys = akma_buf_bytes(&job->keys);
    akma_value keys_tag = {0};
    akma_value row_tag = {0};
    akma_status st = job->keys.status;
    if (st == AKMA_OK)
        st = tag_of(job, &keys_tag, AKMA_PARTS(keys, supi));
    if (st == AKMA_OK)
        st =
            tag_of(job, &row_tag,
                   AKMA_PARTS(keys, AKMA_BYTES(&who->amf, sizeof who->amf),
                              AKMA_BYTES(&who->sqn, sizeof who->sqn), AKMA_ARRAY(who->gpsi), supi));
    if (st != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, st);
    akma_buf_truncate(&job->sealed, 0);
    st = akma_store_seal(job->hn->store, &job->sealed, AKMA_SIM_KEYS_LABEL, supi, keys, err);
    if (st != AKMA_OK)
        return st;

    akma_row row = {.at = {akma_sql_int((int64_t)job->count++), akma_sql_int((int64_t)record->line),
                           row_tag, akma_sql_text(who->supi.text),
                           akma_sql_bytes(akma_buf_bytes(&job->sealed)), keys_tag,
                           record->has_amf ? akma_sql_int(who->amf) : akma_sql_text(NULL),
                           akma_sql_text(who->gpsi[0] != '\0' ? who->gpsi : NULL),
                           akma_sql_int((int64_t)who->sqn)},
                    .count = 9};
    return akma_batch_add(&job->batch, &row, err);
}

static akma_status refuse_conflict(const akma_row *lines, void *arg, akma_error *err)
{
    const importer *job = arg;
    return AKMA_FAIL(err, AKMA_E_MALFORMED,
                     "%s: line %" PRId64 ": a duplicate of the subscriber on line %" PRId64
                     ", with conflicting values; keep one of them",
                     job->name, lines->at[0].number, lines->at[1].number);
}

static akma_status merge(akma_store *held, void *arg, akma_error *err)
{
    (void)arg;
    uint64_t dropped = 0;
    akma_status st = akma_store_script(held, MERGE, err);
    return st == AKMA_OK ? akma_udm_forget(held, &dropped, err) : st;
}

static akma_status load(akma_store *held, void *arg, akma_error *err)
{
    importer *job = arg;
    uint64_t repeats = 0;
    job->batch = (akma_batch){.store = held, .table = "incoming"};
    akma_status st = akma_store_script(held, STAGE, err);
    if (st == AKMA_OK)
        st = job->source(job->arg, stage, job, err);
    if (st == AKMA_OK)
        st = akma_batch_flush(&job->batch, err);
    if (st == AKMA_OK)
        st = akma_store_script(held, FIND_REPEATED, err);
    if (st == AKMA_OK)
        st = akma_store_each(held, AKMA_SQL_PLAIN(FIND_CONFLICT), refuse_conflict, job, err);
    if (st == AKMA_OK)
        st = akma_store_run(held, AKMA_SQL_PLAIN(DROP_REPEATED), &repeats, err);
    job->count -= repeats;
    return st == AKMA_OK ? akma_store_transact(held, merge, NULL, err) : st;
}

akma_status akma_udm_import(const akma_hn *hn, uint64_t *count, const char *name,
                            akma_import_source *source, void *arg, akma_error *err)
{
    importer job = {.hn = hn, .name = name, .source = source, .arg = arg};
    akma_status st = akma_store_secret(hn->store, "subscribers.keys_tag", &job.tag_key, err);
    if (st == AKMA_OK)
        st = akma_store_session(hn->store, load, &job, err);
    *count = job.count;
    akma_batch_free(&job.batch);
    akma_buf_free(&job.keys);
    akma_buf_free(&job.sealed);
    OPENSSL_cleanse(&job.tag_key, sizeof job.tag_key);
    return st;
}
