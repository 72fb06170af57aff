#include "support/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

static akma_status system_failure(akma_error *err, const char *verb, const char *path)
{
    int cause = errno;
    akma_status st = cause == ENOENT   ? AKMA_E_NOT_FOUND
                     : cause == EEXIST ? AKMA_E_EXISTS
                                       : AKMA_E_IO;

    return AKMA_FAIL(err, st, "cannot %s %s: %s", verb, path, strerror(cause));
}

akma_status akma_file_read(akma_buf *out, const char *path, size_t max_len, akma_error *err)
{
    enum {
        CHUNK = 16384
    };
    size_t start = out->len;
    akma_status st = AKMA_OK;
    int fd = open(path, O_RDONLY | O_CLOEXEC);

    if (fd < 0)
        return system_failure(err, "read", path);
    for (ssize_t got = -1; st == AKMA_OK && got != 0;) {
        size_t len = out->len;
        uint8_t *room = akma_buf_extend(out, CHUNK);

        if (room == NULL) {
            st = AKMA_FAIL(err, AKMA_E_NO_MEMORY, "cannot read %s: out of memory", path);
            break;
        }
        got = read(fd, room, CHUNK);
        if (got < 0 && errno != EINTR)
            st = system_failure(err, "read", path);
        akma_buf_truncate(out, len + (got > 0 ? (size_t)got : 0));
        if (out->len - start > max_len)
            st = AKMA_FAIL(err, AKMA_E_TOO_LONG, "%s is larger than the limit of %zu bytes", path,
                           max_len);
    }
    close(fd);
    if (st != AKMA_OK)
        akma_buf_truncate(out, start);
    return st;
}

static bool write_all(int fd, akma_bytes content)
{
    for (size_t done = 0; done < content.len;) {
        ssize_t put = write(fd, content.data + done, content.len - done);

        if (put < 0 && errno != EINTR)
            return false;
        done += put > 0 ? (size_t)put : 0;
    }
    return true;
}

/* A new name is durable only once its folder is. */
static akma_status sync_folder_of(const char *path, akma_error *err)
{
    char folder[PATH_MAX];
    akma_status st = akma_path_beside(folder, path, ".", err);

    if (st != AKMA_OK)
        return st;

    int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0 || (fsync(fd) != 0 && errno != EINVAL))
        st = system_failure(err, "write", path);
    if (fd >= 0)
        close(fd);
    return st;
}

/* publish is rename, which replaces, or link, which does not. */
static akma_status write_through(const char *path, akma_bytes content, mode_t mode,
                                 int (*publish)(const char *, const char *), akma_error *err)
{
    char temporary[PATH_MAX];
    akma_status st = akma_path(temporary, err, "%s.XXXXXX", path);

    if (st != AKMA_OK)
        return st;

    int fd = mkostemp(temporary, O_CLOEXEC);
    if (fd < 0)
        return system_failure(err, "write", path);
    if (!write_all(fd, content) || fchmod(fd, mode) != 0 || fsync(fd) != 0 ||
        publish(temporary, path) != 0)
        st = system_failure(err, "write", path);
    close(fd);
    unlink(temporary);
    return st == AKMA_OK ? sync_folder_of(path, err) : st;
}

akma_status akma_file_replace(const char *path, akma_bytes content, mode_t mode, akma_error *err)
{
    return write_through(path, content, mode, rename, err);
}

akma_status akma_file_create(const char *path, akma_bytes content, mode_t mode, akma_error *err)
{
    return write_through(path, content, mode, link, err);
}

static bool make_folder(const char *path, mode_t mode)
{
    struct stat found;

    if (stat(path, &found) != 0)
        return mkdir(path, mode) == 0 || errno == EEXIST;
    errno = ENOTDIR;
    return S_ISDIR(found.st_mode);
}

akma_status akma_folder_make(const char *path, mode_t mode, akma_error *err)
{
    char prefix[PATH_MAX];
    akma_status st = akma_path(prefix, err, "%s/", path);

    for (char *end = prefix + 1; st == AKMA_OK && (end = strchr(end, '/')) != NULL; *end++ = '/') {
        *end = '\0';
        if (!make_folder(prefix, mode))
            st = system_failure(err, "make the folder", prefix);
    }
    return st;
}

akma_status akma_file_lock(int *fd, const char *path, akma_error *err)
{
    *fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, AKMA_FILE_SECRET);
    if (*fd < 0)
        return system_failure(err, "lock", path);
    while (flock(*fd, LOCK_EX) != 0) {
        if (errno == EINTR)
            continue;

        akma_status st = system_failure(err, "lock", path);
        close(*fd);
        *fd = -1;
        return st;
    }
    return AKMA_OK;
}

akma_status akma_path(char out[PATH_MAX], akma_error *err, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    int len = vsnprintf(out, PATH_MAX, format, args);
    va_end(args);
    if (len >= 0 && len < PATH_MAX)
        return AKMA_OK;
    akma_error_set(err, AKMA_E_TOO_LONG, "the path %.80s... is too long", out);
    out[0] = '\0';
    return AKMA_E_TOO_LONG;
}

akma_status akma_path_beside(char out[PATH_MAX], const char *beside, const char *path,
                             akma_error *err)
{
    char working[PATH_MAX];
    const char *slash = strrchr(beside, '/');
    int folder_len = slash != NULL ? (int)(slash - beside) + 1 : 0;

    if (path[0] == '/')
        return akma_path(out, err, "%s", path);
    if (beside[0] == '/')
        return akma_path(out, err, "%.*s%s", folder_len, beside, path);
    if (getcwd(working, sizeof working) == NULL)
        return system_failure(err, "find the folder of", beside);
    return akma_path(out, err, "%s/%.*s%s", working, folder_len, beside, path);
}

char *akma_path_quote(char out[PATH_MAX], const char *path)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/._-";
    static const char escaped[] = "'\\''";
    const char *quote = path[strspn(path, plain)] != '\0' ? "'" : "";
    char *end = stpcpy(out, quote);

    for (; *path != '\0' && end < out + PATH_MAX - sizeof escaped - 1; path++)
        end = *path == '\'' ? stpcpy(end, escaped) : (char *)mempcpy(end, path, 1);
    stpcpy(end, quote);
    return out;
}
