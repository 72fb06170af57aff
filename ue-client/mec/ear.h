/* Reads a reply on a thread of its own, so that the source goes on serving while the device
 * prepares a handover. */
#ifndef AKMA_UE_CLIENT_MEC_EAR_H
#define AKMA_UE_CLIENT_MEC_EAR_H

#include <pthread.h>

#include "ue-client/mec/hop.h"

/* Set lock, news, hear and arg, and leave the rest zero. */
typedef struct {
    pthread_mutex_t *lock;
    pthread_cond_t *news;
    /* Gets each part of the body, and then an empty one if the reply is complete. Runs under the
     * lock, after which news is signalled. Returns whether to go on. */
    bool (*hear)(void *arg, akma_bytes part);
    void *arg;

    akma_hop hop;
    bool ended; /* under the lock */
    bool started;
    pthread_t thread;
} akma_ear;

/* Takes over a hop whose reply has begun. */
AKMA_MUST_CHECK akma_status akma_ear_start(akma_ear *ear, akma_hop *hop, akma_error *err);

/* Closes the hop. Whatever hear has not got by now is lost. Fine if it was not started. */
void akma_ear_stop(akma_ear *ear);

#endif
