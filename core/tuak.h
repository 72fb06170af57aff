/* TUAK (TS 35.231), with the sizes that 5G uses: a MAC of 64 bits, and CK and IK of 128. The
 * functions mirror those of milenage.h, for a SIM whose tuak_iterations is not 0. */
#ifndef AKMA_CORE_TUAK_H
#define AKMA_CORE_TUAK_H

#include "core/sim.h"

/* Turns TOP, where sim has TOPc, into TOPc. */
AKMA_MUST_CHECK akma_status akma_tuak_topc(const akma_crypto *crypto, akma_sim_keys *sim);

AKMA_MUST_CHECK akma_status akma_tuak_f1(const akma_crypto *crypto, akma_sim_macs *out,
                                         const akma_sim_keys *sim,
                                         const uint8_t rand[AKMA_RAND_LEN], uint64_t sqn,
                                         uint16_t amf);

AKMA_MUST_CHECK akma_status akma_tuak_f2345(const akma_crypto *crypto, akma_sim_outputs *out,
                                            const akma_sim_keys *sim,
                                            const uint8_t rand[AKMA_RAND_LEN]);

#endif
