#include "core/aka.h"

#include <openssl/crypto.h>

#include "core/kdf.h"
#include "core/tuak.h"

/* AUTN = SQN xor AK || AMF || MAC-A. AUTS = SQN xor AK* || MAC-S, made with an AMF of zero. */
enum {
    AUTN_AMF = AKMA_SQN_LEN,
    AUTN_MAC = AUTN_AMF + 2,
    AUTS_MAC = AKMA_SQN_LEN
};

typedef struct {
    akma_sim_outputs keys;
    akma_sim_macs macs;
} outputs;

akma_status akma_aka_opc(const akma_crypto *crypto, akma_sim_keys *sim)
{
    return sim->tuak_iterations != 0 ? akma_tuak_topc(crypto, sim)
                                     : akma_milenage_opc(crypto, sim->opc, sim->k, sim->opc);
}

static akma_status f1(const akma_crypto *crypto, outputs *f, const akma_sim_keys *sim,
                      const uint8_t *rand, uint64_t sqn, uint16_t amf)
{
    return (sim->tuak_iterations != 0 ? akma_tuak_f1 : akma_milenage_f1)(crypto, &f->macs, sim,
                                                                         rand, sqn, amf);
}

static akma_status f2345(const akma_crypto *crypto, outputs *f, const akma_sim_keys *sim,
                         const uint8_t *rand)
{
    return (sim->tuak_iterations != 0 ? akma_tuak_f2345 : akma_milenage_f2345)(crypto, &f->keys,
                                                                               sim, rand);
}

static void mask_sqn(uint8_t out[AKMA_SQN_LEN], uint64_t sqn, const uint8_t ak[AKMA_SQN_LEN])
{
    for (size_t i = AKMA_SQN_LEN; i-- > 0; sqn >>= 8)
        out[i] = (uint8_t)sqn ^ ak[i];
}

static uint64_t unmask_sqn(const uint8_t in[AKMA_SQN_LEN], const uint8_t ak[AKMA_SQN_LEN])
{
    uint64_t sqn = 0;

    for (size_t i = 0; i < AKMA_SQN_LEN; i++)
        sqn = sqn << 8 | (uint8_t)(in[i] ^ ak[i]);
    return sqn;
}

static bool macs_match(const uint8_t *a, const uint8_t *b)
{
    return akma_bytes_equal(AKMA_BYTES(a, AKMA_MAC_LEN), AKMA_BYTES(b, AKMA_MAC_LEN));
}

static akma_status finish(akma_status st, outputs *f, void *out, size_t out_len)
{
    OPENSSL_cleanse(f, sizeof *f);
    if (st != AKMA_OK)
        OPENSSL_cleanse(out, out_len);
    return st;
}

static void fill_vector(akma_aka_vector *out, const outputs *f, const uint8_t *rand, uint64_t sqn,
                        uint16_t amf)
{
    memmove(out->rand, rand, AKMA_RAND_LEN);
    mask_sqn(out->autn, sqn, f->keys.ak);
    out->autn[AUTN_AMF] = (uint8_t)(amf >> 8);
    out->autn[AUTN_AMF + 1] = (uint8_t)amf;
    memcpy(out->autn + AUTN_MAC, f->macs.mac_a, AKMA_MAC_LEN);
    out->res = f->keys.res;
    memcpy(out->ck, f->keys.ck, sizeof out->ck);
    memcpy(out->ik, f->keys.ik, sizeof out->ik);
}

akma_status akma_aka_challenge(const akma_crypto *crypto, akma_aka_vector *out,
                               const akma_sim_keys *sim, uint64_t sqn, uint16_t amf,
                               const uint8_t *rand)
{
    akma_status st = AKMA_OK;
    outputs f;

    amf |= AKMA_AMF_SEPARATION_BIT;
    if (rand == NULL) {
        st = akma_random(crypto, out->rand, AKMA_RAND_LEN);
        rand = out->rand;
    }
    if (st == AKMA_OK)
        st = f2345(crypto, &f, sim, rand);
    if (st == AKMA_OK)
        st = f1(crypto, &f, sim, rand, sqn, amf);
    if (st == AKMA_OK)
        fill_vector(out, &f, rand, sqn, amf);
    return finish(st, &f, out, sizeof *out);
}

akma_status akma_aka_answer(const akma_crypto *crypto, akma_aka_vector *out,
                            const akma_sim_keys *sim, uint64_t *sqn_ms,
                            const uint8_t rand[AKMA_RAND_LEN], const uint8_t autn[AKMA_AUTN_LEN])
{
    outputs f;
    akma_status st = f2345(crypto, &f, sim, rand);
    uint64_t sqn = unmask_sqn(autn, f.keys.ak);
    uint16_t amf = (uint16_t)(autn[AUTN_AMF] << 8 | autn[AUTN_AMF + 1]);

    if (st == AKMA_OK)
        st = f1(crypto, &f, sim, rand, sqn, amf);
    if (st == AKMA_OK && !macs_match(f.macs.mac_a, autn + AUTN_MAC))
        st = AKMA_E_BAD_MAC;
    if (st == AKMA_OK && (amf & AKMA_AMF_SEPARATION_BIT) == 0)
        st = AKMA_E_FORBIDDEN;
    if (st == AKMA_OK && sqn_ms != NULL && sqn <= *sqn_ms)
        st = AKMA_E_SYNC;
    if (st == AKMA_OK)
        fill_vector(out, &f, rand, sqn, amf);
    if (st == AKMA_OK && sqn_ms != NULL)
        *sqn_ms = sqn;
    return finish(st, &f, out, sizeof *out);
}

