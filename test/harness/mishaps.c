/* Preloaded to make things go wrong. AKMA_TEST_KILL_AT=N is a kill -9 just before the Nth call that
 * changes a name or flushes a file. AKMA_TEST_CLOCK names a file with the seconds by which the time
 * of day is off. */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define INTERPOSED __attribute__((visibility("default")))

static void step(void)
{
    static _Atomic long steps;
    const char *last = getenv("AKMA_TEST_KILL_AT");

    if (last != NULL && ++steps == strtol(last, NULL, 10))
        raise(SIGKILL);
}

INTERPOSED int rename(const char *old, const char *new)
{
    step();
    return renameat(AT_FDCWD, old, AT_FDCWD, new);
}

INTERPOSED int link(const char *from, const char *to)
{
    step();
    return linkat(AT_FDCWD, from, AT_FDCWD, to, 0);
}

INTERPOSED int unlink(const char *name)
{
    step();
    return unlinkat(AT_FDCWD, name, 0);
}

INTERPOSED int fsync(int fd)
{
    step();
    return (int)syscall(SYS_fsync, fd);
}

INTERPOSED int fdatasync(int fildes)
{
    return fsync(fildes);
}

INTERPOSED int clock_gettime(clockid_t clock_id, struct timespec *tp)
{
    const char *path = clock_id == CLOCK_REALTIME ? getenv("AKMA_TEST_CLOCK") : NULL;
    char offset[32] = "";
    long fd = path != NULL ? syscall(SYS_openat, AT_FDCWD, path, O_RDONLY) : -1;
    int result = (int)syscall(SYS_clock_gettime, clock_id, tp);

    if (fd >= 0) {
        syscall(SYS_read, fd, offset, sizeof offset - 1);
        syscall(SYS_close, fd);
        tp->tv_sec += strtol(offset, NULL, 10);
    }
    return result;
}

INTERPOSED time_t time(time_t *timer)
{
    struct timespec now = {0};

    clock_gettime(CLOCK_REALTIME, &now);
    if (timer != NULL)
        *timer = now.tv_sec;
    return now.tv_sec;
}
