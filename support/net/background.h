/* One event loop for all code that has none, because it runs inside another program.
 *
 * Callers that wait take turns to run it. A thread is started only for a caller that cannot wait,
 * so a host with blocking sockets never gets one. After fork the child
 * starts afresh, and leaves what was on its parent's loop untouched. */
#ifndef AKMA_SUPPORT_NET_BACKGROUND_H
#define AKMA_SUPPORT_NET_BACKGROUND_H

#include <event2/event.h>
#include <stdatomic.h>
#include <stdbool.h>

#include "core/status.h"

/* Made at the first call in each process; NULL without memory or descriptors. It has no lock: use
 * it only from a job, from its own callbacks, or during a pause. */
struct event_base *akma_background_base(void);

typedef struct akma_background_job {
    struct akma_background_job *next;
    void (*run)(void *arg);
    void *arg;
} akma_background_job;

/* Has job run on the loop, which must exist. It stays in place until then. */
void akma_background_post(akma_background_job *job);

/* Returns once *done is set. Whoever sets it off the loop must then call the second function. */
void akma_background_wait(const atomic_bool *done);
void akma_background_stir(void);

/* Makes sure that the loop runs with no one waiting. The thread takes no signal, and ends as the
 * process exits. */
AKMA_MUST_CHECK bool akma_background_start_thread(void);

/* From something that this thread runs, has it run `then` later. False from anywhere else. */
AKMA_MUST_CHECK bool akma_background_after(int ms, event_callback_fn then);

/* Stops the loop, runs the jobs that were posted, and returns the loop or NULL. Until the second
 * call it is the caller's alone, who may call nothing else here. */
struct event_base *akma_background_pause(void);
void akma_background_resume(void);

#endif
