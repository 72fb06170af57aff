/* The certificates that may act as the AUSF, a NEF or an AMF. They are listed one by one, so no
 * name that a CA might put into an AF's certificate grants that right. */
#ifndef AKMA_HOME_NETWORK_PINS_H
#define AKMA_HOME_NETWORK_PINS_H

#include <pthread.h>

#include "home-network/hn.h"
#include "support/net/stream.h"

/* Start it as AKMA_PINS. Any thread may use it. */
typedef struct {
    const char *setting;
    pthread_mutex_t lock;
    akma_buf digests;
} akma_pins;

#define AKMA_PINS(setting)                           \
    {                                                \
        (setting), .lock = PTHREAD_MUTEX_INITIALIZER \
    }

/* Reads the first certificate of each file in that setting. On failure the old ones stay. */
AKMA_MUST_CHECK akma_status akma_pins_load(akma_pins *pins, const akma_hn *hn, akma_error *err);
void akma_pins_free(akma_pins *pins);

bool akma_pins_hold(akma_pins *pins, const akma_stream *stream);

#endif
