#include "core/status.h"

#include <stdarg.h>
#include <stdio.h>

const char *akma_status_text(akma_status status)
{
#define TEXT(name, text) [name] = (text),
    static const char *const texts[] = {[AKMA_OK] = "success", AKMA_STATUSES(TEXT)};
#undef TEXT

    return (size_t)status < AKMA_COUNT(texts) ? texts[status] : "unknown status";
}

void akma_error_set(akma_error *err, akma_status status, const char *format, ...)
{
    akma_error next = {.status = status};
    va_list args;

    if (err == NULL)
        return;
    va_start(args, format);
    vsnprintf(next.text, sizeof next.text, format, args);
    va_end(args);
    for (char *c = next.text; *c != '\0'; c++)
        if ((unsigned char)*c < 0x20 || *c == 0x7f)
            *c = '?';
    *err = next;
}
