#include "home-network/aanf/contexts.h"

#include <openssl/crypto.h>

#define LABEL "contexts.sealed"
#define TAG_LEN 16

/* The sealed value holds the whole context, so a look-up trusts no other column. A hash stands in
 * for the A-KID: it keeps the index small, and the inner pages of a large one in the cache. */
const akma_schema akma_contexts_schema = {
    "contexts",
    AKMA_NAMES("CREATE TABLE contexts (supi TEXT PRIMARY KEY, a_kid_tag BYTEA NOT NULL UNIQUE,"
               " sealed BYTEA NOT NULL)"),
};

static akma_status tag_of(const akma_store *store, uint8_t hash[AKMA_SHA256_LEN], const char *a_kid,
                          akma_error *err)
{
    akma_status st = akma_sha256(akma_store_crypto(store), hash, AKMA_PARTS(akma_text(a_kid)));
    return st == AKMA_OK ? st : AKMA_FAIL_PLAIN(err, st);
}

akma_status akma_context_put(akma_store *store, const char *a_kid, const akma_context *context,
                             akma_error *err)
{
    uint8_t tag[AKMA_SHA256_LEN];
    akma_buf plain = {0};
    akma_buf sealed = {0};
    akma_put_bytes(&plain, akma_key_bytes(&context->k_akma));
    akma_put_uint(&plain, 8, (uint64_t)context->registered);
    akma_put_bytes(&plain, akma_text(context->supi.text));
    akma_status st = plain.status;
    st = st == AKMA_OK
             ? akma_store_seal(store, &sealed, LABEL, akma_text(a_kid), akma_buf_bytes(&plain), err)
             : AKMA_FAIL_PLAIN(err, st);
    if (st == AKMA_OK)
        st = tag_of(store, tag, a_kid, err);
    if (st == AKMA_OK)
        st = akma_store_run(store,
                            AKMA_SQL("INSERT INTO contexts VALUES ($1, $2, $3) ON CONFLICT (supi)"
                                     " DO UPDATE SET a_kid_tag = $2, sealed = $3",
                                     akma_sql_text(context->supi.text),
                                     akma_sql_bytes(AKMA_BYTES(tag, TAG_LEN)),
                                     akma_sql_bytes(akma_buf_bytes(&sealed))),
                            NULL, err);
    akma_buf_free(&plain);
    akma_buf_free(&sealed);
    return st;
}

static bool parse_context(akma_context *context, akma_bytes plain)
{
    akma_reader in = akma_reader_of(plain);
    uint64_t registered = 0;
    if (!akma_read_copy(&in, &context->k_akma, sizeof context->k_akma) ||
        !akma_read_u64(&in, &registered))
        return false;
    context->registered = (int64_t)registered;
    return akma_copy_text(context->supi.text, sizeof context->supi.text,
                          AKMA_BYTES(in.next, in.left)) == AKMA_OK;
}

akma_status akma_context_get(akma_store *store, akma_context *context, const char *a_kid,
                             akma_error *err)
{
    uint8_t tag[AKMA_SHA256_LEN];
    akma_row row = {0};
    akma_buf plain = {0};
    akma_status st = tag_of(store, tag, a_kid, err);
    if (st == AKMA_OK)
        st = akma_store_get(store,
                            AKMA_SQL("SELECT sealed FROM contexts WHERE a_kid_tag = $1",
                                     akma_sql_bytes(AKMA_BYTES(tag, TAG_LEN))),
                            &row, err);
    if (st == AKMA_OK)
        st = akma_store_unseal(store, &plain, LABEL, akma_text(a_kid), row.at[0].bytes, err);
    if (st == AKMA_OK && !parse_context(context, akma_buf_bytes(&plain)))
        st = AKMA_FAIL(err, AKMA_E_STORE, "a stored context is malformed");
    if (st != AKMA_OK)
        OPENSSL_cleanse(context, sizeof *context);
    akma_buf_free(&plain);
    akma_row_free(&row);
    return st;
}

akma_status akma_context_remove(akma_store *store, const akma_supi *supi, akma_error *err)
{
    uint64_t removed = 0;
    akma_status st = akma_store_run(
        store, AKMA_SQL("DELETE FROM contexts WHERE supi = $1", akma_sql_text(supi->text)),
        &removed, err);
    if (st == AKMA_OK && removed == 0)
        st = AKMA_FAIL_PLAIN(err, AKMA_E_NOT_FOUND);
    return st;
}
