/* One HTTP server as every loop of ours sees it: each loop gets its own client when it first
 * calls. */
#ifndef AKMA_TLS_PROFILES_MEC_ORIGIN_H
#define AKMA_TLS_PROFILES_MEC_ORIGIN_H

#include "support/http/client.h"

typedef struct akma_origin akma_origin;
typedef struct akma_errand akma_errand;

/* What happens after a step that may take time. Whoever waits keeps a copy of the size octets at
 * context, and wipes it afterwards, so the caller allocates nothing and can leak nothing. */
typedef struct {
    /* err is NULL on success. */
    void (*run)(void *context, akma_bytes reply, const akma_error *err);
    void *context;
    size_t size;
} akma_sequel;

#define AKMA_SEQUEL(run, context) ((akma_sequel){(run), (context), sizeof *(context)})

/* Copies settings, whose base is not used. name is for messages and must outlive the origin. NULL
 * without memory. */
akma_origin *akma_origin_new(const akma_client_settings *settings, const char *name);
/* Abandons the errands in progress. No loop may run, and each must still exist. */
void akma_origin_free(akma_origin *origin);

/* Sends call from base's thread. The sequel gets the body of a 2xx reply, or the error that
 * akma_mec_outcome makes of any other. If it has run already, the result is NULL. */
akma_errand *akma_origin_send(akma_origin *origin, struct event_base *base, const akma_call *call,
                              akma_sequel sequel);

/* The sequel will not run. NULL is fine. */
void akma_errand_cancel(akma_errand *errand);

#endif
