#include "home-network/udm/udm.h"

#include <openssl/crypto.h>

#include "home-network/module.h"
#include "home-network/udm/import.h"

/* A removed subscriber keeps a row with no keys, so that importing them again cannot use a sequence
 * number twice. A core's subscriber has such a row too.
 *
 * sqn and last_rand are those of the last challenge. turn counts challenges and, unlike sqn, never
 * goes down; where it is NULL, sqn stands for it. answered is the last turn that led to an
 * authentication. keys_tag is a keyed hash that tells whether an import changes the keys. */
static const akma_schema SCHEMA = {
    "subscribers",
    AKMA_NAMES("CREATE TABLE subscribers (supi TEXT PRIMARY KEY, sim_keys BYTEA, keys_tag BIGINT,"
               " amf BIGINT, gpsi TEXT, sqn BIGINT NOT NULL, answered BIGINT NOT NULL)",
               "ALTER TABLE subscribers ADD COLUMN turn BIGINT;"
               "ALTER TABLE subscribers ADD COLUMN last_rand BYTEA"),
    AKMA_NAMES(AKMA_SIM_KEYS_LABEL),
};

#define IND_SPAN 32 /* five bits of index (TS 33.102 C.3.2) */
/* The jump that a card accepts at most, as TS 33.102 C.3.1 advises it. */
#define USUAL_DELTA ((uint64_t)IND_SPAN << 28)

akma_status akma_udm_read_row(const akma_store *store, akma_subscriber *out, const akma_row *row,
                              akma_error *err)
{
    akma_buf plain = {0};
    *out = (akma_subscriber){.amf = row->at[2].type == AKMA_SQL_INT ? (uint16_t)row->at[2].number
                                                                    : AKMA_DEFAULT_AMF,
                             .sqn = (uint64_t)row->at[3].number};
    akma_status st = akma_store_unseal(store, &plain, AKMA_SIM_KEYS_LABEL, row->at[0].bytes,
                                       row->at[1].bytes, err);
    if (st == AKMA_OK &&
        (!akma_sim_keys_parse(&out->keys, akma_buf_bytes(&plain)) ||
         akma_copy_text(out->supi.text, sizeof out->supi.text, row->at[0].bytes) != AKMA_OK ||
         akma_copy_text(out->gpsi, sizeof out->gpsi, row->at[4].bytes) != AKMA_OK))
        st = AKMA_FAIL(err, AKMA_E_STORE, "a subscriber's record is of an unknown kind");
    akma_buf_free(&plain);
    return st;
}

akma_status akma_udm_find(akma_store *store, akma_subscriber *out, const akma_supi *supi,
                          akma_error *err)
{
    akma_row row = {0};
    *out = (akma_subscriber){.supi = *supi};
    akma_status st = akma_store_get(
        store, AKMA_SQL(AKMA_UDM_SELECT " AND supi = $1", akma_sql_text(supi->text)), &row, err);
    if (st == AKMA_OK)
        st = akma_udm_read_row(store, out, &row, err);
    akma_row_free(&row);
    return st;
}

typedef struct {
    uint8_t ind;
    uint64_t sqn, turn;
} numbers;

/* One statement, so two instances never get the same number. It steps SEQ from our own number, or
 * from the SIM's if that is higher.
 *
 * It also starts from the SIM's where ours is too far ahead for the SIM: by the usual measure, or
 * as the SIM has shown by refusing our very last challenge. Any other AUTS may be a replay, and
 * moves nothing back. Past the last SEQ it starts again, so that the SIM can tell its own. */
