#include "core/tuak.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>

#define INPUT_LEN 96
#define RATE 136

/* The bits of INSTANCE (TS 35.231 6.1 to 6.5), beside the last, which tells of a long K. */
enum {
    FOR_TOPC = 0x00,
    FOR_F1 = 0x08,
    FOR_F1_STAR = 0x88,
    FOR_F2345 = 0x40,
    FOR_F5_STAR = 0xc0
};

/* The standard numbers bits from the other end, so every field is reversed on its way in or out. */
static uint8_t *reverse(uint8_t *out, akma_bytes in)
{
    for (size_t i = 0; i < in.len; i++)
        out[i] = in.data[in.len - 1 - i];
    return out + in.len;
}

/* TUAK pads its input as SHAKE256 does, so the state after n permutations is that function's nth
 * block of output. */
static akma_status run(const akma_crypto *crypto, uint8_t out[RATE], const akma_sim_keys *sim,
                       unsigned instance, const uint8_t rand[AKMA_RAND_LEN], uint64_t sqn_amf)
{
    uint8_t in[INPUT_LEN] = {0}, blocks[AKMA_TUAK_MAX_ITERATIONS][RATE];
    size_t count = sim->tuak_iterations;
    uint8_t *at = reverse(reverse(in, AKMA_ARRAY(sim->opc_end)), AKMA_ARRAY(sim->opc));

    *at++ = (uint8_t)(instance | (sim->k_is_long != 0));
    at = reverse(reverse(at, akma_text("TUAK1.0")), AKMA_BYTES(rand, AKMA_RAND_LEN));
    for (size_t i = 0; i < sizeof sqn_amf; i++)
        *at++ = (uint8_t)(sqn_amf >> 8 * i);
    if (sim->k_is_long)
        at = reverse(at, AKMA_ARRAY(sim->k_end));
    reverse(at, AKMA_ARRAY(sim->k));

    EVP_MD *shake = EVP_MD_fetch(crypto->libctx, "SHAKE256", crypto->propq);
    EVP_MD_CTX *ctx = EVP_MD_CTX_new();
    bool ok = count >= 1 && count <= AKMA_TUAK_MAX_ITERATIONS && shake != NULL && ctx != NULL &&
              EVP_DigestInit_ex2(ctx, shake, NULL) && EVP_DigestUpdate(ctx, in, sizeof in) &&
              EVP_DigestFinalXOF(ctx, (uint8_t *)blocks, count * RATE);
    if (ok)
        memcpy(out, blocks[count - 1], RATE);
    else
        memset(out, 0, RATE);
    EVP_MD_CTX_free(ctx);
    EVP_MD_free(shake);
    OPENSSL_cleanse(in, sizeof in);
    OPENSSL_cleanse(blocks, sizeof blocks);
    return ok ? AKMA_OK : AKMA_E_CRYPTO;
}

#define TAKE(field, state, offset) reverse((field), AKMA_BYTES((state) + (offset), sizeof(field)))

akma_status akma_tuak_topc(const akma_crypto *crypto, akma_sim_keys *sim)
{
    uint8_t state[RATE];
    akma_status st = run(crypto, state, sim, FOR_TOPC, (uint8_t[AKMA_RAND_LEN]){0}, 0);

    TAKE(sim->opc_end, state, 0);
    TAKE(sim->opc, state, sizeof sim->opc_end);
    OPENSSL_cleanse(state, sizeof state);
    return st;
}

akma_status akma_tuak_f1(const akma_crypto *crypto, akma_sim_macs *out, const akma_sim_keys *sim,
                         const uint8_t rand[AKMA_RAND_LEN], uint64_t sqn, uint16_t amf)
{
    uint8_t state[RATE];

    *out = (akma_sim_macs){0};
    if (sqn > AKMA_SQN_MAX)
        return AKMA_E_INVALID_PARAM;

    akma_status st = run(crypto, state, sim, FOR_F1, rand, sqn << 16 | amf);
    TAKE(out->mac_a, state, 0);
    if (st == AKMA_OK)
        st = run(crypto, state, sim, FOR_F1_STAR, rand, sqn << 16 | amf);
    TAKE(out->mac_s, state, 0);
    OPENSSL_cleanse(state, sizeof state);
    return st;
}

akma_status akma_tuak_f2345(const akma_crypto *crypto, akma_sim_outputs *out,
                            const akma_sim_keys *sim, const uint8_t rand[AKMA_RAND_LEN])
{
    uint8_t state[RATE];
    uint8_t res_len = sim->res_len == 4 || sim->res_len == 16 ? sim->res_len : AKMA_RES_LEN;
    akma_status st = run(crypto, state, sim, FOR_F2345 | (res_len == 4 ? 0 : res_len), rand, 0);

    *out = (akma_sim_outputs){.res.len = res_len};
    reverse(out->res.bytes, AKMA_BYTES(state, res_len));
    TAKE(out->ck, state, 32);
    TAKE(out->ik, state, 64);
    TAKE(out->ak, state, 96);
    if (st == AKMA_OK)
        st = run(crypto, state, sim, FOR_F5_STAR, rand, 0);
    TAKE(out->ak_star, state, 96);
    OPENSSL_cleanse(state, sizeof state);
    return st;
}
