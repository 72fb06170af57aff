/* Opening a store: where it is, whether its key fits, and the versions of its tables. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "support/file.h"
#include "support/log.h"
#include "support/store/engine.h"
#include "support/store/store.h"

#define DEFAULT_KEY "store.key"

/* akma_steps keeps each script that was applied, so that `store copy` needs to know no module.
 * Scripts are sealed, so that whoever can write to one database cannot have SQL run in another. */
static const char CATALOG[] =
    "CREATE TABLE IF NOT EXISTS akma_steps (position BIGINT PRIMARY KEY, name TEXT NOT NULL,"
    " script BYTEA NOT NULL)";

const akma_schema akma_store_schema = {
    "store",
    AKMA_NAMES("CREATE TABLE akma_secrets (name TEXT PRIMARY KEY, secret BYTEA NOT NULL)",
               /* Keeps out the programs that know only the first form of a sealed value. */
               "SELECT 'sealed-2', 'sealed-3'"),
    AKMA_NAMES("akma_steps.script", "akma_secrets.secret"),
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

akma_status akma_store_version(akma_store *store, const akma_schema *schema, size_t *version,
                               akma_error *err)
{
    akma_row row = {0};
    akma_status st = akma_store_get(
        store,
        AKMA_SQL("SELECT COUNT(*) FROM akma_steps WHERE name = $1", akma_sql_text(schema->name)),
        &row, err);
    *version = (size_t)row.at[0].number;
    akma_row_free(&row);

    size_t known = 0;
    while (schema->steps[known] != NULL)
        known++;
    if (*version > known)
        return AKMA_FAIL(err, AKMA_E_UNSUPPORTED,
                         "the store holds version %zu of \"%s\", and this program knows only up "
                         "to %zu; upgrade the program",
                         *version, schema->name, known);
    return st;
}

static akma_status apply_steps(akma_store *held, void *arg, akma_error *err)
{
    const akma_schema *schema = arg;
    size_t next = 0;
    akma_status st = akma_store_version(held, schema, &next, err);
    for (; st == AKMA_OK && schema->steps[next] != NULL; next++)
        st = apply_step(held, schema->name, schema->steps[next], err);
    return st;
}

akma_status akma_store_migrate(akma_store *store, const akma_schema *schema, akma_error *err)
{
    /* Looks first without a lock, so that a program can start during a long import. */
    size_t next = 0;
    akma_schema copy = *schema;
    akma_status st = akma_store_version(store, schema, &next, err);
    if (st != AKMA_OK || schema->steps[next] == NULL)
        return st;
    st = akma_store_maintain(store, apply_steps, &copy, err);
    if (st == AKMA_OK && next > 0 && schema == &akma_store_schema)
        akma_log(AKMA_LOG_WARN,
                 "the store is now of a newer format; restart any older server that uses it");
    return st;
}

static bool exists(const char *path)
{
    return access(path, F_OK) == 0 || errno != ENOENT;
}

static akma_status get_first_step(akma_store *store, akma_row *step, akma_error *err)
{
    return akma_store_get(
        store, AKMA_SQL_PLAIN("SELECT name, script FROM akma_steps WHERE position = 0"), step, err);
}

/* Within a session's transaction, so that it waits for a store that is being made. */
static akma_status find_first_step(akma_store *held, void *step, akma_error *err)
{
    akma_status st = akma_store_prepare_catalog(held, err);
    return st == AKMA_OK ? get_first_step(held, step, err) : st;
}

static akma_status check_key(const akma_store *store, const akma_row *step, akma_error *err)
{
    akma_keyring *keys = store->shared->keys;
    akma_buf script = {0};
    akma_status st = akma_keyring_read(keys, err);
    if (st == AKMA_OK)
        st = akma_store_unseal_step(store, &script, akma_row_text(step, 0), step->at[1].bytes, err);
    akma_buf_free(&script);
    if (st == AKMA_E_BAD_MAC)
        return AKMA_FAIL(err, AKMA_E_WRONG_KEY,
                         "%s is not the key of this store; every instance needs the same one, as "
                         "the last rotation left it",
                         akma_keyring_path(keys));
    return st;
}

akma_status akma_store_unlock(akma_store *store, akma_error *err)
{
    bool local = akma_store_is_local(store);
    akma_row step = {0};
    akma_error failure = {0};
    akma_status st = local && !exists(store->shared->url) ? AKMA_E_NOT_FOUND
                                                          : get_first_step(store, &step, &failure);
    if (st == AKMA_E_STORE)
        st = akma_store_maintain(store, find_first_step, &step, &failure);
    if (st == AKMA_E_NOT_FOUND)
        akma_error_set(&failure, st, "%s%s", local ? "there is no store at " : "",
                       local ? store->shared->url : "the PostgreSQL database holds no store");
    if (st == AKMA_OK)
        st = check_key(store, &step, &failure);
    akma_row_free(&step);
    return st == AKMA_OK ? st : AKMA_FAIL(err, st, "%s", failure.text);
}

static akma_status note_damage(const akma_row *row, void *path, akma_error *err)
{
    if (akma_bytes_equal(row->at[0].bytes, akma_text("ok")))
        return AKMA_OK;
    return AKMA_FAIL(err, AKMA_E_STORE, "%s is damaged; put a backup in place with `store restore`",
                     (const char *)path);
}

akma_status akma_store_verify(akma_store *store, bool thorough, akma_error *err)
{
    return akma_store_each(
        store, AKMA_SQL_PLAIN(thorough ? "PRAGMA integrity_check(1)" : "PRAGMA quick_check(1)"),
        note_damage, store->shared->url, err);
}

/* On a connection of its own, whose cache cannot hide what the file now holds. */
static akma_status check_file(akma_store *held, void *arg, akma_error *err)
{
    akma_status st = akma_store_unlock(held, err);
    (void)arg;
    if (st == AKMA_OK && !held->shared->found_sound)
        st = akma_store_verify(held, true, err);
    return st;
}

akma_status akma_store_check(akma_store *store, akma_error *err)
{
    if (!akma_store_is_local(store))
        return akma_store_unlock(store, err);

    akma_status st = akma_store_session(store, check_file, NULL, err);
    store->shared->found_sound = st == AKMA_OK;
    return st;
}

/* Makes the key and the first step together, so that a store never has secrets under two keys. */
static akma_status start_store(akma_store *held, void *arg, akma_error *err)
{
    akma_keyring *keys = held->shared->keys;
    akma_schema schema = akma_store_schema;
    akma_row step = {0};
    akma_status st = find_first_step(held, &step, err);
    (void)arg;
    akma_row_free(&step);
    if (st == AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_EXISTS, "there is a store already, and it stays as it is");
    if (st == AKMA_E_NOT_FOUND)
        st = (exists(akma_keyring_path(keys)) ? akma_keyring_read : akma_keyring_add)(keys, err);
    return st == AKMA_OK ? apply_steps(held, &schema, err) : st;
}

/* SQLite would make it readable by all. One that exists must not be opened here: closing any
 * descriptor of a file drops the locks that this process's connections hold on it. */
static akma_status make_file(const char *path, akma_error *err)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, AKMA_FILE_SECRET);
    int cause = errno;
    if (fd >= 0)
        close(fd);
    if (fd >= 0 || cause == EEXIST)
        return AKMA_OK;
    akma_status st = cause == EACCES || cause == EROFS ? AKMA_E_FORBIDDEN : AKMA_E_STORE;
    return AKMA_FAIL(err, st,
                     "cannot make the store %s: %s; name another place in store.url and "
                     "store.key",
                     path, strerror(cause));
}