static akma_status take_sqn(akma_store *store, numbers *taken, const akma_supi *supi,
                            const uint8_t *rand, const akma_resync *resync, uint64_t sqn_ms,
                            akma_error *err)
{
    akma_row row = {0};
    akma_status st = akma_store_get(
        store,
        AKMA_SQL("UPDATE subscribers SET turn = COALESCE(turn, sqn) + 1, last_rand = $2,"
                 " sqn = (CASE WHEN sqn <= $3 OR sqn > $4 OR last_rand = $5 THEN $3 ELSE sqn END"
                 " / 32 + 1) % 8796093022208 * 32 + $6"
                 " WHERE supi = $1 AND sim_keys IS NOT NULL RETURNING sqn, turn",
                 akma_sql_text(supi->text), akma_sql_bytes(AKMA_BYTES(rand, AKMA_RAND_LEN)),
                 akma_sql_int((int64_t)sqn_ms),
                 akma_sql_int(
                     (int64_t)(resync != NULL ? sqn_ms + USUAL_DELTA - IND_SPAN : AKMA_SQN_MAX)),
                 akma_sql_bytes(resync != NULL ? AKMA_ARRAY(resync->rand) : akma_text("none")),
                 akma_sql_int(taken->ind)),
        &row, err);
    taken->sqn = (uint64_t)row.at[0].number;
    taken->turn = (uint64_t)row.at[1].number;
    akma_row_free(&row);
    if (st == AKMA_OK && resync != NULL && taken->sqn <= sqn_ms)
        return AKMA_FAIL(
            err, AKMA_E_SYNC,
            "a subscriber has used up its sequence numbers; issue a SIM with a new SUPI");
    return st;
}

akma_status akma_udm_challenge(const akma_hn *hn, akma_aka_vector *vector, uint64_t *turn,
                               const akma_supi *supi, uint8_t ind, const akma_resync *resync,
                               akma_error *err)
{
    akma_subscriber subscriber;
    numbers taken = {.ind = ind};
    uint8_t rand[AKMA_RAND_LEN];
    uint64_t sqn_ms = 0;
    akma_status st = akma_udm_find(hn->store, &subscriber, supi, err);
    if (st == AKMA_OK && resync != NULL &&
        akma_aka_resync(hn->crypto, &sqn_ms, &subscriber.keys, resync->rand, resync->auts) !=
            AKMA_OK)
        st = AKMA_FAIL(err, AKMA_E_WRONG_KEY, "the AUTS does not verify");
    if (st == AKMA_OK)
        st = akma_random(hn->crypto, rand, sizeof rand);
    if (st == AKMA_OK)
        st = take_sqn(hn->store, &taken, supi, rand, resync, sqn_ms, err);
    *turn = taken.turn;
    /* Read again, or keys that were replaced meanwhile would get a challenge that still counts. */
    if (st == AKMA_OK)
        st = akma_udm_find(hn->store, &subscriber, supi, err);
    if (st == AKMA_OK)
        st = akma_aka_challenge(hn->crypto, vector, &subscriber.keys, taken.sqn, subscriber.amf,
                                rand);
    OPENSSL_cleanse(&subscriber, sizeof subscriber);
    return st;
}

akma_status akma_udm_take_turn(akma_store *store, uint64_t *turn, const akma_supi *supi,
                               akma_error *err)
{
    akma_row row = {0};
    akma_status st = akma_store_get(
        store,
        AKMA_SQL(
            "INSERT INTO subscribers AS s (supi, sqn, answered, turn) VALUES ($1, 0, 0, 1)"
            " ON CONFLICT (supi) DO UPDATE SET turn = COALESCE(s.turn, s.sqn) + 1 RETURNING turn",
            akma_sql_text(supi->text)),
        &row, err);
    *turn = (uint64_t)row.at[0].number;
    akma_row_free(&row);
    return st;
}

akma_status akma_udm_confirm(akma_store *store, const akma_supi *supi, uint64_t turn,
                             akma_error *err)
{
    uint64_t changed = 0;
    /* Writes the row even without a number, so that it clashes with a removal. */
    akma_status st = akma_store_run(
        store,
        AKMA_SQL(
            "UPDATE subscribers SET answered = CASE WHEN answered > $2 THEN answered ELSE $2 END"
            " WHERE supi = $1 AND (answered < $2 OR ($2 = 0 AND sim_keys IS NOT NULL))",
            akma_sql_text(supi->text), akma_sql_int((int64_t)turn)),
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
        st = akma_store_run(
            held,
            AKMA_SQL("UPDATE subscribers SET sim_keys = NULL, keys_tag = NULL,"
                     " amf = NULL, gpsi = NULL, answered = COALESCE(turn, sqn)"
                     " WHERE supi = $1 AND (sim_keys IS NOT NULL OR answered < turn)",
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
