/* The system calls under every stream. */
#ifndef AKMA_SUPPORT_NET_SOCKET_H
#define AKMA_SUPPORT_NET_SOCKET_H

#include <event2/event.h>
#include <pthread.h>
#include <sys/socket.h>
#include <sys/time.h>

#include "support/net/address.h"
#include "support/net/io.h"

/* With AKMA_IO_ERROR, errno says why. */
akma_io akma_socket_read(int fd, void *out, size_t size, size_t *len);
akma_io akma_socket_write(int fd, akma_bytes in, size_t *len);

/* Sets err for a connection that failed with this errno, and returns AKMA_IO_ERROR. */
akma_io akma_socket_failed(int code, akma_error *err);

/* A TCP socket that neither blocks nor delays small writes, or -1. */
int akma_socket_new(int family);

/* Such a socket, listening. A port of 0 is replaced by the one that it gets. *listener is to be
 * closed, unless it is negative, even after a failure. */
AKMA_MUST_CHECK akma_status akma_socket_listen(int *listener, akma_address *address,
                                               akma_error *err);

typedef struct {
    size_t count;
    struct sockaddr_storage at[8];
    const char *failure; /* a constant string, when count is 0 */
} akma_resolved;

/* Returns false, having done nothing, if a name server is needed and may_block is false. */
bool akma_resolve(akma_resolved *found, const akma_address *address, bool may_block);

/* The wait from now until a deadline, both in milliseconds; never negative. */
static inline struct timeval akma_time_until(int64_t deadline, int64_t now)
{
    int64_t ms = deadline > now ? deadline - now : 0;

    return (struct timeval){.tv_sec = (time_t)(ms / 1000),
                            .tv_usec = (suseconds_t)(ms % 1000 * 1000)};
}

/* As event_free, but NULL is fine. */
static inline void akma_event_free(struct event *event)
{
    if (event != NULL)
        event_free(event);
}

/* Starts a thread that takes none of the process's signals. */
AKMA_MUST_CHECK bool akma_thread_start(pthread_t *thread, void *(*run)(void *arg), void *arg);

#endif
