/* Sealed columns. Each value is AES-256-GCM under a key of its own: one key may seal only 2^32
 * messages under random nonces, and a busy store outlives that. docs/reference/storage.md has the
 * three forms.
 *
 * A rotation seals a value's own key anew and drops the salt that led to it. So it needs no owner,
 * which not every row holds. */
#include <openssl/crypto.h>

#include "support/store/engine.h"
#include "support/store/store.h"

#define SALT_LEN 16
/* Form 1 has no mark, and starts with its salt. */
#define MARK "sealed-"
#define DERIVED '2'
#define WRAPPED '3'

/* The parts of a sealed value. */
typedef struct {
    uint8_t form;
    akma_bytes key_id;
    akma_bytes head; /* from its start to the end of the salt */
    akma_bytes wrapped_key;
    akma_bytes body;
} parts;

static bool split(parts *value, akma_bytes sealed)
{
    akma_bytes rest = sealed, salt;
    bool marked = akma_bytes_skip(&rest, MARK);
    akma_reader in = akma_reader_of(rest);

    *value = (parts){0};
    if (marked &&
        !(akma_read_u8(&in, &value->form) && (value->form == DERIVED || value->form == WRAPPED) &&
          akma_read_bytes(&in, AKMA_STORE_KEY_ID_LEN, &value->key_id)))
        return false;
    if (!akma_read_bytes(&in, SALT_LEN, &salt))
        return false;
    value->head = AKMA_BYTES(sealed.data, sealed.len - in.left);
    return (value->form != WRAPPED ||
            akma_read_bytes(&in, AKMA_KEY_LEN + AKMA_SEAL_OVERHEAD, &value->wrapped_key)) &&
           akma_read_bytes(&in, in.left, &value->body);
}

static akma_status derive(const akma_store *store, akma_key *key, akma_store_key *from,
                          akma_bytes head, const char *label)
{
    akma_status st = akma_hmac_sha256(store->shared->crypto, key->bytes, akma_key_bytes(&from->key),
                                      AKMA_PARTS(head, akma_text(label)));
    OPENSSL_cleanse(from, sizeof *from);
    return st;
}

/* Appends a head, and secret under the key that follows from it. */
static akma_status put_sealed(const akma_store *store, akma_buf *out, char form, const char *label,
                              akma_bytes owner, akma_bytes secret)
{
    const akma_crypto *crypto = store->shared->crypto;
    size_t start = out->len;
    akma_store_key newest;
    akma_key key = {0};

    akma_keyring_newest(store->shared->keys, &newest);
    akma_put_format(out, MARK "%c", form);
    akma_put_bytes(out, AKMA_ARRAY(newest.id));
    uint8_t *salt = akma_buf_extend(out, SALT_LEN);
    akma_status st = salt != NULL ? akma_random(crypto, salt, SALT_LEN) : AKMA_E_NO_MEMORY;
    if (st == AKMA_OK)
        st = derive(store, &key, &newest, AKMA_BYTES(out->data + start, out->len - start), label);
    if (st == AKMA_OK)
        st = akma_seal(crypto, out, &key, owner, secret);
    OPENSSL_cleanse(&newest, sizeof newest);
    OPENSSL_cleanse(&key, sizeof key);
    if (st != AKMA_OK)
        akma_buf_truncate(out, start);
    return st;
}

akma_status akma_store_seal(const akma_store *store, akma_buf *out, const char *label,
                            akma_bytes owner, akma_bytes secret, akma_error *err)
{
    akma_status st = put_sealed(store, out, DERIVED, label, owner, secret);
    return st == AKMA_OK ? st : AKMA_FAIL_PLAIN(err, st);
}

/* Splits sealed, and finds the key of its body. Form 1 dates from before any rotation. */
static akma_status own_key(const akma_store *store, akma_key *key, parts *value, const char *label,
                           akma_bytes sealed)
{
    akma_store_key from;
    akma_buf unwrapped = {0};

    if (!split(value, sealed))
        return AKMA_E_BAD_MAC;
    if (value->form == 0)
        akma_keyring_oldest(store->shared->keys, &from);
    else if (!akma_keyring_find(store->shared->keys, &from, value->key_id))
        return AKMA_E_BAD_MAC;

    akma_status st = derive(store, key, &from, value->head, label);
    if (st == AKMA_OK && value->form == WRAPPED &&
        (st = akma_unseal(store->shared->crypto, &unwrapped, key, akma_text(""),
                          value->wrapped_key)) == AKMA_OK)
        memcpy(key->bytes, unwrapped.data, sizeof *key);
    akma_buf_free(&unwrapped);
    return st;
}

