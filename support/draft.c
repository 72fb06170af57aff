#include "support/draft.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "support/log.h"

#define PREFIX ".akma-draft-"
#define FILE_NAME "/.file"

akma_status akma_system_failure(akma_error *err, const char *verb, const char *path)
{
    int cause = errno;
    akma_status st = cause == ENOENT   ? AKMA_E_NOT_FOUND
                     : cause == EEXIST ? AKMA_E_EXISTS
                                       : AKMA_E_IO;

    return AKMA_FAIL(err, st, "cannot %s %s: %s", verb, path, strerror(cause));
}

/* The path of name, in the folder of `beside`. */
static bool sibling(char out[PATH_MAX], const char *beside, const char *name)
{
    const char *slash = strrchr(beside, '/');
    int len = snprintf(out, PATH_MAX, "%.*s%s", slash != NULL ? (int)(slash - beside) + 1 : 0,
                       beside, name);

    errno = ENAMETOOLONG;
    return len >= 0 && (size_t)len < PATH_MAX - sizeof FILE_NAME;
}

static int remove_entry(const char *path, const struct stat *facts, int kind, struct FTW *walk)
{
    (void)facts, (void)kind, (void)walk;
    remove(path);
    return 0;
}

static void remove_tree(const char *folder)
{
    nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
}

/* -1 if the folder is gone, or another user's; and with EWOULDBLOCK if it is in use. */
static int lock_folder(const char *folder)
{
    struct stat facts;
    int fd = open(folder, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);

    if (fd < 0)
        return -1;
    errno = ENOENT;
    /* Some network file systems cannot lock a folder. */
    if ((flock(fd, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK) && fstat(fd, &facts) == 0 &&
        facts.st_nlink > 0)
        return fd;
    int cause = errno;
    close(fd);
    errno = cause;
    return -1;
}

static void remove_if_abandoned(const char *folder)
{
    struct stat facts;
    int fd = lock_folder(folder);

    if (fd < 0)
        return;
    if (flock(fd, LOCK_EX | LOCK_NB) == 0 && fstat(fd, &facts) == 0 && facts.st_uid == geteuid())
        remove_tree(folder);
    close(fd);
}

static void sweep(const char *beside)
{
    char path[PATH_MAX];
    DIR *folder = sibling(path, beside, ".") ? opendir(path) : NULL;

    if (folder == NULL)
        return;
    for (const struct dirent *entry; (entry = readdir(folder)) != NULL;)
        if (strncmp(entry->d_name, PREFIX, strlen(PREFIX)) == 0 &&
            sibling(path, beside, entry->d_name))
            remove_if_abandoned(path);
    closedir(folder);
}

akma_status akma_draft_open(akma_draft *draft, const char *path, mode_t mode, akma_error *err)
{
    char folder[PATH_MAX];

    *draft = (akma_draft){.fd = -1, .lock = -1};
    sweep(path);
    /* Another process may sweep the folder away before it is locked. */
    do {
        if (!sibling(folder, path, PREFIX "XXXXXX") || mkdtemp(folder) == NULL)
            return akma_system_failure(err, "write", path);
    } while ((draft->lock = lock_folder(folder)) < 0 && (errno == ENOENT || errno == EWOULDBLOCK));
    stpcpy(draft->folder, folder);
    stpcpy(stpcpy(draft->file, folder), FILE_NAME);
    if (draft->lock >= 0)
        draft->fd = open(draft->file, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    if (draft->fd < 0 || fchmod(draft->fd, mode) != 0)
        return akma_system_failure(err, "write", path);
    return AKMA_OK;
}

void akma_draft_close(akma_draft *draft)
{
    if (draft->folder[0] == '\0')
        return;
    if (draft->fd >= 0)
        close(draft->fd);
    remove_tree(draft->folder);
    if (draft->lock >= 0)
        close(draft->lock);
    draft->folder[0] = '\0';
}

akma_status akma_draft_write(const akma_draft *draft, akma_bytes content, akma_error *err)
{
    for (size_t done = 0; done < content.len;) {
        ssize_t put = write(draft->fd, content.data + done, content.len - done);

        if (put < 0 && errno != EINTR)
            return AKMA_FAIL(err, AKMA_E_IO, "%s", strerror(errno));
        done += put > 0 ? (size_t)put : 0;
    }
    return AKMA_OK;
}

/* So that a server can still use a file that root has renewed. An empty one only held the name. */
static bool inherit_access(int fd, const char *old_path)
{
    struct stat old, new;

    if (lstat(old_path, &old) != 0 || !S_ISREG(old.st_mode) || old.st_size == 0 ||
        fstat(fd, &new) != 0 || fchown(fd, old.st_uid, old.st_gid) != 0)
        return true;
    if ((old.st_mode & S_IROTH) == 0)
        return fchmod(fd, new.st_mode | (old.st_mode & (S_IRGRP | S_IWGRP))) == 0;
    if ((new.st_mode &S_IROTH) == 0)
        akma_log(AKMA_LOG_WARN, "anyone could read %s; now only its owner can", old_path);
    return true;
}

/* A new name is durable only once its folder is. */
static bool sync_folder_of(const char *path)
{
    char folder[PATH_MAX];
    int fd = sibling(folder, path, ".") ? open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    bool synced = fd >= 0 && (fsync(fd) == 0 || errno == EINVAL);

    if (fd >= 0)
        close(fd);
    return synced;
}

akma_status akma_draft_publish(const char *from, const char *to, bool replace, akma_error *err)
{
    int fd = open(from, O_RDONLY | O_CLOEXEC);
    bool done = fd >= 0 && (!replace || inherit_access(fd, to)) && fsync(fd) == 0 &&
                (replace ? rename : link)(from, to) == 0 && sync_folder_of(to);
    akma_status st = done ? AKMA_OK : akma_system_failure(err, "write", to);

    if (fd >= 0)
        close(fd);
    return st;
}
