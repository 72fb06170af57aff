/* `store backup` and `store restore`, for SQLite. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include <sqlite3.h>

#include "support/file.h"
#include "support/progress.h"
#include "support/store/engine.h"
#include "support/store/upkeep.h"

#define PAGES_AT_ONCE 1024
#define MAX_REPLACED 1000

/* SQLite's header has a backup's application id, "akmb", at this offset. A store has none. */
#define MARK_AT 68
#define MARK "akmb"
#define SET_MARK "PRAGMA application_id = 0x616b6d62;"
#define CLEAR_MARK "PRAGMA application_id = 0;"
#define WITHOUT_LOG "PRAGMA journal_mode = DELETE"

/* All within one read transaction. Otherwise each write to the source would restart the copy. */
static int copy_pages(sqlite3 *to, sqlite3 *from)
{
    akma_progress progress = {.doing = "copying"};
    int code =
        sqlite3_exec(to, "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF", NULL, NULL, NULL);
    sqlite3_backup *copy = code == SQLITE_OK ? sqlite3_backup_init(to, "main", from, "main") : NULL;
    if (copy == NULL)
        return sqlite3_errcode(to);
    while (code == SQLITE_OK) {
        code = sqlite3_backup_step(copy, PAGES_AT_ONCE);
        int pages = sqlite3_backup_pagecount(copy);
        akma_progress_step(&progress, (uint64_t)(pages - sqlite3_backup_remaining(copy)),
                           (uint64_t)pages);
    }
    akma_progress_end(&progress);
    sqlite3_backup_finish(copy);
    return code == SQLITE_DONE ? SQLITE_OK : code;
}

static akma_status snapshot(const akma_draft *draft, sqlite3 *from, const char *to_name,
                            akma_error *err)
{
    const char *from_name = sqlite3_db_filename(from, "main");
    sqlite3 *to = NULL;
    char to_path[PATH_MAX];
    int code = sqlite3_exec(from, "BEGIN; SELECT 1 FROM sqlite_master", NULL, NULL, NULL);
    if (code != SQLITE_OK)
        return AKMA_FAIL(err, AKMA_E_STORE, "cannot read %s as a store: %s", from_name,
                         sqlite3_errstr(code));
    if (realpath(draft->file, to_path) == NULL)
        return akma_system_failure(err, "write", to_name);
    if ((code = sqlite3_open_v2(to_path, &to, SQLITE_OPEN_READWRITE, NULL)) == SQLITE_OK)
        code = copy_pages(to, from);
    sqlite3_close(to);
    if (code != SQLITE_OK)
        return AKMA_FAIL(err, AKMA_E_IO, "cannot copy %s to %s: %s", from_name, to_name,
                         sqlite3_errstr(code));
    return AKMA_OK;
}

static akma_status upgrade_if_present(akma_store *store, const akma_schema *schema, akma_error *err)
{
    size_t version = 0;
    akma_status st = akma_store_version(store, schema, &version, err);
    return st == AKMA_OK && version > 0 ? akma_store_migrate(store, schema, err) : st;
}

static akma_status upgrade(akma_store *store, const akma_store_kind *kind, akma_error *err)
{
    const akma_schema *schema = NULL;
    akma_status st = upgrade_if_present(store, &akma_store_schema, err);
    for (size_t i = 0; st == AKMA_OK && kind->schema_at(i, &schema); i++)
        st = schema != NULL ? upgrade_if_present(store, schema, err) : AKMA_OK;
    return st;
}

/* Checks that the draft is a sound store under the key file of `like`. With a kind, it also brings
 * its tables up to date. */
