/* Research: SAP-AKA's runs and users, in the store. */
#include "af-server/sap/sap.h"
#include "support/clock.h"

#define STATE_LABEL "sap_runs.state"
#define KEY_LABEL "sap_users.k_ue3a"
#define EID_PREFIX "eid-"
#define EID_LEN 16

static const char *const steps[] = {
    "CREATE TABLE sap_runs (sid BYTEA PRIMARY KEY, awaits BIGINT NOT NULL, state BYTEA NOT NULL,"
    " expiry BIGINT NOT NULL);"
    "CREATE INDEX sap_runs_by_expiry ON sap_runs (expiry);"
    "CREATE TABLE sap_users (gpsi TEXT PRIMARY KEY, eid TEXT NOT NULL UNIQUE,"
    " psk_name BYTEA UNIQUE, k_ue3a BYTEA, expiry BIGINT)",
    NULL,
};
const akma_schema akma_sap_schema = {"sap", steps, AKMA_NAMES(STATE_LABEL, KEY_LABEL)};

/* A run that has ended keeps no secret. */
static akma_status seal_run(akma_store *store, akma_buf *sealed, const akma_sap_aaa *aaa,
                            akma_error *err)
{
    akma_buf plain = {0};

    akma_put_sap_aaa(&plain, aaa->awaits != 0 ? aaa : &(akma_sap_aaa){0});
    akma_status st = plain.status == AKMA_OK
                         ? akma_store_seal(store, sealed, STATE_LABEL, AKMA_ARRAY(aaa->grant.sid),
                                           akma_buf_bytes(&plain), err)
                         : AKMA_FAIL_PLAIN(err, plain.status);
    akma_buf_free(&plain);
    return st;
}

static akma_status assign_eid(akma_store *held, akma_sap_aaa *aaa, akma_error *err)
{
    akma_row row = {0};
    akma_status st =
        akma_store_get(held,
                       AKMA_SQL("INSERT INTO sap_users (gpsi, eid) VALUES ($1, $2)"
                                " ON CONFLICT (gpsi) DO UPDATE SET gpsi = $1"
                                " RETURNING eid",
                                akma_sql_text(aaa->grant.gpsi), akma_sql_text(aaa->result.eid)),
                       &row, err);

    if (st == AKMA_OK &&
        akma_copy_text(aaa->result.eid, sizeof aaa->result.eid, row.at[0].bytes) != AKMA_OK)
        st = AKMA_FAIL(err, AKMA_E_STORE, "sap_users holds a malformed EID");
    akma_row_free(&row);
    return st;
}

static akma_status insert_run(akma_store *held, void *arg, akma_error *err)
{
    akma_sap_aaa *aaa = arg;
    akma_buf sealed = {0};
    /* Not at once: another instance's clock may still find the grant valid. */
    akma_status st = akma_store_run(held,
                                    AKMA_SQL("DELETE FROM sap_runs WHERE expiry < $1",
                                             akma_sql_int(akma_now() - AKMA_SAP_GRANT_SECONDS)),
                                    NULL, err);

    if (st == AKMA_OK)
        st = assign_eid(held, aaa, err);
    if (st == AKMA_OK)
        st = seal_run(held, &sealed, aaa, err);
    if (st == AKMA_OK)
        st = akma_store_run(held,
                            AKMA_SQL("INSERT INTO sap_runs VALUES ($1, 5, $2, $3)",
                                     akma_sql_bytes(AKMA_ARRAY(aaa->grant.sid)),
                                     akma_sql_bytes(akma_buf_bytes(&sealed)),
                                     akma_sql_int(aaa->grant.expiry)),
                            NULL, err);
    akma_buf_free(&sealed);
    return st;
}

akma_status akma_sap_begin_run(const akma_sap *sap, akma_sap_aaa *aaa, akma_error *err)
{
    uint8_t random[EID_LEN];
    akma_status st = akma_random(sap->site->crypto, random, sizeof random);

    if (st != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, st);
    memcpy(aaa->result.eid, EID_PREFIX, sizeof EID_PREFIX);
    akma_hex_encode(aaa->result.eid + strlen(EID_PREFIX), AKMA_ARRAY(random));
    st = akma_store_transact(sap->site->store, insert_run, aaa, err);
    if (st == AKMA_E_EXISTS)
        return AKMA_FAIL(err, AKMA_E_REPLAY, "the grant was used before");
    return st;
}

