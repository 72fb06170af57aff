/* AKMA contexts (TS 33.535 6.1): at most one for each subscriber. */
#ifndef AKMA_HOME_NETWORK_AANF_CONTEXTS_H
#define AKMA_HOME_NETWORK_AANF_CONTEXTS_H

#include "home-network/hn.h"

/* Wipe it with OPENSSL_cleanse. */
typedef struct {
    akma_supi supi; /* or the GPSI, if it was registered under that alone */
    akma_key k_akma;
    int64_t registered;        /* as akma_now */
    bool lasts;                /* until it is replaced; each of its keys still expires */
    char gpsi[AKMA_SUPI_SIZE]; /* from a core, or empty */
} akma_context;

extern const akma_schema akma_contexts_schema;

#define AKMA_STORED_A_KID_SIZE 512
#define AKMA_A_KID_TAG_LEN 16

/* What stands for an A-KID in the store. */
AKMA_MUST_CHECK akma_status akma_a_kid_tag(const akma_store *store, uint8_t tag[AKMA_A_KID_TAG_LEN],
                                           const char *a_kid, akma_error *err);

/* Replaces the subscriber's context. AKMA_E_EXISTS if a_kid is another subscriber's. */
AKMA_MUST_CHECK akma_status akma_context_put(akma_store *store, const char *a_kid,
                                             const akma_context *context, akma_error *err);

/* Finds it even if it has expired. Any text may be asked for, and the case of its realm does not
 * count. AKMA_E_NOT_FOUND. */
AKMA_MUST_CHECK akma_status akma_context_get(akma_store *store, akma_context *context,
                                             const char *a_kid, akma_error *err);

/* With a tag, only the context of that A-KID. AKMA_E_NOT_FOUND. */
AKMA_MUST_CHECK akma_status akma_context_remove(akma_store *store, const akma_supi *supi,
                                                const uint8_t *tag, akma_error *err);

#endif