static akma_status explain(akma_status st, const char *label, akma_error *err)
{
    if (st == AKMA_E_BAD_MAC)
        return AKMA_FAIL(err, st,
                         "a sealed value of %s was changed or moved, or its key is not in the key "
                         "file; restore the store, or copy that file from the instance that "
                         "rotated it",
                         label);
    return st == AKMA_OK ? st : AKMA_FAIL_PLAIN(err, st);
}

akma_status akma_store_unseal(const akma_store *store, akma_buf *out, const char *label,
                              akma_bytes owner, akma_bytes sealed, akma_error *err)
{
    parts value;
    akma_key key = {0};
    akma_status st = own_key(store, &key, &value, label, sealed);
    if (st == AKMA_OK)
        st = akma_unseal(store->shared->crypto, out, &key, owner, value.body);
    OPENSSL_cleanse(&key, sizeof key);
    return explain(st, label, err);
}

akma_status akma_store_reseal(const akma_store *store, akma_buf *out, const char *label,
                              akma_bytes sealed, akma_error *err)
{
    parts value;
    akma_key key = {0};
    akma_status st = own_key(store, &key, &value, label, sealed);
    if (st == AKMA_OK)
        st = put_sealed(store, out, WRAPPED, label, akma_text(""), akma_key_bytes(&key));
    if (st == AKMA_OK) {
        akma_put_bytes(out, value.body);
        st = out->status;
    }
    OPENSSL_cleanse(&key, sizeof key);
    return explain(st, label, err);
}

static akma_status make_secret(akma_store *store, const char *name, akma_error *err)
{
    akma_key fresh = {0};
    akma_buf sealed = {0};
    akma_status st = akma_random(store->shared->crypto, &fresh, sizeof fresh);
    if (st != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, st);
    st = akma_store_seal(store, &sealed, "akma_secrets.secret", akma_text(name),
                         akma_key_bytes(&fresh), err);
    if (st == AKMA_OK)
        st = akma_store_run(
            store,
            AKMA_SQL("INSERT INTO akma_secrets VALUES ($1, $2) ON CONFLICT DO NOTHING",
                     akma_sql_text(name), akma_sql_bytes(akma_buf_bytes(&sealed))),
            NULL, err);
    OPENSSL_cleanse(&fresh, sizeof fresh);
    akma_buf_free(&sealed);
    return st;
}

akma_status akma_store_secret(akma_store *store, const char *name, akma_key *secret,
                              akma_error *err)
{
    akma_sql find =
        AKMA_SQL("SELECT secret FROM akma_secrets WHERE name = $1", akma_sql_text(name));
    akma_row row = {0};
    akma_error failure = {0};
    akma_status st = akma_store_get(store, find, &row, &failure);
    if (st == AKMA_E_NOT_FOUND && (st = make_secret(store, name, &failure)) == AKMA_OK)
        st = akma_store_get(store, find, &row, &failure);
    if (st == AKMA_OK)
        st = akma_store_unseal_into(store, secret, sizeof *secret, "akma_secrets.secret",
                                    akma_text(name), row.at[0].bytes, &failure);
    akma_row_free(&row);
    return st == AKMA_OK ? st : AKMA_FAIL(err, st, "%s", failure.text);
}

akma_status akma_store_unseal_into(const akma_store *store, void *out, size_t len,
                                   const char *label, akma_bytes owner, akma_bytes sealed,
                                   akma_error *err)
{
    akma_buf plain = {0};
    akma_status st = akma_store_unseal(store, &plain, label, owner, sealed, err);
    if (st == AKMA_OK && plain.len != len)
        st = AKMA_FAIL(err, AKMA_E_STORE, "a sealed value of %s has the wrong length", label);
    if (st == AKMA_OK)
        memcpy(out, plain.data, len);
    akma_buf_free(&plain);
    return st;
}
