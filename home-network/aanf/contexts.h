/* AKMA contexts (TS 33.535 6.1): at most one for each subscriber. */
#ifndef AKMA_HOME_NETWORK_AANF_CONTEXTS_H
#define AKMA_HOME_NETWORK_AANF_CONTEXTS_H

#include "home-network/hn.h"

/* Wipe it with OPENSSL_cleanse. */
typedef struct {
    akma_supi supi;
    akma_key k_akma;
    int64_t registered; /* as akma_now */
} akma_context;

extern const akma_schema akma_contexts_schema;

/* Replaces the subscriber's context. AKMA_E_EXISTS if a_kid is another subscriber's. */
AKMA_MUST_CHECK akma_status akma_context_put(akma_store *store, const char *a_kid,
                                             const akma_context *context, akma_error *err);

/* Finds it even if it has expired. Any text may be asked for. AKMA_E_NOT_FOUND. */
AKMA_MUST_CHECK akma_status akma_context_get(akma_store *store, akma_context *context,
                                             const char *a_kid, akma_error *err);

/* AKMA_E_NOT_FOUND. */
AKMA_MUST_CHECK akma_status akma_context_remove(akma_store *store, const akma_supi *supi,
                                                akma_error *err);

#endif
