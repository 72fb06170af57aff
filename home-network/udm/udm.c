#include "home-network/udm/udm.h"

#include <openssl/crypto.h>

#include "home-network/module.h"
#include "home-network/udm/import.h"

/* A removed subscriber keeps a row with no keys, so that importing them again cannot use a sequence
 * number twice. A core's subscriber has such a row too. sqn is the last one used, and answered the
 * last that led to an authentication. keys_tag is a keyed hash that tells whether an import changes
 * the keys. */
static const akma_schema SCHEMA = {
    "subscribers",
    AKMA_NAMES("CREATE TABLE subscribers (supi TEXT PRIMARY KEY, sim_keys BYTEA, keys_tag BIGINT,"
               " amf BIGINT, gpsi TEXT, sqn BIGINT NOT NULL, answered BIGINT NOT NULL)"),
};

akma_status akma_udm_find(akma_store *store, akma_subscriber *out, const akma_supi *supi,
                          akma_error *err)
{
    akma_row row = {0};
    *out = (akma_subscriber){.supi = *supi};
    akma_status st = akma_store_get(store,
                                    AKMA_SQL("SELECT sim_keys, amf, sqn, gpsi FROM subscribers"
                                             " WHERE supi = $1 AND sim_keys IS NOT NULL",
                                             akma_sql_text(supi->text)),
                                    &row, err);
    if (st == AKMA_OK)
        st = akma_store_unseal_into(store, &out->keys, sizeof out->keys, AKMA_SIM_KEYS_LABEL,
                                    akma_text(supi->text), row.at[0].bytes, err);
    if (st == AKMA_OK) {
        out->amf = row.at[1].type == AKMA_SQL_INT ? (uint16_t)row.at[1].number : AKMA_DEFAULT_AMF;
        out->sqn = (uint64_t)row.at[2].number;
        st = akma_copy_text(out->gpsi, sizeof out->gpsi, row.at[3].bytes);
    }
    akma_row_free(&row);
    return st;
}

/* One statement, so two instances never get the same number. It steps SEQ and leaves the five bits
 * of IND zero (TS 33.102 C.3.2). */
static akma_status take_sqn(akma_store *store, uint64_t *sqn, const akma_supi *supi, uint64_t above,
                            akma_error *err)
{
    akma_row row = {0};
    akma_status st = akma_store_get(
        store,
        AKMA_SQL(
            "UPDATE subscribers SET sqn = (CASE WHEN sqn > $2 THEN sqn ELSE $2 END / 32 + 1) * 32"
            " WHERE supi = $1 AND sim_keys IS NOT NULL RETURNING sqn",
            akma_sql_text(supi->text), akma_sql_int((int64_t)above)),
        &row, err);
    *sqn = (uint64_t)row.at[0].number;
    akma_row_free(&row);
    if (st == AKMA_OK && *sqn > AKMA_SQN_MAX)
        return AKMA_FAIL(
            err, AKMA_E_SYNC,
            "a subscriber has used up its sequence numbers; issue a SIM with a new SUPI");
    return st;
}

akma_status akma_udm_challenge(const akma_hn *hn, akma_aka_vector *vector, uint64_t *sqn,
                               const akma_supi *supi, const akma_resync *resync, akma_error *err)
{
    akma_subscriber subscriber;
    uint64_t sqn_ms = 0;
    akma_status st = akma_udm_find(hn->store, &subscriber, supi, err);
    if (st == AKMA_OK && resync != NULL &&
        akma_aka_resync(hn->crypto, &sqn_ms, &subscriber.keys, resync->rand, resync->auts) !=
            AKMA_OK)
        st = AKMA_FAIL(err, AKMA_E_WRONG_KEY, "the AUTS does not verify");
    if (st == AKMA_OK)
        st = take_sqn(hn->store, sqn, supi, sqn_ms, err);
    /* Read again, or keys that were replaced meanwhile would get a challenge that still counts. */
    if (st == AKMA_OK)
        st = akma_udm_find(hn->store, &subscriber, supi, err);
    if (st == AKMA_OK)
        st = akma_aka_challenge(hn->crypto, vector, &subscriber.keys, *sqn, subscriber.amf, NULL);
    OPENSSL_cleanse(&subscriber, sizeof subscriber);
    return st;
}

