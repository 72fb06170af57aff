/* The two files behind keys/ue/ue.h. */
#ifndef AKMA_KEYS_UE_CONTEXT_H
#define AKMA_KEYS_UE_CONTEXT_H

#include "keys/ue/ue.h"

/* The readers fail as akma_state_read does, and their output is then all zero. */
AKMA_MUST_CHECK akma_status akma_context_read(akma_ue_context *context, const char *folder,
                                              akma_error *err);
AKMA_MUST_CHECK akma_status akma_context_write(const akma_ue_context *context, const char *folder,
                                               akma_error *err);

/* K_UE selects the device's pseudonyms, so it is made once and never replaced. */
AKMA_MUST_CHECK akma_status akma_k_ue_read(akma_key *k_ue, const char *folder, akma_error *err);
AKMA_MUST_CHECK akma_status akma_k_ue_ensure(const akma_crypto *crypto, const char *folder,
                                             akma_error *err);

#endif
