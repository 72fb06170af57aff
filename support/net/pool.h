/* Threads for work that would stall an event loop. akma_server_pool makes a server's pools. */
#ifndef AKMA_SUPPORT_NET_POOL_H
#define AKMA_SUPPORT_NET_POOL_H

#include <event2/event.h>

#include "support/net/remote.h"

typedef struct akma_pool akma_pool;

/* At most queue_len jobs of one remote wait for a thread, and twice as many in all. NULL on
 * failure. */
akma_pool *akma_pool_new(size_t threads, size_t queue_len);

/* Finishes the queued work first. A done that has not run by then must never run. */
void akma_pool_free(akma_pool *pool);

/* Runs work on one of the threads, whose number from 0 it is told, and then done on base's loop.
 * base needs locking, as a server's loops have.
 * Returns false, and runs neither, when remote has had its share of the queue. */
AKMA_MUST_CHECK bool akma_pool_submit(akma_pool *pool, struct event_base *base, akma_remote remote,
                                      void (*work)(void *arg, size_t thread),
                                      void (*done)(void *arg), void *arg);

/* Whether every job's done has returned. */
bool akma_pool_idle(akma_pool *pool);

#endif
