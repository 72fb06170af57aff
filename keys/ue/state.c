#include "keys/ue/state.h"

#include <sys/file.h>
#include <unistd.h>

#include "support/file.h"

enum {
    OLDEST_VERSION = 1, /* every one from this on must stay readable */
    FORMAT_VERSION = 1,
    FOLDER_MODE = 0700
};

akma_status akma_state_damaged(const char *path, akma_error *err)
{
    return AKMA_FAIL(err, AKMA_E_MALFORMED, "%s is damaged; restore it, or delete it and attach",
                     path);
}

akma_status akma_state_read(json_t **object, const char *path, akma_error *err)
{
    akma_buf text = {0};
    json_t *found = NULL;
    json_int_t version = 0;
    akma_status st = akma_file_read(&text, path, AKMA_JSON_MAX_LEN, err);

    if (st == AKMA_OK && akma_json_parse(&found, akma_buf_bytes(&text), NULL) == AKMA_OK)
        version = json_integer_value(json_object_get(found, "version"));
    akma_buf_free(&text);
    *object = version >= OLDEST_VERSION && version <= FORMAT_VERSION ? found : NULL;
    if (st != AKMA_OK || *object != NULL)
        return st;

    akma_json_free(found);
    if (version < OLDEST_VERSION)
        return akma_state_damaged(path, err);
    return AKMA_FAIL(err, AKMA_E_UNSUPPORTED,
                     "%s has format version %lld, and this release reads up to %d; upgrade akma",
                     path, (long long)version, FORMAT_VERSION);
}

static akma_status write_state(const char *path, json_t *object, bool replace, akma_error *err)
{
    char folder[PATH_MAX];
    akma_buf text = {0};
    bool complete = json_object_set_new(object, "version", json_integer(FORMAT_VERSION)) == 0;

    akma_put_json(&text, complete ? object : NULL);
    akma_put_format(&text, "\n");
    akma_json_free(object);

    akma_status st = text.status != AKMA_OK ? AKMA_FAIL_PLAIN(err, text.status)
                                            : akma_path_beside(folder, path, ".", err);
    if (st == AKMA_OK)
        st = akma_folder_make(folder, FOLDER_MODE, err);
    if (st == AKMA_OK)
        st = (replace ? akma_file_replace : akma_file_create)(path, akma_buf_bytes(&text),
                                                              AKMA_FILE_SECRET, err);
    akma_buf_free(&text);
    return st;
}

akma_status akma_state_replace(const char *path, json_t *object, akma_error *err)
{
    return write_state(path, object, true, err);
}

akma_status akma_state_create(const char *path, json_t *object, akma_error *err)
{
    return write_state(path, object, false, err);
}

akma_status akma_state_lock(int *lock, const char *folder, const char *name, akma_error *err)
{
    char path[PATH_MAX];
    akma_status st = akma_path(path, err, "%s/%s.lock", folder, name);

    *lock = -1;
    if (st == AKMA_OK)
        st = akma_folder_make(folder, FOLDER_MODE, err);
    return st == AKMA_OK ? akma_file_lock(lock, path, err) : st;
}

void akma_state_unlock(int lock)
{
    if (lock < 0)
        return;
    /* Closing alone would leave it held by a child that the host program forked meanwhile. */
    flock(lock, LOCK_UN);
    close(lock);
}