static akma_status check_draft(const akma_draft *draft, const akma_store *like,
                               const akma_store_kind *kind, akma_error *err)
{
    akma_store *copy = NULL;
    char path[PATH_MAX];
    akma_status st = akma_path_beside(path, "", draft->file, err);
    if (st == AKMA_OK)
        st = akma_store_new(&copy, like->shared->crypto, path,
                            akma_keyring_path(like->shared->keys), err);
    if (st == AKMA_OK && (st = akma_store_verify(copy, false, err)) == AKMA_E_STORE)
        akma_error_set(err, st, "it is damaged");
    if (st == AKMA_OK && (st = akma_store_unlock(copy, err)) == AKMA_E_NOT_FOUND)
        akma_error_set(err, st, "it holds no store");
    if (st == AKMA_OK && kind != NULL)
        st = upgrade(copy, kind, err);
    akma_store_close(copy);
    return st;
}

/* Runs statements on a connection of its own. The last one to close folds the log into the file. */
static bool settle(const char *path, const char *statements)
{
    sqlite3 *file = NULL;
    bool done = sqlite3_open_v2(path, &file, SQLITE_OPEN_READWRITE, NULL) == SQLITE_OK &&
                sqlite3_exec(file, statements, NULL, NULL, NULL) == SQLITE_OK;
    sqlite3_close(file);
    return done;
}

typedef struct {
    akma_draft draft;
    const char *path;
} backup_job;

static akma_status save(akma_store *held, void *arg, akma_error *err)
{
    const backup_job *job = arg;
    return snapshot(&job->draft, held->held->handle, job->path, err);
}

/* The draft must be whole by itself before it gets its name. */
static akma_status finish_draft(const akma_draft *draft, const char *statements, const char *name,
                                akma_error *err)
{
    char path[PATH_MAX];
    if (realpath(draft->file, path) != NULL && settle(path, statements))
        return AKMA_OK;
    return AKMA_FAIL(err, AKMA_E_IO, "cannot write %s; check for free space on its disk", name);
}

akma_status akma_store_backup(akma_store *store, const char *path, akma_error *err)
{
    backup_job job = {.path = path};
    akma_status st = akma_file_check_kind(path, MARK_AT, MARK, "backup", err);
    if (st == AKMA_OK)
        st = akma_store_unlock(store, err);
    if (st == AKMA_OK)
        st = akma_draft_open(&job.draft, path, AKMA_FILE_SECRET, err);
    if (st == AKMA_OK)
        st = akma_store_session(store, save, &job, err);
    if (st == AKMA_OK && (st = check_draft(&job.draft, store, NULL, err)) != AKMA_OK)
        akma_error_set(err, st, "cannot back up %s: %s", store->shared->url, err->text);
    if (st == AKMA_OK)
        st = finish_draft(&job.draft, SET_MARK WITHOUT_LOG, path, err);
    if (st == AKMA_OK)
        st = akma_draft_publish(job.draft.file, path, true, err);
    akma_draft_close(&job.draft);
    if (st == AKMA_OK)
        printf("saved the store in %s; it opens only with %s, so keep a copy of that too\n", path,
               akma_keyring_path(store->shared->keys));
    return st;
}

static akma_status load(const akma_draft *draft, const char *path, const char *store_path,
                        akma_error *err)
{
    char absolute[PATH_MAX];
    sqlite3 *from = NULL;
    if (realpath(path, absolute) == NULL || access(absolute, R_OK) != 0)
        return akma_system_failure(err, "read", path);
    akma_status st = AKMA_E_IO;
    if (sqlite3_open_v2(absolute, &from, SQLITE_OPEN_READONLY, NULL) == SQLITE_OK)
        st = snapshot(draft, from, store_path, err);
    else
        akma_error_set(err, st, "cannot read %s; give a file", path);
    sqlite3_close(from);
    return st;
}

/* Every connection to a store holds a lock on its file. *fd is -1 if there is no file. */
static akma_status lock_out_others(int *fd, const char *path, akma_error *err)
{
    *fd = open(path, O_RDWR | O_CLOEXEC);
    if (*fd < 0)
        return errno == ENOENT ? AKMA_OK : akma_system_failure(err, "replace", path);
    if (fcntl(*fd, F_OFD_SETLK, &(struct flock){.l_type = F_WRLCK}) == 0)
        return AKMA_OK;
    return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "%s is in use; stop the server, and restore again",
                     path);
}

