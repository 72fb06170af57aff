#include "home-network/pe/keys.h"

#include "support/clock.h"
#include "support/log.h"

#define LABEL "pe_keys.pem"

const akma_schema akma_pe_keys_schema = {
    "pe_keys",
    AKMA_NAMES("CREATE TABLE pe_keys (id BIGINT PRIMARY KEY, added BIGINT NOT NULL,"
               " pem BYTEA NOT NULL)"),
    AKMA_NAMES(LABEL),
};

akma_status akma_pe_keys_add(const akma_hn *hn, const akma_pe_key *key, akma_error *err)
{
    uint8_t id = akma_pe_key_id(key);
    akma_buf pem = {0};
    akma_buf sealed = {0};
    akma_status st = akma_pe_key_to_pem(key, &pem);
    st = st == AKMA_OK ? akma_store_seal(hn->store, &sealed, LABEL, AKMA_BYTES(&id, 1),
                                         akma_buf_bytes(&pem), err)
                       : AKMA_FAIL_PLAIN(err, st);
    if (st == AKMA_OK)
        st = akma_store_run(hn->store,
                            AKMA_SQL("INSERT INTO pe_keys VALUES ($1, $2, $3)", akma_sql_int(id),
                                     akma_sql_int(akma_now_ms()),
                                     akma_sql_bytes(akma_buf_bytes(&sealed))),
                            NULL, err);
    akma_buf_free(&pem);
    akma_buf_free(&sealed);
    if (st == AKMA_E_EXISTS)
        return AKMA_FAIL(err, st, "key id %u is in use; choose another, or remove it first", id);
    return st;
}

akma_status akma_pe_keys_remove(const akma_hn *hn, uint8_t id, akma_error *err)
{
    uint64_t removed = 0;
    akma_status st = akma_store_run(
        hn->store, AKMA_SQL("DELETE FROM pe_keys WHERE id = $1", akma_sql_int(id)), &removed, err);
    if (st == AKMA_OK && removed == 0)
        st = AKMA_FAIL(err, AKMA_E_NOT_FOUND, "no key has id %u; see `pe-keys list`", id);
    return st;
}

static akma_status keep_row(const akma_row *row, void *arg, akma_error *err)
{
    akma_buf *stored = arg;
    akma_put_uint(stored, 1, (uint64_t)row->at[0].number);
    akma_put_vec16(stored, row->at[1].bytes);
    return stored->status == AKMA_OK ? stored->status : AKMA_FAIL_PLAIN(err, stored->status);
}

akma_status akma_pe_keys_read(const akma_hn *hn, akma_pe_keys *keys, akma_error *err)
{
    return akma_store_each(hn->store,
                           AKMA_SQL_PLAIN("SELECT id, pem FROM pe_keys ORDER BY added, id"),
                           keep_row, &keys->stored, err);
}

akma_status akma_pe_keys_open(const akma_hn *hn, akma_pe_keys *keys, akma_error *err)
{
    akma_reader in = akma_reader_of(akma_buf_bytes(&keys->stored));
    uint8_t id = 0;
    akma_bytes sealed = {0};
    while (keys->count < AKMA_COUNT(keys->keys) && akma_read_u8(&in, &id) &&
           akma_read_vec16(&in, &sealed)) {
        akma_buf pem = {0};
        akma_error failure = {0};
        akma_status st =
            akma_store_unseal(hn->store, &pem, LABEL, AKMA_BYTES(&id, 1), sealed, &failure);
        if (st == AKMA_OK)
            st = akma_pe_key_from_pem(hn->provider, &keys->keys[keys->count], id,
                                      akma_buf_bytes(&pem), &failure);
        akma_buf_free(&pem);
        if (st == AKMA_OK)
            keys->count++;
        else if (st == AKMA_E_UNSUPPORTED)
            akma_log(AKMA_LOG_WARN, "PE-AKMA key %u is left out: %s", id, failure.text);
        else
            return AKMA_FAIL(err, st, "PE-AKMA key %u: %s", id, failure.text);
    }
    return AKMA_OK;
}

void akma_pe_keys_free(akma_pe_keys *keys)
{
    while (keys->count > 0)
        akma_pe_key_free(keys->keys[--keys->count]);
    akma_buf_free(&keys->stored);
}

void akma_put_pe_section(akma_buf *yaml, const akma_pe_key *key)
{
    akma_put_format(yaml, "pe_akma:\n  suite: %d\n  key_id: %u\n  public_key: '",
                    (int)akma_pe_key_suite(key), akma_pe_key_id(key));
    akma_put_hex(yaml, akma_pe_key_public(key));
    akma_put_format(yaml, "'\n");
}
