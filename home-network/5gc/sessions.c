#include "home-network/5gc/sessions.h"

#include <stdio.h>

const akma_schema akma_sessions_schema = {
    "core_sessions",
    AKMA_NAMES("CREATE TABLE core_sessions (supi TEXT PRIMARY KEY, begun BIGINT NOT NULL,"
               " a_kid_tag BYTEA, event_id TEXT, plmn TEXT, rid TEXT,"
               " step_begun BIGINT NOT NULL, step TEXT)"),
    .sealed = NULL, /* a step lasts for seconds */
};

static bool read_row(akma_session *session, const akma_row *row)
{
    akma_reader tag = akma_reader_of(row->at[1].bytes);
    session->begun = (uint64_t)row->at[0].number;
    session->step_begun = (uint64_t)row->at[5].number;
    akma_put_bytes(&session->step, row->at[6].bytes);
    return session->step.status == AKMA_OK &&
           (tag.left == 0 || akma_read_copy(&tag, session->a_kid_tag, AKMA_A_KID_TAG_LEN)) &&
           akma_copy_text(session->event_id, sizeof session->event_id, row->at[2].bytes) ==
               AKMA_OK &&
           (row->at[3].bytes.len == 0 ||
            akma_plmn_parse(&session->plmn, row->at[3].bytes) == AKMA_OK) &&
           akma_copy_text(session->rid, sizeof session->rid, row->at[4].bytes) == AKMA_OK;
}

akma_status akma_session_get(akma_store *store, akma_session *session, const akma_supi *supi,
                             akma_error *err)
{
    akma_row row = {0};
    akma_status st =
        akma_store_get(store,
                       AKMA_SQL("SELECT begun, a_kid_tag, event_id, plmn, rid, step_begun, step"
                                " FROM core_sessions WHERE supi = $1",
                                akma_sql_text(supi->text)),
                       &row, err);
    *session = (akma_session){0};
    if (st == AKMA_OK && !read_row(session, &row))
        st = AKMA_FAIL(err, AKMA_E_STORE, "core_sessions holds a malformed row");
    akma_row_free(&row);
    if (st != AKMA_E_NOT_FOUND)
        return st;
    *err = (akma_error){0};
    return AKMA_OK;
}

static akma_status write_row(akma_store *store, akma_sql sql, akma_error *err)
{
    uint64_t changed = 0;
    akma_status st = akma_store_run(store, sql, &changed, err);
    if (st == AKMA_OK && changed == 0)
        st = AKMA_FAIL_PLAIN(err, AKMA_E_NOT_FOUND);
    return st;
}

akma_status akma_session_put_success(akma_store *store, const akma_session *session,
                                     const akma_supi *supi, akma_error *err)
{
    char plmn[sizeof session->plmn];
    snprintf(plmn, sizeof plmn, "%s%s", session->plmn.mcc, session->plmn.mnc);
    return write_row(
        store,
        AKMA_SQL("INSERT INTO core_sessions AS s VALUES ($1, $2, $3, $4, $5, $6, 0, NULL)"
                 " ON CONFLICT (supi) DO UPDATE SET begun = $2, a_kid_tag = $3, event_id = $4,"
                 " plmn = $5, rid = $6, step = CASE WHEN s.step_begun > $2 THEN s.step END"
                 " WHERE s.begun < $2",
                 akma_sql_text(supi->text), akma_sql_int((int64_t)session->begun),
                 akma_sql_bytes(AKMA_ARRAY(session->a_kid_tag)), akma_sql_text(session->event_id),
                 akma_sql_text(plmn), akma_sql_text(session->rid)),
        err);
}

akma_status akma_session_put_step(akma_store *store, const akma_session *session,
                                  const akma_supi *supi, akma_error *err)
{
    return write_row(store,
                     AKMA_SQL("INSERT INTO core_sessions AS s (supi, begun, step_begun, step)"
                              " VALUES ($1, 0, $2, $3) ON CONFLICT (supi)"
                              " DO UPDATE SET step_begun = $2, step = $3"
                              " WHERE s.step_begun <= $2 AND s.begun < $2",
                              akma_sql_text(supi->text), akma_sql_int((int64_t)session->step_begun),
                              akma_sql_text(akma_buf_text(&session->step))),
                     err);
}

akma_status akma_session_end(akma_store *store, uint64_t begun, const akma_supi *supi,
                             akma_error *err)
{
    return akma_store_run(
        store,
        AKMA_SQL("UPDATE core_sessions SET event_id = NULL WHERE supi = $1 AND begun = $2",
                 akma_sql_text(supi->text), akma_sql_int((int64_t)begun)),
        NULL, err);
}
