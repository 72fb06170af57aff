#include "core/milenage.h"

#include <openssl/evp.h>

#define BLOCK AKMA_AES_BLOCK_LEN

/* The rotations r1 to r5, in octets, and the last octets of c1 to c5 (TS 35.206 4.1). */
static const struct {
    uint8_t r, c;
} constants[] = {[1] = {8, 0}, {0, 1}, {4, 2}, {8, 4}, {12, 8}};

/* One subscriber and one RAND. After a failure ok stays false and later steps do nothing. */
typedef struct {
    EVP_CIPHER_CTX *aes;
    const uint8_t *opc;
    uint8_t temp[BLOCK];
    uint8_t out[BLOCK];
    bool ok;
} kernel;

static void xor_into(uint8_t to[BLOCK], const uint8_t from[BLOCK])
{
    for (size_t i = 0; i < BLOCK; i++)
        to[i] ^= from[i];
}

static void encrypt_block(kernel *m, uint8_t block[BLOCK])
{
    int len;

    m->ok = m->ok && EVP_EncryptUpdate(m->aes, block, &len, block, BLOCK);
}

static void set_key(kernel *m, const akma_crypto *crypto, const uint8_t k[BLOCK])
{
    *m = (kernel){.aes = EVP_CIPHER_CTX_new()};
    m->ok = m->aes != NULL && EVP_EncryptInit_ex2(m->aes, crypto->aes128_ecb, k, NULL, NULL);
}

static void start(kernel *m, const akma_crypto *crypto, const akma_sim_keys *sim,
                  const uint8_t rand[BLOCK])
{
    set_key(m, crypto, sim->k);
    m->opc = sim->opc;
    memcpy(m->temp, rand, BLOCK);
    xor_into(m->temp, m->opc);
    encrypt_block(m, m->temp);
}

/* OUTn, where in is IN1 for the first and TEMP for the others. */
static const uint8_t *output(kernel *m, size_t n, const uint8_t in[BLOCK])
{
    for (size_t i = 0; i < BLOCK; i++) {
        size_t from = (i + constants[n].r) % BLOCK;

        m->out[i] = in[from] ^ m->opc[from];
    }
    m->out[BLOCK - 1] ^= constants[n].c;
    if (n == 1)
        xor_into(m->out, m->temp);
    encrypt_block(m, m->out);
    xor_into(m->out, m->opc);
    return m->out;
}

static akma_status finish(kernel *m, void *out, size_t out_len)
{
    bool ok = m->ok;

    EVP_CIPHER_CTX_free(m->aes);
    OPENSSL_cleanse(m, sizeof *m);
    if (!ok)
        OPENSSL_cleanse(out, out_len);
    return ok ? AKMA_OK : AKMA_E_CRYPTO;
}

akma_status akma_milenage_opc(const akma_crypto *crypto, uint8_t opc[AKMA_SIM_KEY_LEN],
                              const uint8_t k[AKMA_SIM_KEY_LEN], const uint8_t op[AKMA_SIM_KEY_LEN])
{
    kernel m;

    set_key(&m, crypto, k);
    memcpy(m.out, op, BLOCK);
    encrypt_block(&m, m.out);
    xor_into(m.out, op);
    memcpy(opc, m.out, BLOCK);
    return finish(&m, opc, BLOCK);
}

akma_status akma_milenage_f1(const akma_crypto *crypto, akma_sim_macs *out,
                             const akma_sim_keys *sim, const uint8_t rand[AKMA_RAND_LEN],
                             uint64_t sqn, uint16_t amf)
{
    uint64_t sqn_amf = sqn << 16 | amf;
    uint8_t in1[BLOCK];
    kernel m;

    *out = (akma_sim_macs){0};
    if (sqn > AKMA_SQN_MAX)
        return AKMA_E_INVALID_PARAM;
    for (size_t i = 0; i < BLOCK; i++)
        in1[i] = (uint8_t)(sqn_amf >> (56 - 8 * (i % 8)));
    start(&m, crypto, sim, rand);
    memcpy(out->mac_a, output(&m, 1, in1), AKMA_MAC_LEN);
    memcpy(out->mac_s, m.out + AKMA_MAC_LEN, AKMA_MAC_LEN);
    return finish(&m, out, sizeof *out);
}

akma_status akma_milenage_f2345(const akma_crypto *crypto, akma_sim_outputs *out,
                                const akma_sim_keys *sim, const uint8_t rand[AKMA_RAND_LEN])
{
    kernel m;

    start(&m, crypto, sim, rand);
    memcpy(out->ak, output(&m, 2, m.temp), sizeof out->ak);
    out->res = (akma_res){.len = sim->res_len > 0 && sim->res_len < AKMA_RES_LEN ? sim->res_len
                                                                                 : AKMA_RES_LEN};
    memcpy(out->res.bytes, m.out + BLOCK - AKMA_RES_LEN, out->res.len);
    memcpy(out->ck, output(&m, 3, m.temp), sizeof out->ck);
    memcpy(out->ik, output(&m, 4, m.temp), sizeof out->ik);
    memcpy(out->ak_star, output(&m, 5, m.temp), sizeof out->ak_star);
    return finish(&m, out, sizeof *out);
}
