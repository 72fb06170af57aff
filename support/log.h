/* One line a message, on stderr. Control characters are escaped, so a peer's text cannot forge a
 * line. Never log a key, and a SUPI only at debug level. */
#ifndef AKMA_SUPPORT_LOG_H
#define AKMA_SUPPORT_LOG_H

#include <stdbool.h>

#include "core/status.h"

typedef enum {
    AKMA_LOG_OFF,
    AKMA_LOG_ERROR,
    AKMA_LOG_WARN,
    AKMA_LOG_INFO,
    AKMA_LOG_DEBUG
} akma_log_level;

/* Names the program (a constant string) and sets the level, unless AKMA_LOG in the environment
 * names one: off, error, warn, info or debug. Without this call: "akma" and warn. A library calls
 * it as it loads, since its host may clear the environment later. */
void akma_log_init(const char *program, akma_log_level level);

/* Writes each line as a JSON object with time, level, program and message. */
void akma_log_use_json(bool json);

bool akma_log_enabled(akma_log_level level);

/* Safe from any thread and after fork. Keeps errno. */
AKMA_PRINTF(2, 3) void akma_log(akma_log_level level, const char *format, ...);

#endif