akma_status akma_aka_auts(const akma_crypto *crypto, uint8_t auts[AKMA_AUTS_LEN],
                          const akma_sim_keys *sim, uint64_t sqn_ms,
                          const uint8_t rand[AKMA_RAND_LEN])
{
    outputs f;
    akma_status st = f2345(crypto, &f, sim, rand);

    if (st == AKMA_OK)
        st = f1(crypto, &f, sim, rand, sqn_ms, 0);
    if (st == AKMA_OK) {
        mask_sqn(auts, sqn_ms, f.keys.ak_star);
        memcpy(auts + AUTS_MAC, f.macs.mac_s, AKMA_MAC_LEN);
    }
    return finish(st, &f, auts, AKMA_AUTS_LEN);
}

akma_status akma_aka_resync(const akma_crypto *crypto, uint64_t *sqn_ms, const akma_sim_keys *sim,
                            const uint8_t rand[AKMA_RAND_LEN], const uint8_t auts[AKMA_AUTS_LEN])
{
    outputs f;
    akma_status st = f2345(crypto, &f, sim, rand);

    *sqn_ms = unmask_sqn(auts, f.keys.ak_star);
    if (st == AKMA_OK)
        st = f1(crypto, &f, sim, rand, *sqn_ms, 0);
    if (st == AKMA_OK && !macs_match(f.macs.mac_s, auts + AUTS_MAC))
        st = AKMA_E_BAD_MAC;
    return finish(st, &f, sqn_ms, sizeof *sqn_ms);
}

akma_status akma_5g_aka_derive(const akma_crypto *crypto, akma_5g_aka *out,
                               const akma_aka_vector *vector, const char *snn)
{
    akma_key key;

    memcpy(key.bytes, vector->ck, AKMA_SIM_KEY_LEN);
    memcpy(key.bytes + AKMA_SIM_KEY_LEN, vector->ik, AKMA_SIM_KEY_LEN);

    akma_status st = akma_kdf(crypto, &out->k_ausf, akma_key_bytes(&key), AKMA_FC_K_AUSF,
                              AKMA_PARTS(akma_text(snn), AKMA_BYTES(vector->autn, AKMA_SQN_LEN)));
    if (st == AKMA_OK)
        st = akma_kdf(
            crypto, &key, akma_key_bytes(&key), AKMA_FC_RES_STAR,
            AKMA_PARTS(akma_text(snn), AKMA_ARRAY(vector->rand), akma_res_bytes(&vector->res)));
    if (st == AKMA_OK)
        memcpy(out->res_star, key.bytes + AKMA_KEY_LEN - AKMA_RES_STAR_LEN, AKMA_RES_STAR_LEN);
    else
        OPENSSL_cleanse(out, sizeof *out);
    OPENSSL_cleanse(&key, sizeof key);
    return st;
}

akma_status akma_5g_hres_star(const akma_crypto *crypto, uint8_t out[AKMA_RES_STAR_LEN],
                              const uint8_t rand[AKMA_RAND_LEN],
                              const uint8_t res_star[AKMA_RES_STAR_LEN])
{
    uint8_t hash[AKMA_SHA256_LEN];
    akma_status st = akma_sha256(
        crypto, hash,
        AKMA_PARTS(AKMA_BYTES(rand, AKMA_RAND_LEN), AKMA_BYTES(res_star, AKMA_RES_STAR_LEN)));

    memcpy(out, hash + sizeof hash - AKMA_RES_STAR_LEN, AKMA_RES_STAR_LEN);
    return st;
}

akma_status akma_5g_k_seaf(const akma_crypto *crypto, akma_key *k_seaf, const akma_key *k_ausf,
                           const char *snn)
{
    return akma_kdf(crypto, k_seaf, akma_key_bytes(k_ausf), AKMA_FC_K_SEAF,
                    AKMA_PARTS(akma_text(snn)));
}

akma_status akma_5g_k_amf(const akma_crypto *crypto, akma_key *k_amf, const akma_key *k_seaf,
                          const akma_supi *supi)
{
    static const uint8_t abba[2] = {0};

    return akma_kdf(crypto, k_amf, akma_key_bytes(k_seaf), AKMA_FC_K_AMF,
                    AKMA_PARTS(akma_supi_bare(supi), AKMA_ARRAY(abba)));
}
