/* What a SIM shares with its home network, and what its algorithms make (TS 33.102 6.3). */
#ifndef AKMA_CORE_SIM_H
#define AKMA_CORE_SIM_H

#include "core/crypto.h"

#define AKMA_SIM_KEY_LEN 16  /* K, OP, OPc, CK and IK */
#define AKMA_TUAK_KEY_LEN 32 /* TOP and TOPc, and K if it is long */
#define AKMA_RAND_LEN 16
#define AKMA_SQN_LEN 6 /* SQN and AK */
#define AKMA_SQN_MAX ((UINT64_C(1) << 48) - 1)
#define AKMA_MAC_LEN 8
#define AKMA_RES_MIN 4
#define AKMA_RES_LEN 8 /* the usual one */
#define AKMA_RES_MAX 16
#define AKMA_TUAK_MAX_ITERATIONS 16

/* A subscriber's long-term secrets. */
typedef struct {
    uint8_t k[AKMA_SIM_KEY_LEN];
    uint8_t opc[AKMA_SIM_KEY_LEN];
    uint8_t res_len; /* 0 for the usual */

    /* TUAK's K and TOPc begin above, and end here. */
    uint8_t tuak_iterations; /* 0 for Milenage */
    uint8_t k_is_long;
    uint8_t k_end[AKMA_SIM_KEY_LEN];
    uint8_t opc_end[AKMA_SIM_KEY_LEN];
} akma_sim_keys;

/* Sets K from 16 or 32 octets, and OPc or TOPc likewise. */
void akma_sim_keys_set(akma_sim_keys *sim, akma_bytes k, akma_bytes opc);
/* Appends each whole. */
void akma_put_sim_k(akma_buf *buf, const akma_sim_keys *sim);
void akma_put_sim_opc(akma_buf *buf, const akma_sim_keys *sim);

/* Sets res_len, once tuak_iterations is. False for a length that the algorithm does not have. */
AKMA_MUST_CHECK bool akma_sim_keys_set_res_len(akma_sim_keys *sim, uint64_t octets);
#define AKMA_RES_LENGTHS "4 to 8 octets with Milenage, or 4, 8 or 16 with TUAK"

/* The stored form: K and OPc alone for Milenage with the usual RES. Otherwise the version, 2, and
 * then the octets of RES, TUAK's iterations or 0, and each key after its length. */
void akma_put_sim_keys(akma_buf *buf, const akma_sim_keys *sim);
AKMA_MUST_CHECK bool akma_sim_keys_parse(akma_sim_keys *sim, akma_bytes stored);

typedef struct {
    uint8_t mac_a[AKMA_MAC_LEN]; /* f1 */
    uint8_t mac_s[AKMA_MAC_LEN]; /* f1* */
} akma_sim_macs;

typedef struct {
    uint8_t len;
    uint8_t bytes[AKMA_RES_MAX];
} akma_res;

static inline akma_bytes akma_res_bytes(const akma_res *res)
{
    return AKMA_BYTES(res->bytes, res->len);
}

typedef struct {
    akma_res res;                  /* f2 */
    uint8_t ck[AKMA_SIM_KEY_LEN];  /* f3 */
    uint8_t ik[AKMA_SIM_KEY_LEN];  /* f4 */
    uint8_t ak[AKMA_SQN_LEN];      /* f5 */
    uint8_t ak_star[AKMA_SQN_LEN]; /* f5* */
} akma_sim_outputs;

#endif