akma_status akma_udm_take_turn(akma_store *store, uint64_t *sqn, const akma_supi *supi,
                               akma_error *err)
{
    akma_row row = {0};
    akma_status st = akma_store_get(
        store,
        AKMA_SQL("INSERT INTO subscribers AS s (supi, sqn, answered) VALUES ($1, 1, 0)"
                 " ON CONFLICT (supi) DO UPDATE SET sqn = s.sqn + 1 RETURNING sqn",
                 akma_sql_text(supi->text)),
        &row, err);
    *sqn = (uint64_t)row.at[0].number;
    akma_row_free(&row);
    return st;
}

akma_status akma_udm_confirm(akma_store *store, const akma_supi *supi, uint64_t sqn,
                             akma_error *err)
{
    uint64_t changed = 0;
    /* Writes the row even without a number, so that it clashes with a removal. */
    akma_status st = akma_store_run(
        store,
        AKMA_SQL(
            "UPDATE subscribers SET answered = CASE WHEN answered > $2 THEN answered ELSE $2 END"
            " WHERE supi = $1 AND (answered < $2 OR ($2 = 0 AND sim_keys IS NOT NULL))",
            akma_sql_text(supi->text), akma_sql_int((int64_t)sqn)),
        &changed, err);
    if (st == AKMA_OK && changed == 0)
        st = AKMA_FAIL_PLAIN(err, AKMA_E_NOT_FOUND);
    return st;
}

akma_status akma_udm_forget(akma_store *held, uint64_t *dropped, akma_error *err)
{
    akma_status st = AKMA_OK;
    for (size_t i = 0; st == AKMA_OK && akma_hn_modules[i] != NULL; i++) {
        uint64_t changed = 0;
        if (akma_hn_modules[i]->forget != NULL)
            st = akma_store_run(held, AKMA_SQL_PLAIN(akma_hn_modules[i]->forget), &changed, err);
        *dropped += changed;
    }
    return st;
}

/* Setting `answered` ends the challenges that are under way, for a core's subscriber too. */
static akma_status remove_everywhere(akma_store *held, void *arg, akma_error *err)
{
    const akma_supi *subscriber = arg;
    akma_value supi = akma_sql_text(subscriber->text);
    uint64_t dropped = 0;
    akma_status st = akma_store_script(held, "CREATE TEMP TABLE leaving (supi TEXT)", err);
    if (st == AKMA_OK)
        st = akma_store_run(held, AKMA_SQL("INSERT INTO leaving VALUES ($1)", supi), NULL, err);
    if (st == AKMA_OK)
        st =
            akma_store_run(held,
                           AKMA_SQL("UPDATE subscribers SET sim_keys = NULL, keys_tag = NULL,"
                                    " amf = NULL, gpsi = NULL, answered = sqn"
                                    " WHERE supi = $1 AND (sim_keys IS NOT NULL OR answered < sqn)",
                                    supi),
                           &dropped, err);
    if (st == AKMA_OK)
        st = akma_udm_forget(held, &dropped, err);
    if (st == AKMA_OK && dropped == 0)
        st = AKMA_FAIL(err, AKMA_E_NOT_FOUND, "no such subscriber; see `subscribers list`");
    return st;
}

akma_status akma_udm_remove(akma_store *store, const akma_supi *supi, akma_error *err)
{
    akma_supi copy = *supi;
    return akma_store_maintain(store, remove_everywhere, &copy, err);
}

const akma_hn_module akma_udm_module = {
    .cli.commands = akma_udm_commands,
    .schema = &SCHEMA,
};
