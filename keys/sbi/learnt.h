/* What a consumer has learnt from the NRF: addresses and tokens, and when to ask for each again.
 * One asker at a time is told to renew a thing, while the others go on with the old one. So a
 * slow or dead NRF holds up few calls, and fails none that it has already made possible.
 * Any thread may use it. */
#ifndef AKMA_KEYS_SBI_LEARNT_H
#define AKMA_KEYS_SBI_LEARNT_H

#include <pthread.h>

#include "keys/sbi/routes.h"

typedef struct {
    const char *scope;
    akma_buf authorization;
    int64_t renew_at, expiry; /* on akma_uptime_ms */
} akma_token;

/* Start it as {.lock = PTHREAD_MUTEX_INITIALIZER}. */
typedef struct {
    pthread_mutex_t lock;
    akma_routes *routes;
    int64_t searched_at, search_at;
    akma_token tokens[4]; /* one for each scope in use */
} akma_learnt;

void akma_learnt_free(akma_learnt *learnt);

/* The addresses, to be released, or NULL. *renew, unless renew is NULL, says whether to search. */
akma_routes *akma_learnt_routes(akma_learnt *learnt, bool *renew);
/* Takes routes. */
void akma_learn_routes(akma_learnt *learnt, akma_routes *routes, int64_t seconds);
/* The addresses have failed someone, so the next search comes soon. */
void akma_doubt_routes(akma_learnt *learnt);

/* Appends the Authorization for scope, if one holds. Returns whether to ask for another. */
bool akma_learnt_token(akma_learnt *learnt, const char *scope, akma_buf *authorization);
/* With 0 seconds, forgets the token. */
void akma_learn_token(akma_learnt *learnt, const char *scope, akma_bytes authorization,
                      int64_t seconds);

#endif
