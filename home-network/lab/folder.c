/* The lab's folder: staged out of sight, then moved into place. */
#include <dirent.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "home-network/lab/steps.h"

#define FOLDER_MODE 0755

typedef akma_status entry_fn(const akma_lab *lab, const char *name, akma_error *err);

static akma_status check_free(const akma_lab *lab, const char *name, akma_error *err)
{
    char path[PATH_MAX];
    struct stat facts;
    akma_status st = akma_path(path, err, "%s/%s", lab->top, name);
    if (st == AKMA_OK && lstat(path, &facts) == 0)
        st = AKMA_FAIL(err, AKMA_E_EXISTS,
                       "%s already exists, and this command never overwrites a file; choose "
                       "another folder",
                       path);
    return st;
}

akma_status akma_lab_stage(akma_lab *lab, const char *folder, const char *unless, akma_error *err)
{
    char inside[PATH_MAX];
    bool is_new = access(folder, F_OK) != 0;
    akma_status st = akma_folder_make(folder, FOLDER_MODE, err);
    if (st != AKMA_OK)
        return st;
    if (realpath(folder, lab->top) == NULL)
        return akma_system_failure(err, "use", folder);
    lab->made_top = is_new;
    if (unless != NULL)
        st = check_free(lab, unless, err);
    if (st == AKMA_OK)
        st = akma_path(inside, err, "%s/", lab->top);
    return st == AKMA_OK ? akma_draft_open(&lab->draft, inside, AKMA_FILE_SECRET, err) : st;
}

static akma_status move_up(const akma_lab *lab, const char *name, akma_error *err)
{
    char from[PATH_MAX];
    char to[PATH_MAX];
    akma_status st = akma_path(from, err, "%s/%s", lab->draft.folder, name);
    if (st == AKMA_OK)
        st = akma_path(to, err, "%s/%s", lab->top, name);
    return st == AKMA_OK ? akma_draft_publish(from, to, true, err) : st;
}

static int is_entry(const struct dirent *entry)
{
    return entry->d_name[0] != '.';
}

static akma_status each_staged(const akma_lab *lab, entry_fn *visit, akma_error *err)
{
    struct dirent **entries = NULL;
    int count = scandir(lab->draft.folder, &entries, is_entry, alphasort);
    akma_status st = count < 0 ? akma_system_failure(err, "read", lab->draft.folder) : AKMA_OK;
    for (int i = 0; i < count; i++) {
        if (st == AKMA_OK)
            st = visit(lab, entries[i]->d_name, err);
        free(entries[i]);
    }
    free((void *)entries);
    return st;
}

akma_status akma_lab_check_room(const akma_lab *lab, akma_error *err)
{
    return each_staged(lab, check_free, err);
}

/* In a new lab, af/ goes first and hn.yaml after hn/. Of two racing runs only one can move af/,
 * since a rename never replaces a folder that holds something. */
akma_status akma_lab_publish(const akma_lab *lab, bool replace, akma_error *err)
{
    akma_status st = replace ? AKMA_OK : akma_lab_check_room(lab, err);
    return st == AKMA_OK ? each_staged(lab, move_up, err) : st;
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
    akma_status st = akma_path(path, err, "%s/%s", lab->draft.folder, name);
    if (st != AKMA_OK)
        return st;

    char *slash = strrchr(path, '/');
    *slash = '\0';
    st = akma_folder_make(path, FOLDER_MODE, err);
    *slash = '/';
    return st == AKMA_OK ? akma_file_replace(path, akma_buf_bytes(content), mode, err) : st;
}
