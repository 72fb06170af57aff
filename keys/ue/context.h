/* The device's two stored secrets: its AKMA context and K_UE. */
#ifndef AKMA_KEYS_UE_CONTEXT_H
#define AKMA_KEYS_UE_CONTEXT_H

#include "core/crypto.h"
#include "core/identity.h"

/* What a primary authentication leaves behind (TS 33.535 6.1). Wipe it with OPENSSL_cleanse. */
typedef struct {
    akma_supi supi;
    char a_kid[AKMA_A_KID_SIZE];
    akma_key k_akma;
    akma_key k_ausf;
    char snn[AKMA_SNN_SIZE];
    char method[32];
    int64_t attached;     /* as akma_now */
    int64_t expiry;       /* or 0 if the network named none */
    bool dates_ids;       /* false for a home network that would refuse a date in a concealed id */
    int64_t clock_offset; /* the network's clock less ours, in seconds */
} akma_ue_context;

/* The readers fail as akma_state_read does, and their output is then all zero. */
AKMA_MUST_CHECK akma_status akma_context_read(akma_ue_context *context, const char *folder,
                                              akma_error *err);
AKMA_MUST_CHECK akma_status akma_context_write(const akma_ue_context *context, const char *folder,
                                               akma_error *err);

/* Reads as above, but only a file that has changed since the last call. It takes a lock, and keeps
 * a copy until the process ends, so it is not for a host. */
AKMA_MUST_CHECK akma_status akma_context_recall(akma_ue_context *context, const char *folder,
                                                akma_error *err);

/* K_UE selects the device's pseudonyms, so it is made once and never replaced. */
AKMA_MUST_CHECK akma_status akma_k_ue_read(akma_key *k_ue, const char *folder, akma_error *err);
AKMA_MUST_CHECK akma_status akma_k_ue_ensure(const akma_crypto *crypto, const char *folder,
                                             akma_error *err);

#endif
