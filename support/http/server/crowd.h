/* Which connections a full server keeps. A newcomer takes the place of a connection from a remote
 * that holds more than its own. Any thread may use it. */
#ifndef AKMA_SUPPORT_HTTP_SERVER_CROWD_H
#define AKMA_SUPPORT_HTTP_SERVER_CROWD_H

#include "support/net/remote.h"

typedef struct akma_crowd akma_crowd;

/* One connection. Set remote and fd, and keep it in place while it is in the crowd. */
typedef struct {
    akma_remote remote;
    int fd;
    size_t place; /* from 1; 0 outside the crowd */
} akma_member;

/* NULL without memory. */
akma_crowd *akma_crowd_new(size_t capacity);
void akma_crowd_free(akma_crowd *crowd);

typedef enum {
    AKMA_CROWD_JOINED,
    AKMA_CROWD_DISPLACED, /* joined, and another's socket has been shut down */
    AKMA_CROWD_FULL
} akma_crowd_outcome;

akma_crowd_outcome akma_crowd_join(akma_crowd *crowd, akma_member *member);

/* Call it before the socket is closed. Harmless for one that is outside. */
void akma_crowd_leave(akma_crowd *crowd, akma_member *member);

#endif
