#include "core/sim.h"

#include <stddef.h>

static void split(uint8_t *start, uint8_t *end, akma_bytes whole)
{
    memcpy(start, whole.data, AKMA_SIM_KEY_LEN);
    if (whole.len == AKMA_TUAK_KEY_LEN)
        memcpy(end, whole.data + AKMA_SIM_KEY_LEN, AKMA_SIM_KEY_LEN);
}

void akma_sim_keys_set(akma_sim_keys *sim, akma_bytes k, akma_bytes opc)
{
    split(sim->k, sim->k_end, k);
    split(sim->opc, sim->opc_end, opc);
    sim->k_is_long = k.len == AKMA_TUAK_KEY_LEN;
}

void akma_put_sim_k(akma_buf *buf, const akma_sim_keys *sim)
{
    akma_put_bytes(buf, AKMA_ARRAY(sim->k));
    akma_put_bytes(buf, AKMA_BYTES(sim->k_end, sim->k_is_long ? sizeof sim->k_end : 0));
}

void akma_put_sim_opc(akma_buf *buf, const akma_sim_keys *sim)
{
    akma_put_bytes(buf, AKMA_ARRAY(sim->opc));
    akma_put_bytes(buf, AKMA_BYTES(sim->opc_end, sim->tuak_iterations ? sizeof sim->opc_end : 0));
}

bool akma_sim_keys_set_res_len(akma_sim_keys *sim, uint64_t octets)
{
    sim->res_len = octets == AKMA_RES_LEN ? 0 : (uint8_t)octets;
    return sim->tuak_iterations != 0 ? octets == 4 || octets == 8 || octets == 16
                                     : octets >= AKMA_RES_MIN && octets <= AKMA_RES_LEN;
}

akma_bytes akma_sim_keys_bytes(const akma_sim_keys *sim)
{
    bool is_usual = sim->res_len == 0 && sim->tuak_iterations == 0;

    return AKMA_BYTES(sim, is_usual ? offsetof(akma_sim_keys, res_len) : sizeof *sim);
}
