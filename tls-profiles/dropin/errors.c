#include "tls-profiles/dropin/errors.h"

#include <openssl/err.h>
#include <pthread.h>

#include "support/log.h"

#define STRING(name, text) {ERR_PACK(0, 0, name), text},
static ERR_STRING_DATA reasons[] = {AKMA_REASONS(STRING){0, NULL}};
#undef STRING

static int library;

static void register_library(void)
{
    static ERR_STRING_DATA name[] = {{0, "AKMA routines"}, {0, NULL}};

    library = ERR_get_next_error_library();
    name[0].error = ERR_PACK(library, 0, 0);
    ERR_load_strings(library, name);
    ERR_load_strings(library, reasons);
}

void akma_raise_reason(const char *file, int line, const char *function, akma_reason reason,
                       const char *detail)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, register_library);
    if (ERR_peek_last_error() == ERR_PACK(library, 0, reason))
        return;
    akma_log(AKMA_LOG_DEBUG, "%s: %s", reasons[reason - AKMA_R_BEFORE_FIRST - 1].string, detail);
    ERR_new();
    ERR_set_debug(file, line, function);
    ERR_set_error(library, (int)reason, "%s", detail);
}
