/* The 3GPP key derivation function (TS 33.220 B.2). */
#ifndef AKMA_CORE_KDF_H
#define AKMA_CORE_KDF_H

#include "core/crypto.h"

/* Every function code in use, so that none is used twice. F0 to FE are for private use. */
typedef enum {
    AKMA_FC_CK_IK_PRIME = 0x20, /* TS 33.402 A.2 */
    AKMA_FC_K_AUSF = 0x6a,      /* TS 33.501 A.2 */
    AKMA_FC_RES_STAR = 0x6b,    /* TS 33.501 A.4 */
    AKMA_FC_K_SEAF = 0x6c,      /* TS 33.501 A.6 */
    AKMA_FC_K_AMF = 0x6d,       /* TS 33.501 A.7 */
    AKMA_FC_K_AKMA = 0x80,      /* TS 33.535 A.2 */
    AKMA_FC_A_TID = 0x81,       /* TS 33.535 A.3 */
    AKMA_FC_K_AF = 0x82,        /* TS 33.535 A.4 */
    AKMA_FC_SUBKEY = 0xf0,      /* one key per use; P0 names the use */
    AKMA_FC_PE_K_AF = 0xf1,
    AKMA_FC_PE_T = 0xf2,
    AKMA_FC_PE_H_ID = 0xf3,
    AKMA_FC_K_AFD = 0xf4,
    AKMA_FC_HANDOVER = 0xf5,
    AKMA_FC_K_UE3A = 0xf6
} akma_fc;

#define AKMA_KDF_PARAM_MAX 65535

/* HMAC-SHA-256(key, FC || P0 || L0 || P1 || L1 ...); pass the parameters with AKMA_PARTS. out may
 * be the key. AKMA_E_TOO_LONG for a parameter past AKMA_KDF_PARAM_MAX, AKMA_E_INVALID_PARAM for an
 * empty key. On failure out is all zero. Safe to call from any thread. */
AKMA_MUST_CHECK akma_status akma_kdf(const akma_crypto *crypto, akma_key *out, akma_bytes key,
                                     uint8_t fc, const akma_bytes *params, size_t count);

/* The same on the caller's own copy of akma_crypto.hmac, which holds the key afterwards. */
AKMA_MUST_CHECK akma_status akma_kdf_on(EVP_MAC_CTX *hmac, akma_key *out, akma_bytes key,
                                        uint8_t fc, const akma_bytes *params, size_t count);

/* Of the subkey of K_AKMA with which a device asks its home network about its context. */
#define AKMA_CONTEXT_PROOF_LABEL "context check"

/* KDF(key, F0, label): the key for one use of key. */
AKMA_MUST_CHECK akma_status akma_subkey(const akma_crypto *crypto, akma_key *out,
                                        const akma_key *key, const char *label);

#endif