akma_status akma_store_create(akma_store *store, akma_error *err)
{
    akma_status st = akma_store_is_local(store) ? make_file(store->shared->url, err) : AKMA_OK;
    return st == AKMA_OK ? akma_store_maintain(store, start_store, NULL, err) : st;
}

/* Beside the settings, unless nothing is there yet and they are kept apart from what changes. */
static const char *default_folder(const akma_config *root, const akma_store_kind *kind,
                                  akma_error *err)
{
    char folder[PATH_MAX];
    const char *unit_state = secure_getenv("STATE_DIRECTORY");
    if (exists(akma_config_beside(root, kind->file, err)) ||
        exists(akma_config_beside(root, DEFAULT_KEY, err)) ||
        realpath(akma_config_beside(root, ".", err), folder) == NULL)
        return "";
    if (kind->settings_folder != NULL && strcmp(folder, kind->settings_folder) == 0)
        return kind->state_folder;
    return unit_state != NULL && strchr(unit_state, ':') == NULL && access(folder, W_OK) != 0
               ? unit_state
               : "";
}

static const char *find_path(const akma_config *root, const char *key, const char *folder,
                             const char *name, akma_error *err)
{
    char fallback[PATH_MAX];
    if (akma_path(fallback, err, "%s%s%s", folder, *folder != '\0' ? "/" : "", name) != AKMA_OK)
        return "";
    return key != NULL ? akma_config_path(root, key, fallback, err)
                       : akma_config_beside(root, fallback, err);
}

