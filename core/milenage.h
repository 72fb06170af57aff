/* Milenage (TS 35.206). On failure every output is all zero. */
#ifndef AKMA_CORE_MILENAGE_H
#define AKMA_CORE_MILENAGE_H

#include "core/crypto.h"

#define AKMA_SIM_KEY_LEN 16 /* K, OP, OPc, CK and IK */
#define AKMA_RAND_LEN 16
#define AKMA_SQN_LEN 6 /* SQN and AK */
#define AKMA_SQN_MAX ((UINT64_C(1) << 48) - 1)
#define AKMA_MAC_LEN 8
#define AKMA_RES_LEN 8

/* A subscriber's long-term secrets. */
typedef struct {
    uint8_t k[AKMA_SIM_KEY_LEN];
    uint8_t opc[AKMA_SIM_KEY_LEN];
} akma_sim_keys;

typedef struct {
    uint8_t mac_a[AKMA_MAC_LEN]; /* f1 */
    uint8_t mac_s[AKMA_MAC_LEN]; /* f1* */
} akma_milenage_macs;

typedef struct {
    uint8_t res[AKMA_RES_LEN];     /* f2 */
    uint8_t ck[AKMA_SIM_KEY_LEN];  /* f3 */
    uint8_t ik[AKMA_SIM_KEY_LEN];  /* f4 */
    uint8_t ak[AKMA_SQN_LEN];      /* f5 */
    uint8_t ak_star[AKMA_SQN_LEN]; /* f5* */
} akma_milenage_keys;

/* opc may be op. */
AKMA_MUST_CHECK akma_status akma_milenage_opc(const akma_crypto *crypto,
                                              uint8_t opc[AKMA_SIM_KEY_LEN],
                                              const uint8_t k[AKMA_SIM_KEY_LEN],
                                              const uint8_t op[AKMA_SIM_KEY_LEN]);

/* AKMA_E_INVALID_PARAM for a sqn past AKMA_SQN_MAX. */
AKMA_MUST_CHECK akma_status akma_milenage_f1(const akma_crypto *crypto, akma_milenage_macs *out,
                                             const akma_sim_keys *sim,
                                             const uint8_t rand[AKMA_RAND_LEN], uint64_t sqn,
                                             uint16_t amf);

AKMA_MUST_CHECK akma_status akma_milenage_f2345(const akma_crypto *crypto, akma_milenage_keys *out,
                                                const akma_sim_keys *sim,
                                                const uint8_t rand[AKMA_RAND_LEN]);

#endif
