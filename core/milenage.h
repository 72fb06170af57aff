/* Milenage (TS 35.206). On failure every output is all zero. */
#ifndef AKMA_CORE_MILENAGE_H
#define AKMA_CORE_MILENAGE_H

#include "core/sim.h"

/* opc may be op. */
AKMA_MUST_CHECK akma_status akma_milenage_opc(const akma_crypto *crypto,
                                              uint8_t opc[AKMA_SIM_KEY_LEN],
                                              const uint8_t k[AKMA_SIM_KEY_LEN],
                                              const uint8_t op[AKMA_SIM_KEY_LEN]);

/* AKMA_E_INVALID_PARAM for a sqn past AKMA_SQN_MAX. */
AKMA_MUST_CHECK akma_status akma_milenage_f1(const akma_crypto *crypto, akma_sim_macs *out,
                                             const akma_sim_keys *sim,
                                             const uint8_t rand[AKMA_RAND_LEN], uint64_t sqn,
                                             uint16_t amf);

AKMA_MUST_CHECK akma_status akma_milenage_f2345(const akma_crypto *crypto, akma_sim_outputs *out,
                                                const akma_sim_keys *sim,
                                                const uint8_t rand[AKMA_RAND_LEN]);

#endif