akma_status akma_store_locate(akma_store **store, const akma_crypto *crypto,
                              const akma_config *root, const akma_store_kind *kind, akma_error *err)
{
    akma_error failure = {0};
    bool bare = akma_config_is_text(akma_config_find(root, "store"));
    const char *url_key = bare ? "store" : "store.url";
    const char *folder = default_folder(root, kind, &failure);
    if (!bare)
        akma_config_only(root, "store", AKMA_NAMES("url", "key"), &failure);
    const char *url = akma_config_text(root, url_key, "", &failure);
    if (!akma_store_url_is_postgres(url)) {
        if (strstr(url, "://") != NULL)
            akma_config_refuse(root, url_key, &failure, "give a file's path or postgresql://...");
        url = find_path(root, url_key, folder, kind->file, &failure);
    }
    const char *key = find_path(root, bare ? NULL : "store.key", folder, DEFAULT_KEY, &failure);

    *store = NULL;
    akma_status st = failure.status;
    return st == AKMA_OK ? akma_store_new(store, crypto, url, key, err)
                         : AKMA_FAIL(err, st, "%s", failure.text);
}

static akma_status unlock_or_create(akma_store *store, akma_error *err)
{
    const char *key = akma_keyring_path(store->shared->keys);
    /* Asked first: whoever makes a store holds its lock before the key file appears. */
    bool had_key = exists(key);
    akma_status st = had_key ? AKMA_OK : akma_store_create(store, err);
    store->shared->is_new = !had_key && st == AKMA_OK;
    if (st == AKMA_OK || st == AKMA_E_EXISTS)
        st = akma_store_unlock(store, err);
    if (st != AKMA_E_NOT_FOUND)
        return st;
    return AKMA_FAIL(err, AKMA_E_STORE,
                     "%s, yet its key %s exists; restore a backup with `%s`, or start anew, with "
                     "no subscriber or account, with `store create`",
                     err->text, key, akma_store_is_local(store) ? "store restore" : "pg_restore");
}

bool akma_store_is_new(const akma_store *store)
{
    return store->shared->is_new;
}

akma_status akma_store_open(akma_store **store, const akma_crypto *crypto, const akma_config *root,
                            const akma_store_kind *kind, akma_error *err)
{
    akma_error failure = {0};
    akma_status st = akma_store_locate(store, crypto, root, kind, &failure);
    if (st == AKMA_OK)
        st = unlock_or_create(*store, &failure);
    if (st == AKMA_OK)
        st = akma_store_migrate(*store, &akma_store_schema, &failure);
    if (st == AKMA_OK)
        return st;
    akma_store_close(*store);
    *store = NULL;
    return AKMA_FAIL(err, st, "%s", failure.text);
}
