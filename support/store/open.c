/* Opening a store: its settings, its key file, and the versions of its tables. */
#include <unistd.h>

#include <openssl/crypto.h>

#include "core/codec.h"
#include "support/file.h"
#include "support/store/engine.h"
#include "support/store/store.h"

#define KEY_FILE_VERSION 1

/* akma_steps keeps each script that was applied, so that `store copy` needs to know no module.
 * Scripts are sealed, so that whoever can write to one database cannot have SQL run in another. */
static const char CATALOG[] =
    "CREATE TABLE IF NOT EXISTS akma_steps (position BIGINT PRIMARY KEY, name TEXT NOT NULL,"
    " script BYTEA NOT NULL)";

static const akma_schema OWN_SCHEMA = {
    "store",
    AKMA_NAMES("CREATE TABLE akma_secrets (name TEXT PRIMARY KEY, secret BYTEA NOT NULL)"),
};

akma_status akma_store_prepare_catalog(akma_store *held, akma_error *err)
{
    return akma_store_script(held, CATALOG, err);
}

akma_status akma_store_unseal_step(const akma_store *store, akma_buf *script, const char *name,
                                   akma_bytes sealed, akma_error *err)
{
    if (name == NULL)
        return AKMA_FAIL(err, AKMA_E_STORE, "the table akma_steps is damaged; restore the store");
    return akma_store_unseal(store, script, "akma_steps.script", akma_text(name), sealed, err);
}

static akma_status apply_step(akma_store *held, const char *name, const char *script,
                              akma_error *err)
{
    akma_buf sealed = {0};
    akma_status st = akma_store_script(held, script, err);
    if (st == AKMA_OK)
        st = akma_store_seal(held, &sealed, "akma_steps.script", akma_text(name), akma_text(script),
                             err);
    if (st == AKMA_OK)
        st = akma_store_run(
            held,
            AKMA_SQL("INSERT INTO akma_steps SELECT COUNT(*), $1, $2 FROM akma_steps",
                     akma_sql_text(name), akma_sql_bytes(akma_buf_bytes(&sealed))),
            NULL, err);
    akma_buf_free(&sealed);
    return st;
}

/* Finds the first step that the store lacks; *next then points to NULL if there is none. */
static akma_status find_next_step(akma_store *store, const akma_schema *schema,
                                  const char *const **next, akma_error *err)
{
    akma_row row = {0};
    akma_status st = akma_store_get(
        store,
        AKMA_SQL("SELECT COUNT(*) FROM akma_steps WHERE name = $1", akma_sql_text(schema->name)),
        &row, err);
    int64_t version = row.at[0].number;
    akma_row_free(&row);

    int64_t known = 0;
    while (schema->steps[known] != NULL)
        known++;
    if (version > known)
        return AKMA_FAIL(err, AKMA_E_UNSUPPORTED,
                         "the store holds version %lld of \"%s\", and this program knows only up "
                         "to %lld; upgrade the program",
                         (long long)version, schema->name, (long long)known);
    *next = schema->steps + version;
    return st;
}

static akma_status apply_steps(akma_store *held, void *arg, akma_error *err)
{
    const akma_schema *schema = arg;
    const char *const *next = NULL;
    akma_status st = find_next_step(held, schema, &next, err);
    for (; st == AKMA_OK && *next != NULL; next++)
        st = apply_step(held, schema->name, *next, err);
    return st;
}

akma_status akma_store_migrate(akma_store *store, const akma_schema *schema, akma_error *err)
{
    /* Looks first without a lock, so that a program can start during a long import. */
    const char *const *next = NULL;
    akma_schema copy = *schema;
    akma_status st = find_next_step(store, schema, &next, err);
    if (st != AKMA_OK || *next == NULL)
        return st;
    return akma_store_maintain(store, apply_steps, &copy, err);
}

static akma_status make_key_file(const akma_crypto *crypto, const char *path, akma_error *err)
{
    akma_key key = {0};
    akma_buf text = {0};
    akma_error failure = {0};
    akma_status st = akma_random(crypto, &key, sizeof key);
    akma_put_format(
        &text,
        "# Seals the secrets in the store, which is useless without it. Back it up apart.\n"
        "version: %d\nkey: '",
        KEY_FILE_VERSION);
    akma_put_hex(&text, akma_key_bytes(&key));
    akma_put_format(&text, "'\n");
    if (st == AKMA_OK)
        st = text.status;
    akma_error_set(&failure, st, "%s", akma_status_text(st));
    if (st == AKMA_OK)
        st = akma_file_create(path, akma_buf_bytes(&text), AKMA_FILE_SECRET, &failure);
    OPENSSL_cleanse(&key, sizeof key);
    akma_buf_free(&text);
    return st == AKMA_OK || st == AKMA_E_EXISTS ? AKMA_OK : AKMA_FAIL(err, st, "%s", failure.text);
}

