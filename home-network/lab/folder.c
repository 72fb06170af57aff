/* The lab's folder: staged out of sight, then moved into place. */
#include <dirent.h>
#include <errno.h>
#include <ftw.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "home-network/lab/init.h"

#define FOLDER_MODE 0755

static akma_status check_free(const akma_lab *lab, const char *name, akma_error *err)
{
    char path[PATH_MAX];
    struct stat facts;
    akma_status st = akma_path(path, err, "%s/%s", lab->top, name);
    if (st == AKMA_OK && lstat(path, &facts) == 0)
        st = AKMA_FAIL(err, AKMA_E_EXISTS,
                       "%s already exists, and init never overwrites a lab; choose another folder",
                       path);
    return st;
}

akma_status akma_lab_stage(akma_lab *lab, const char *folder, bool *made_top, akma_error *err)
{
    *made_top = access(folder, F_OK) != 0;
    akma_status st = akma_folder_make(folder, FOLDER_MODE, err);
    if (st != AKMA_OK)
        return st;
    if (realpath(folder, lab->top) == NULL)
        return AKMA_FAIL(err, AKMA_E_IO, "cannot use %s: %s", folder, strerror(errno));

    char staging[PATH_MAX];
    st = check_free(lab, "hn.yaml", err);
    if (st == AKMA_OK)
        st = akma_path(staging, err, "%s/.init-XXXXXX", lab->top);
    if (st == AKMA_OK && mkdtemp(staging) == NULL)
        st = AKMA_FAIL(err, AKMA_E_IO, "cannot write in %s: %s", lab->top, strerror(errno));
    return st == AKMA_OK ? akma_path(lab->staging, err, "%s", staging) : st;
}

static akma_status move_up(const akma_lab *lab, const char *name, akma_error *err)
{
    char from[PATH_MAX];
    char to[PATH_MAX];
    akma_status st = akma_path(from, err, "%s/%s", lab->staging, name);
    if (st == AKMA_OK)
        st = akma_path(to, err, "%s/%s", lab->top, name);
    if (st == AKMA_OK && rename(from, to) != 0)
        st = AKMA_FAIL(err, AKMA_E_IO, "cannot make %s: %s", to, strerror(errno));
    return st;
}

static int is_entry(const struct dirent *entry)
{
    return entry->d_name[0] != '.';
}

akma_status akma_lab_publish(const akma_lab *lab, akma_error *err)
{
    struct dirent **entries = NULL;
    int count = scandir(lab->staging, &entries, is_entry, alphasort);
    if (count < 0)
        return AKMA_FAIL(err, AKMA_E_IO, "cannot read %s: %s", lab->staging, strerror(errno));
    akma_status st = AKMA_OK;
    for (int i = 0; i < count && st == AKMA_OK; i++)
        st = check_free(lab, entries[i]->d_name, err);
    /* af/ goes first and hn.yaml after hn/. Of two racing runs only one can move af/, since a
     * rename never replaces a folder that holds something. */
    for (int i = 0; i < count && st == AKMA_OK; i++)
        st = move_up(lab, entries[i]->d_name, err);
    for (int i = 0; i < count; i++)
        free(entries[i]);
    free((void *)entries);
    return st;
}

static int remove_entry(const char *path, const struct stat *facts, int kind, struct FTW *walk)
{
    (void)facts;
    (void)kind;
    (void)walk;
    return remove(path);
}

void akma_lab_unstage(const akma_lab *lab)
{
    if (lab->staging[0] != '\0')
        nftw(lab->staging, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

akma_status akma_lab_write(const akma_lab *lab, const akma_buf *content, mode_t mode,
                           akma_error *err, const char *path_format, ...)
{
    char name[PATH_MAX];
    char path[PATH_MAX];
    va_list args;
    va_start(args, path_format);
    vsnprintf(name, sizeof name, path_format, args);
    va_end(args);
    if (content->status != AKMA_OK)
        return AKMA_FAIL(err, content->status, "%s: %s", name, akma_status_text(content->status));
    akma_status st = akma_path(path, err, "%s/%s", lab->staging, name);
    if (st != AKMA_OK)
        return st;

    char *slash = strrchr(path, '/');
    *slash = '\0';
    st = akma_folder_make(path, FOLDER_MODE, err);
    *slash = '/';
    return st == AKMA_OK ? akma_file_create(path, akma_buf_bytes(content), mode, err) : st;
}
