/* PE-AKMA at the AAnF: concealed ids in, one-time keys and pseudonyms out. */
#ifndef AKMA_HOME_NETWORK_PE_PE_H
#define AKMA_HOME_NETWORK_PE_PE_H

#include "home-network/aanf/contexts.h"

/* Wipe it with OPENSSL_cleanse. */
typedef struct {
    akma_key k_af;             /* K'_AF */
    char h_id[AKMA_H_ID_SIZE]; /* empty for an anonymous user */
    int64_t expiry;
} akma_pe_grant;

extern const akma_hn_module akma_pe_module;

/* Finds the live context of the A-KID that an id conceals. */
typedef akma_status akma_context_finder(const akma_hn *hn, akma_context *context, const char *a_kid,
                                        akma_error *err);

/* Under `serve`. AKMA_E_NOT_FOUND for every fault of the id; err has the reason, for the log. */
AKMA_MUST_CHECK akma_status akma_pe_resolve(const akma_hn *hn, akma_context_finder *find,
                                            akma_pe_grant *grant, const akma_a_kid *id,
                                            const akma_af_id *af_id, akma_error *err);

#endif
