#include "home-network/aanf/contexts.h"

#include <openssl/crypto.h>

#define LABEL "contexts.sealed"

/* The sealed value holds the whole context, so a look-up trusts no other column. A hash stands in
 * for the A-KID: it keeps the index small, and the inner pages of a large one in the cache. */
const akma_schema akma_contexts_schema = {
    "contexts",
    AKMA_NAMES("CREATE TABLE contexts (supi TEXT PRIMARY KEY, a_kid_tag BYTEA NOT NULL UNIQUE,"
               " sealed BYTEA NOT NULL)"),
    AKMA_NAMES(LABEL),
};

akma_status akma_a_kid_tag(const akma_store *store, uint8_t tag[AKMA_A_KID_TAG_LEN],
                           const char *a_kid, akma_error *err)
{
    uint8_t hash[AKMA_SHA256_LEN];
    akma_status st = akma_sha256(akma_store_crypto(store), hash, AKMA_PARTS(akma_text(a_kid)));
    memcpy(tag, hash, AKMA_A_KID_TAG_LEN);
    return st == AKMA_OK ? st : AKMA_FAIL_PLAIN(err, st);
}

/* a_kid with its realm in lower case (RFC 7542 2.2): itself, or a copy in room. */
static const char *canonical(char room[AKMA_STORED_A_KID_SIZE], const char *a_kid)
{
    const char *realm = strrchr(a_kid, '@');
    if (realm == NULL || strpbrk(realm, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") == NULL ||
        akma_copy_text(room, AKMA_STORED_A_KID_SIZE, akma_text(a_kid)) != AKMA_OK)
        return a_kid;
    for (char *c = room + (realm - a_kid); *c != '\0'; c++)
        if (*c >= 'A' && *c <= 'Z')
            *c |= 0x20;
    return room;
}

/* K_AKMA, the time and the SUPI. Only where they are set, a NUL, `lasts` and the GPSI follow. */
static void put_context(akma_buf *plain, const akma_context *context)
{
    akma_put_bytes(plain, akma_key_bytes(&context->k_akma));
    akma_put_uint(plain, 8, (uint64_t)context->registered);
    akma_put_bytes(plain, akma_text(context->supi.text));
    if (context->lasts || context->gpsi[0] != '\0') {
        akma_put_uint(plain, 2, context->lasts);
        akma_put_bytes(plain, akma_text(context->gpsi));
    }
}

akma_status akma_context_put(akma_store *store, const char *a_kid, const akma_context *context,
                             akma_error *err)
{
    uint8_t tag[AKMA_A_KID_TAG_LEN];
    char room[AKMA_STORED_A_KID_SIZE];
    akma_buf plain = {0};
    akma_buf sealed = {0};
    a_kid = canonical(room, a_kid);
    put_context(&plain, context);
    akma_status st = plain.status;
    st = st == AKMA_OK
             ? akma_store_seal(store, &sealed, LABEL, akma_text(a_kid), akma_buf_bytes(&plain), err)
             : AKMA_FAIL_PLAIN(err, st);
    if (st == AKMA_OK)
        st = akma_a_kid_tag(store, tag, a_kid, err);
    if (st == AKMA_OK)
        st = akma_store_run(store,
                            AKMA_SQL("INSERT INTO contexts VALUES ($1, $2, $3) ON CONFLICT (supi)"
                                     " DO UPDATE SET a_kid_tag = $2, sealed = $3",
                                     akma_sql_text(context->supi.text),
                                     akma_sql_bytes(AKMA_ARRAY(tag)),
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
    uint16_t lasts = 0;
    akma_bytes supi;
    if (!akma_read_copy(&in, &context->k_akma, sizeof context->k_akma) ||
        !akma_read_u64(&in, &registered) ||
        !akma_read_bytes(&in, strnlen((const char *)in.next, in.left), &supi) ||
        (in.left > 0 && !akma_read_u16(&in, &lasts)))
        return false;
    context->registered = (int64_t)registered;
    context->lasts = lasts != 0;
    return akma_copy_text(context->supi.text, sizeof context->supi.text, supi) == AKMA_OK &&
           akma_copy_text(context->gpsi, sizeof context->gpsi, AKMA_BYTES(in.next, in.left)) ==
               AKMA_OK;
}

static akma_status get_exactly(akma_store *store, akma_context *context, const char *a_kid,
                               akma_error *err)
{
    uint8_t tag[AKMA_A_KID_TAG_LEN];
    akma_row row = {0};
    akma_buf plain = {0};
    akma_status st = akma_a_kid_tag(store, tag, a_kid, err);
    if (st == AKMA_OK)
        st = akma_store_get(store,
                            AKMA_SQL("SELECT sealed FROM contexts WHERE a_kid_tag = $1",
                                     akma_sql_bytes(AKMA_ARRAY(tag))),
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

/* A store may also hold a realm as it was registered. */
akma_status akma_context_get(akma_store *store, akma_context *context, const char *a_kid,
                             akma_error *err)
{
    char room[AKMA_STORED_A_KID_SIZE];
    const char *usual = canonical(room, a_kid);
    akma_status st = get_exactly(store, context, usual, err);
    return st == AKMA_E_NOT_FOUND && usual != a_kid ? get_exactly(store, context, a_kid, err) : st;
}

akma_status akma_context_remove(akma_store *store, const akma_supi *supi, const uint8_t *tag,
                                akma_error *err)
{
    uint64_t removed = 0;
    akma_value who = akma_sql_text(supi->text);
    akma_status st = akma_store_run(
        store,
        tag == NULL ? AKMA_SQL("DELETE FROM contexts WHERE supi = $1", who)
                    : AKMA_SQL("DELETE FROM contexts WHERE supi = $1 AND a_kid_tag = $2", who,
                               akma_sql_bytes(AKMA_BYTES(tag, AKMA_A_KID_TAG_LEN))),
        &removed, err);
    if (st == AKMA_OK && removed == 0)
        st = AKMA_FAIL_PLAIN(err, AKMA_E_NOT_FOUND);
    return st;
}