static akma_status read_key_file(akma_key *key, const char *path, akma_error *err)
{
    akma_config *file = NULL;
    akma_error failure = {0};
    if (akma_config_load(&file, path, &failure) == AKMA_E_NOT_FOUND)
        return AKMA_FAIL(err, AKMA_E_CONFIG,
                         "the store's key %s is missing; restore it, or copy it from another "
                         "instance",
                         path);
    if (failure.status == AKMA_OK && akma_config_require(file, "version", &failure) &&
        akma_config_uint(file, "version", 1, 1, UINT32_MAX, &failure) > KEY_FILE_VERSION)
        akma_error_set(&failure, AKMA_E_UNSUPPORTED, "%s has a newer format; upgrade the program",
                       path);
    if (failure.status == AKMA_OK && akma_config_require(file, "key", &failure))
        akma_config_hex(file, "key", key->bytes, sizeof *key, sizeof *key, &failure);
    akma_config_free(file);
    return failure.status == AKMA_OK ? AKMA_OK : AKMA_FAIL(err, failure.status, "%s", failure.text);
}

static akma_status check_key(const akma_store *store, const akma_row *step, const char *path,
                             akma_error *err)
{
    akma_buf script = {0};
    akma_status st =
        akma_store_unseal_step(store, &script, akma_row_text(step, 0), step->at[1].bytes, err);
    akma_buf_free(&script);
    if (st == AKMA_E_BAD_MAC)
        return AKMA_FAIL(err, AKMA_E_WRONG_KEY,
                         "%s is not the key of this store; every instance needs the same one",
                         path);
    return st;
}

static akma_status get_first_step(akma_store *store, akma_row *step, akma_error *err)
{
    return akma_store_get(
        store, AKMA_SQL_PLAIN("SELECT name, script FROM akma_steps WHERE position = 0"), step, err);
}

/* Makes the key and the first step together, so that a store never has secrets under two keys. */
static akma_status start_store(akma_store *held, void *key_path, akma_error *err)
{
    akma_row step = {0};
    akma_status st = akma_store_prepare_catalog(held, err);
    if (st == AKMA_OK)
        st = get_first_step(held, &step, err);
    akma_row_free(&step);
    if (st != AKMA_E_NOT_FOUND)
        return st;
    st = access(key_path, F_OK) == 0 ? AKMA_OK : make_key_file(held->shared->crypto, key_path, err);
    if (st == AKMA_OK)
        st = read_key_file(&held->shared->key, key_path, err);
    if (st == AKMA_OK)
        st = apply_step(held, OWN_SCHEMA.name, OWN_SCHEMA.steps[0], err);
    return st;
}

static akma_status unlock(akma_store *store, char *key_path, akma_error *err)
{
    akma_row step = {0};
    akma_error failure = {0};
    akma_status st = get_first_step(store, &step, &failure);
    if (st == AKMA_E_STORE || st == AKMA_E_NOT_FOUND) {
        st = akma_store_maintain(store, start_store, key_path, &failure);
        if (st == AKMA_OK)
            st = get_first_step(store, &step, &failure);
    }
    if (st == AKMA_OK)
        st = read_key_file(&store->shared->key, key_path, &failure);
    if (st == AKMA_OK)
        st = check_key(store, &step, key_path, &failure);
    akma_row_free(&step);
    return st == AKMA_OK ? st : AKMA_FAIL(err, st, "%s", failure.text);
}

akma_status akma_store_open(akma_store **store, const akma_crypto *crypto, const akma_config *root,
                            const char *fallback_url, akma_error *err)
{
    akma_error failure = {0};
    bool bare = akma_config_is_text(akma_config_find(root, "store"));
    const char *url_key = bare ? "store" : "store.url";
    if (!bare)
        akma_config_only(root, "store", AKMA_NAMES("url", "key"), &failure);
    const char *url = akma_config_text(root, url_key, fallback_url, &failure);
    if (!akma_store_url_is_postgres(url)) {
        if (strstr(url, "://") != NULL)
            akma_config_refuse(root, url_key, &failure, "give a file's path or postgresql://...");
        url = akma_config_path(root, url_key, fallback_url, &failure);
    }
    char key_path[PATH_MAX];
    akma_error no_section = {0};
    const char *key =
        akma_config_path(root, "store.key", "store.key", bare ? &no_section : &failure);

    *store = NULL;
    if (failure.status != AKMA_OK)
        return AKMA_FAIL(err, failure.status, "%s", failure.text);
    akma_status st = akma_path(key_path, err, "%s", key);
    if (st == AKMA_OK)
        st = akma_store_new(store, crypto, url, err);
    if (st == AKMA_OK)
        st = unlock(*store, key_path, err);
    if (st == AKMA_OK)
        st = akma_store_migrate(*store, &OWN_SCHEMA, err);
    if (st != AKMA_OK) {
        akma_store_close(*store);
        *store = NULL;
    }
    return st;
}
