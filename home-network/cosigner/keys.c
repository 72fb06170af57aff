#include "home-network/cosigner/keys.h"

#include <openssl/crypto.h>

#include "support/log.h"

#define MASTER_KEY "2POS master"
#define SETUP_LABEL "cosigner_setups.setup"
/* The record inside states its size, and is tied to the master key. */
#define SETUP_OWNER akma_text("cosigner")

const akma_schema akma_cosigner_schema = {
    "cosigner",
    AKMA_NAMES("CREATE TABLE cosigner_setups (bits BIGINT PRIMARY KEY, setup BYTEA NOT NULL)"),
    AKMA_NAMES(SETUP_LABEL),
};

akma_status akma_cosigner_tag_key(const akma_hn *hn, uint8_t out[AKMA_2POS_POINT_LEN],
                                  akma_error *err)
{
    akma_key master;
    akma_status status = akma_store_secret(hn->store, MASTER_KEY, &master, err);

    if (status == AKMA_OK)
        status = akma_2pos_tag_key(hn->crypto, out, &master, err);
    OPENSSL_cleanse(&master, sizeof master);
    return status;
}

static akma_status read_setup(const akma_cosigner_keys *keys, akma_buf *setup, akma_error *err)
{
    akma_store *store = keys->hn->store;
    akma_row row = {0};
    akma_status status = akma_store_get(
        store,
        AKMA_SQL("SELECT setup FROM cosigner_setups WHERE bits = $1", akma_sql_int(keys->bits)),
        &row, err);

    if (status == AKMA_OK)
        status = akma_store_unseal(store, setup, SETUP_LABEL, SETUP_OWNER, row.at[0].bytes, err);
    akma_row_free(&row);
    return status;
}

/* If instances race, one set-up is kept, and each then reads that. */
static akma_status add_setup(const akma_cosigner_keys *keys, const akma_key *master,
                             akma_error *err)
{
    akma_store *store = keys->hn->store;
    akma_buf setup = {0}, sealed = {0};

    akma_log(AKMA_LOG_INFO, "co-signer: making its %d-bit key, once", keys->bits);
    akma_status status = akma_2pos_setup(keys->hn->crypto, &setup, master, keys->bits, err);
    if (status == AKMA_OK)
        status =
            akma_store_seal(store, &sealed, SETUP_LABEL, SETUP_OWNER, akma_buf_bytes(&setup), err);
    if (status == AKMA_OK)
        status = akma_store_run(
            store,
            AKMA_SQL("INSERT INTO cosigner_setups (bits, setup) VALUES ($1, $2) "
                     "ON CONFLICT DO NOTHING",
                     akma_sql_int(keys->bits), akma_sql_bytes(akma_buf_bytes(&sealed))),
            NULL, err);
    akma_buf_free(&setup);
    akma_buf_free(&sealed);
    return status;
}

static akma_status load(akma_cosigner_keys *keys, akma_error *err)
{
    akma_buf setup = {0};
    akma_key master;
    akma_status status = akma_store_secret(keys->hn->store, MASTER_KEY, &master, err);

    if (status == AKMA_OK && (status = read_setup(keys, &setup, err)) == AKMA_E_NOT_FOUND &&
        (status = add_setup(keys, &master, err)) == AKMA_OK)
        status = read_setup(keys, &setup, err);
    akma_2pos_cosigner_clear(&keys->cosigner);
    if (status == AKMA_OK)
        status = akma_2pos_cosigner_load(&keys->cosigner, keys->hn->crypto, &master,
                                         akma_buf_bytes(&setup), AKMA_ARRAY(keys->trace_key), err);
    akma_buf_free(&setup);
    OPENSSL_cleanse(&master, sizeof master);
    return status;
}

akma_status akma_cosigner_keys_get(akma_cosigner_keys *keys, const akma_2pos_cosigner **cosigner,
                                   akma_error *err)
{
    pthread_mutex_lock(&keys->lock);
    akma_status status = keys->loaded ? AKMA_OK : load(keys, err);
    keys->loaded = status == AKMA_OK;
    pthread_mutex_unlock(&keys->lock);
    *cosigner = &keys->cosigner;
    return status;
}

void akma_cosigner_keys_clear(akma_cosigner_keys *keys)
{
    akma_2pos_cosigner_clear(&keys->cosigner);
}