akma_status akma_sap_load_run(const akma_sap *sap, akma_sap_aaa *aaa,
                              const uint8_t sid[AKMA_SAP_SID_LEN], akma_error *err)
{
    akma_store *store = sap->site->store;
    akma_bytes owner = AKMA_BYTES(sid, AKMA_SAP_SID_LEN);
    akma_row row = {0};
    akma_buf plain = {0};
    akma_status st =
        akma_store_get(store,
                       AKMA_SQL("SELECT state FROM sap_runs WHERE sid = $1 AND expiry > $2",
                                akma_sql_bytes(owner), akma_sql_int(akma_now())),
                       &row, err);

    if (st == AKMA_E_NOT_FOUND)
        akma_error_set(err, st, "no run has this SID, or its grant has expired; start again");
    if (st == AKMA_OK &&
        (akma_store_unseal(store, &plain, STATE_LABEL, owner, row.at[0].bytes, err) != AKMA_OK ||
         akma_sap_aaa_parse(aaa, akma_buf_bytes(&plain)) != AKMA_OK))
        st = AKMA_FAIL(err, AKMA_E_STORE, "sap_runs holds a damaged run");
    akma_buf_free(&plain);
    akma_row_free(&row);
    return st;
}

typedef struct {
    const akma_sap_aaa *aaa;
    int64_t key_expiry;
} progress;

static akma_status keep_key(akma_store *held, const progress *step, akma_error *err)
{
    const akma_sap_result *result = &step->aaa->result;
    akma_buf sealed = {0};
    akma_status st = akma_store_seal(held, &sealed, KEY_LABEL, akma_text(result->eid),
                                     akma_key_bytes(&result->k_ue3a), err);

    if (st == AKMA_OK)
        st = akma_store_run(
            held,
            AKMA_SQL("UPDATE sap_users SET psk_name = $2, k_ue3a = $3, expiry = $4 WHERE eid = $1",
                     akma_sql_text(result->eid), akma_sql_bytes(AKMA_ARRAY(result->psk_name)),
                     akma_sql_bytes(akma_buf_bytes(&sealed)), akma_sql_int(step->key_expiry)),
            NULL, err);
    akma_buf_free(&sealed);
    return st;
}

static akma_status update_run(akma_store *held, void *arg, akma_error *err)
{
    const progress *step = arg;
    const akma_sap_aaa *aaa = step->aaa;
    akma_buf sealed = {0};
    uint64_t changed = 0;
    akma_status st = seal_run(held, &sealed, aaa, err);

    if (st == AKMA_OK)
        st = akma_store_run(
            held,
            AKMA_SQL("UPDATE sap_runs SET awaits = $2, state = $3 WHERE sid = $1 AND awaits = $4",
                     akma_sql_bytes(AKMA_ARRAY(aaa->grant.sid)), akma_sql_int(aaa->awaits),
                     akma_sql_bytes(akma_buf_bytes(&sealed)), akma_sql_int(aaa->awaits ? 5 : 7)),
            &changed, err);
    akma_buf_free(&sealed);
    if (st == AKMA_OK && changed == 0)
        return AKMA_FAIL(err, AKMA_E_REPLAY, "this message was taken before");
    return st == AKMA_OK && aaa->awaits == 0 ? keep_key(held, step, err) : st;
}

akma_status akma_sap_advance_run(const akma_sap *sap, const akma_sap_aaa *aaa, akma_error *err)
{
    progress step = {aaa, akma_now() + sap->key_seconds};

    return akma_store_transact(sap->site->store, update_run, &step, err);
}

akma_status akma_sap_find_key(const akma_sap *sap, akma_credential *credential,
                              const uint8_t name[AKMA_SAP_SID_LEN], akma_error *err)
{
    akma_store *store = sap->site->store;
    akma_row row = {0};
    akma_status st = akma_store_get(
        store,
        AKMA_SQL("SELECT eid, k_ue3a, expiry FROM sap_users WHERE psk_name = $1 AND expiry > $2"
                 " AND expiry <= $3",
                 akma_sql_bytes(AKMA_BYTES(name, AKMA_SAP_SID_LEN)), akma_sql_int(akma_now()),
                 akma_sql_int(akma_latest_expiry(sap->key_seconds))),
        &row, err);

    if (st == AKMA_E_NOT_FOUND)
        akma_error_set(err, st, "K_UE3A is unknown, replaced or expired");
    if (st == AKMA_OK)
        st = akma_store_unseal_into(store, credential->key.bytes, AKMA_KEY_LEN, KEY_LABEL,
                                    row.at[0].bytes, row.at[1].bytes, err);
    if (st == AKMA_OK &&
        akma_copy_text(credential->peer, sizeof credential->peer, row.at[0].bytes) != AKMA_OK)
        st = AKMA_FAIL(err, AKMA_E_STORE, "sap_users holds a malformed EID");
    credential->expiry = row.at[2].number;
    akma_row_free(&row);
    return st;
}
