#include "support/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

akma_status akma_file_read(akma_buf *out, const char *path, size_t max_len, akma_error *err)
{
    enum {
        CHUNK = 16384
    };
    size_t start = out->len;
    akma_status st = AKMA_OK;
    int fd = open(path, O_RDONLY | O_CLOEXEC);

    if (fd < 0)
        return akma_system_failure(err, "read", path);
    for (ssize_t got = -1; st == AKMA_OK && got != 0;) {
        size_t len = out->len;
        uint8_t *room = akma_buf_extend(out, CHUNK);

        if (room == NULL) {
            st = AKMA_FAIL(err, AKMA_E_NO_MEMORY, "cannot read %s: out of memory", path);
            break;
        }
        got = read(fd, room, CHUNK);
        if (got < 0 && errno != EINTR)
            st = akma_system_failure(err, "read", path);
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

static akma_status write_whole(const char *path, akma_bytes content, mode_t mode, bool replace,
                               akma_error *err)
{
    akma_draft draft;
    akma_error why = {0};
    akma_status st = akma_draft_open(&draft, path, mode, err);

    if (st == AKMA_OK && (st = akma_draft_write(&draft, content, &why)) != AKMA_OK)
        akma_error_set(err, st, "cannot write %s: %s", path, why.text);
    if (st == AKMA_OK)
        st = akma_draft_publish(draft.file, path, replace, err);
    akma_draft_close(&draft);
    return st;
}

akma_status akma_file_replace(const char *path, akma_bytes content, mode_t mode, akma_error *err)
{
    char target[PATH_MAX];

    return write_whole(realpath(path, target) != NULL ? target : path, content, mode, true, err);
}

akma_status akma_file_create(const char *path, akma_bytes content, mode_t mode, akma_error *err)
{
    return write_whole(path, content, mode, false, err);
}

akma_status akma_file_check_kind(const char *path, off_t offset, const char *mark, const char *kind,
                                 akma_error *err)
{
    uint8_t head[128];
    struct stat facts;

    if (lstat(path, &facts) != 0 || (S_ISREG(facts.st_mode) && facts.st_size == 0))
        return AKMA_OK;

    int fd = S_ISREG(facts.st_mode) ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    bool same = fd >= 0 && pread(fd, head, sizeof head, offset) >= (ssize_t)strlen(mark) &&
                memcmp(head, mark, strlen(mark)) == 0;
    if (fd >= 0)
        close(fd);
    return same ? AKMA_OK
                : AKMA_FAIL(err, AKMA_E_EXISTS,
                            "%s exists, and is no earlier %s; choose another name", path, kind);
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
            st = akma_system_failure(err, "make the folder", prefix);
    }
    return st;
}

akma_status akma_file_lock(int *fd, const char *path, akma_error *err)
{
    *fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, AKMA_FILE_SECRET);
    if (*fd < 0)
        return akma_system_failure(err, "lock", path);
    while (flock(*fd, LOCK_EX) != 0) {
        if (errno == EINTR)
            continue;

        akma_status st = akma_system_failure(err, "lock", path);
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
        return akma_system_failure(err, "find the folder of", beside);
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
