#include "support/log.h"

#include <errno.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "support/clock.h"

enum {
    MESSAGE_SIZE = 1024,
    ESCAPE_LEN = sizeof "\\u0000" - 1
};

static const char *const level_names[] = {"off", "error", "warn", "info", "debug"};

/* Process-wide, as stderr is. */
static _Atomic(const char *) log_program = "akma";
static atomic_int log_level = AKMA_LOG_WARN;
static atomic_bool log_json;

void akma_log_init(const char *program, akma_log_level level)
{
    const char *wanted = secure_getenv("AKMA_LOG");

    for (size_t i = 0; wanted != NULL && i < AKMA_COUNT(level_names); i++)
        if (strcmp(wanted, level_names[i]) == 0)
            level = (akma_log_level)i;
    log_program = program;
    log_level = (int)level;
}

void akma_log_use_json(bool json)
{
    log_json = json;
}

bool akma_log_enabled(akma_log_level level)
{
    return (int)level <= log_level;
}

/* Leaves printable ASCII alone, so the line is valid JSON whatever bytes a peer sent. */
static void escape(char *out, const char *message, bool json)
{
    for (const unsigned char *c = (const unsigned char *)message; *c != '\0'; c++) {
        if (*c < 0x20 || *c >= 0x7f || (json && (*c == '"' || *c == '\\')))
            out += snprintf(out, ESCAPE_LEN + 1, json ? "\\u%04x" : "\\x%02x", *c);
        else
            *out++ = (char)*c;
    }
    *out = '\0';
}

void akma_log(akma_log_level level, const char *format, ...)
{
    char message[MESSAGE_SIZE];
    char escaped[MESSAGE_SIZE * ESCAPE_LEN];
    char line[sizeof escaped + 256];
    char time[AKMA_RFC3339_SIZE];
    int saved_errno = errno;
    bool json = log_json;
    va_list args;

    if (!akma_log_enabled(level))
        return;
    va_start(args, format);
    vsnprintf(message, sizeof message, format, args);
    va_end(args);
    escape(escaped, message, json);

    int len =
        json ? snprintf(
                   line, sizeof line,
                   "{\"time\":\"%s\",\"level\":\"%s\",\"program\":\"%.64s\",\"message\":\"%s\"}\n",
                   akma_rfc3339_encode(time, akma_now()), level_names[level], log_program, escaped)
             : snprintf(line, sizeof line, "%.64s: %s: %s\n", log_program, level_names[level],
                        escaped);

    /* One write keeps lines whole among threads and processes, and takes no lock of the host's. */
    while (len > 0 && write(STDERR_FILENO, line, (size_t)len) < 0 && errno == EINTR)
        continue;
    errno = saved_errno;
}
