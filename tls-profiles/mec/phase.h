/* Where a session stands in a handover, and the orders that start one. */
#ifndef AKMA_TLS_PROFILES_MEC_PHASE_H
#define AKMA_TLS_PROFILES_MEC_PHASE_H

#include "core/mec/schedule.h"

/* How many handles a device may use in a row without its edge hearing of any. */
#define AKMA_HANDLE_WINDOW 16

typedef enum {
    AKMA_PHASE_GONE,
    AKMA_PHASE_LOADING,
    AKMA_PHASE_STAGED,
    AKMA_PHASE_STOPPED,
    AKMA_PHASE_LIVE,
    AKMA_PHASE_FROZEN
} akma_phase;

typedef struct {
    akma_way way;
    char target[AKMA_FQDN_SIZE];
} akma_order;

/* wake runs under the table's lock, on the thread that gave the order. */
typedef struct {
    void (*wake)(void *arg);
    void *arg;
} akma_waiter;

#endif
