/* A device that can attach and connect: its keys, and what the steps of one task share. Threads
 * may share one that no one changes. */
#ifndef AKMA_KEYS_UE_DEVICE_H
#define AKMA_KEYS_UE_DEVICE_H

#include "keys/ue/ue.h"

typedef struct akma_attach_method akma_attach_method;
typedef struct akma_card_driver akma_card_driver;

/* For a process that hands keys out while it attaches. They run under the lock of the attach. */
typedef struct {
    void *arg;
    /* Or NULL. It may forbid the attach. is_refused: there is a key, which a peer did not take. */
    akma_status (*begin)(void *arg, bool is_refused, akma_error *err);
    void (*commit)(void *arg); /* ahead of a message that may end the old key */
    /* stays: the home network has vouched for the old key, so there was no attach. */
    void (*end)(void *arg, bool stays, const akma_error *outcome);
} akma_attach_hooks;

/* Set ue. All else may be zero. */
typedef struct {
    akma_ue *ue;
    /* What `home_network.method` may name, ending in NULL. NULL is the two standard ones. */
    const akma_attach_method *const *methods;
    const akma_card_driver *cards; /* NULL where no card may be touched, as in a host */
    const akma_attach_hooks *hooks;
    bool retry_pin; /* although the card has had a wrong one */
    bool verbose;
    int64_t started_us; /* on akma_uptime_us */
} akma_device;

/* Tells of one step: with its time on stderr if the device is verbose, else in the debug log. */
AKMA_PRINTF(2, 3) void akma_narrate(const akma_device *device, const char *format, ...);

#endif
