/* How akma.so, which opens no socket, has libakma-tls reach a key's co-signer. */
#ifndef AKMA_CORE_TWOPOS_ENTRY_H
#define AKMA_CORE_TWOPOS_ENTRY_H

#include "core/twopos/key.h"

/* A parameter of a 2POS key: the ue.yaml to sign through, in place of the provider's. */
#define AKMA_2POS_PARAM_UE_CONFIG "ue_config"

/* Appends the DER signature of digest. It keeps nothing between calls, so any thread of any
 * process may call it. */
#define AKMA_2POS_ENTRY "akma_2pos_sign_for_provider"
typedef akma_status akma_2pos_entry(const char *ue_config, const akma_2pos_key *key,
                                    akma_bytes digest, akma_buf *signature, akma_error *err);

#endif
