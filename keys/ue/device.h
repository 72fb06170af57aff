/* A device that can attach and connect: its keys, and what the steps of one task share. It belongs
 * to one thread; several may borrow one akma_ue. */
#ifndef AKMA_KEYS_UE_DEVICE_H
#define AKMA_KEYS_UE_DEVICE_H

#include "keys/ue/ue.h"

typedef struct akma_attach_method akma_attach_method;

/* Set ue. All else may be zero. */
typedef struct {
    akma_ue *ue;
    /* What `home_network.method` may name, ending in NULL. NULL is the two standard ones. */
    const akma_attach_method *const *methods;
    bool verbose;
    int64_t started_us; /* on akma_uptime_us */
} akma_device;

/* Tells of one step: with its time on stderr if the device is verbose, else in the debug log. */
AKMA_PRINTF(2, 3) void akma_narrate(const akma_device *device, const char *format, ...);

#endif
