#include "core/sim.h"

#include <stddef.h>

#define STORED_VERSION 2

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

void akma_put_sim_keys(akma_buf *buf, const akma_sim_keys *sim)
{
    bool is_usual = sim->res_len == 0 && sim->tuak_iterations == 0;

    if (!is_usual) {
        akma_put_uint(buf, 1, STORED_VERSION);
        akma_put_uint(buf, 1, sim->res_len != 0 ? sim->res_len : AKMA_RES_LEN);
        akma_put_uint(buf, 1, sim->tuak_iterations);
        akma_put_uint(buf, 1, sim->k_is_long ? AKMA_TUAK_KEY_LEN : AKMA_SIM_KEY_LEN);
    }
    akma_put_sim_k(buf, sim);
    if (!is_usual)
        akma_put_uint(buf, 1, sim->tuak_iterations != 0 ? AKMA_TUAK_KEY_LEN : AKMA_SIM_KEY_LEN);
    akma_put_sim_opc(buf, sim);
}

bool akma_sim_keys_parse(akma_sim_keys *sim, akma_bytes stored)
{
    akma_reader in = akma_reader_of(stored);
    akma_bytes k, opc;
    uint8_t version, res_len = AKMA_RES_LEN;

    *sim = (akma_sim_keys){0};
    bool whole = stored.len == 2 * AKMA_SIM_KEY_LEN
                     ? akma_read_bytes(&in, AKMA_SIM_KEY_LEN, &k) &&
                           akma_read_bytes(&in, AKMA_SIM_KEY_LEN, &opc)
                     : akma_read_u8(&in, &version) && version == STORED_VERSION &&
                           akma_read_u8(&in, &res_len) &&
                           akma_read_u8(&in, &sim->tuak_iterations) && akma_read_vec8(&in, &k) &&
                           akma_read_vec8(&in, &opc) && in.left == 0;
    size_t opc_len = sim->tuak_iterations != 0 ? AKMA_TUAK_KEY_LEN : AKMA_SIM_KEY_LEN;
    if (!whole || opc.len != opc_len || (k.len != AKMA_SIM_KEY_LEN && k.len != opc_len))
        return false;
    akma_sim_keys_set(sim, k, opc);
    return akma_sim_keys_set_res_len(sim, res_len);
}
