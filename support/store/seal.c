/* Sealed columns: a salt, then AES-256-GCM under a key derived from that salt. One key may seal
 * only 2^32 messages under random nonces, and a busy store outlives that. */
#include <openssl/crypto.h>

#include "support/store/engine.h"
#include "support/store/store.h"

#define SALT_LEN 16

static akma_status derive(akma_key *key, const akma_store *store, akma_bytes salt,
                          const char *label)
{
    const akma_store_shared *shared = store->shared;
    return akma_hmac_sha256(shared->crypto, key->bytes, akma_key_bytes(&shared->key),
                            AKMA_PARTS(salt, akma_text(label)));
}

akma_status akma_store_seal(const akma_store *store, akma_buf *out, const char *label,
                            akma_bytes owner, akma_bytes secret, akma_error *err)
{
    const akma_crypto *crypto = store->shared->crypto;
    size_t start = out->len;
    akma_key key = {0};
    uint8_t *salt = akma_buf_extend(out, SALT_LEN);
    akma_status st = salt != NULL ? akma_random(crypto, salt, SALT_LEN) : AKMA_E_NO_MEMORY;
    if (st == AKMA_OK)
        st = derive(&key, store, AKMA_BYTES(salt, SALT_LEN), label);
    if (st == AKMA_OK)
        st = akma_seal(crypto, out, &key, owner, secret);
    OPENSSL_cleanse(&key, sizeof key);
    if (st == AKMA_OK)
        return st;
    akma_buf_truncate(out, start);
    return AKMA_FAIL_PLAIN(err, st);
}

akma_status akma_store_unseal(const akma_store *store, akma_buf *out, const char *label,
                              akma_bytes owner, akma_bytes sealed, akma_error *err)
{
    akma_reader in = akma_reader_of(sealed);
    akma_bytes salt = {0};
    akma_key key = {0};
    akma_status st = AKMA_E_BAD_MAC;
    if (akma_read_bytes(&in, SALT_LEN, &salt))
        st = derive(&key, store, salt, label);
    if (st == AKMA_OK)
        st = akma_unseal(store->shared->crypto, out, &key, owner, AKMA_BYTES(in.next, in.left));
    OPENSSL_cleanse(&key, sizeof key);
    if (st == AKMA_E_BAD_MAC)
        return AKMA_FAIL(err, st, "a sealed value of %s was changed or moved; restore the store",
                         label);
    return st == AKMA_OK ? st : AKMA_FAIL_PLAIN(err, st);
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
