#include "keys/ue/device.h"

#include <stdarg.h>
#include <stdio.h>

#include "support/clock.h"
#include "support/log.h"

void akma_narrate(const akma_device *device, const char *format, ...)
{
    char line[400];
    va_list args;

    if (!device->verbose && !akma_log_enabled(AKMA_LOG_DEBUG))
        return;
    va_start(args, format);
    vsnprintf(line, sizeof line, format, args);
    va_end(args);
    if (!device->verbose) {
        akma_log(AKMA_LOG_DEBUG, "%s", line);
        return;
    }
    /* A step may quote a peer, who must not reach the terminal. */
    for (char *c = line; *c != '\0'; c++)
        if (*c < ' ' || *c > '~')
            *c = '?';
    fprintf(stderr, "%7.1f ms  %s\n", (double)(akma_uptime_us() - device->started_us) / 1000, line);
}