/* The store's own file, and those that SQLite keeps beside it. */
static const char *const SUFFIXES[] = {"", "-wal", "-shm", "-journal"};

static bool is_unused(const char *name)
{
    char path[PATH_MAX];
    for (size_t i = 0; i < AKMA_COUNT(SUFFIXES); i++) {
        if (akma_path(path, NULL, "%s%s", name, SUFFIXES[i]) != AKMA_OK || access(path, F_OK) == 0)
            return false;
    }
    return true;
}

static bool name_aside(char aside[PATH_MAX], const char *path)
{
    for (int n = 1; n <= MAX_REPLACED; n++) {
        if (akma_path(aside, NULL, "%s.replaced-%d", path, n) == AKMA_OK && is_unused(aside))
            return true;
    }
    errno = EEXIST;
    return false;
}

/* Gives the store a second name, PATH.replaced-N, and moves the files beside it to that name. */
static bool set_aside(char aside[PATH_MAX], const char *path)
{
    char from[PATH_MAX], to[PATH_MAX];
    if (!name_aside(aside, path))
        return false;
    for (size_t i = 0; i < AKMA_COUNT(SUFFIXES); i++) {
        if (akma_path(from, NULL, "%s%s", path, SUFFIXES[i]) != AKMA_OK ||
            akma_path(to, NULL, "%s%s", aside, SUFFIXES[i]) != AKMA_OK ||
            ((i == 0 ? link : rename)(from, to) != 0 && errno != ENOENT))
            return false;
    }
    return true;
}

/* A log that stayed beside the new file would be applied to it. One that could be folded into the
 * old file has been, so the old store is whole at every step. */
static akma_status install(const akma_draft *draft, const char *path, char aside[PATH_MAX],
                           akma_error *err)
{
    char folder[PATH_MAX];
    struct stat owner;
    int lock = -1;
    settle(path, "SELECT 1 FROM sqlite_master");
    akma_status st = lock_out_others(&lock, path, err);
    if (st == AKMA_OK && !set_aside(aside, path))
        st = akma_system_failure(err, "set aside", path);
    /* Root restores for the server's user. */
    if (st == AKMA_OK && geteuid() == 0 && akma_path_beside(folder, path, ".", NULL) == AKMA_OK &&
        stat(folder, &owner) == 0 &&
        (fchown(draft->fd, owner.st_uid, owner.st_gid) != 0 ||
         ((owner.st_mode & (S_IWGRP | S_IWOTH)) == S_IWGRP && fchmod(draft->fd, 0660) != 0)))
        st = akma_system_failure(err, "write", path);
    if (st == AKMA_OK)
        st = akma_draft_publish(draft->file, path, true, err);
    if (lock >= 0)
        close(lock);
    return st;
}

akma_status akma_store_restore(const akma_store *store, const akma_store_kind *kind,
                               const char *path, akma_error *err)
{
    char resolved[PATH_MAX];
    const char *url = store->shared->url;
    const char *store_path = realpath(url, resolved) != NULL ? resolved : url;
    akma_draft draft;
    char aside[PATH_MAX];
    akma_status st = akma_draft_open(&draft, store_path, AKMA_FILE_SECRET, err);
    if (st == AKMA_OK)
        st = load(&draft, path, store_path, err);
    if (st == AKMA_OK && (st = check_draft(&draft, store, kind, err)) != AKMA_OK)
        akma_error_set(err, st, "cannot restore %s: %s", path, err->text);
    if (st == AKMA_OK)
        st = finish_draft(&draft, CLEAR_MARK WITHOUT_LOG, store_path, err);
    if (st == AKMA_OK)
        st = install(&draft, store_path, aside, err);
    akma_draft_close(&draft);
    if (st == AKMA_OK)
        printf("restored %s from %s\n", store_path, path);
    if (st == AKMA_OK && access(aside, F_OK) == 0)
        printf("the store that was there is now %s; delete it when you no longer need it\n", aside);
    return st;
}
