#include "core/ppse/keys.h"

#include <openssl/crypto.h>

#include "core/kdf.h"

#define BLOCK AKMA_PPSE_BLOCK_LEN
#define AK_LEN 6

/* A sequence of derivations under one key. The first failure stays, so callers check once. */
typedef struct {
    const akma_crypto *crypto;
    akma_bytes key;
    akma_status status;
} prf;

static void derive_parts(prf *f, uint8_t *out, size_t len, const akma_bytes *parts, size_t count)
{
    akma_key full = {0};

    if (f->status == AKMA_OK)
        f->status = akma_kdf(f->crypto, &full, f->key, AKMA_FC_SUBKEY, parts, count);
    memcpy(out, full.bytes, len);
    OPENSSL_cleanse(&full, sizeof full);
}

/* Fills the array `out`. The first part is the label. */
#define DERIVE(f, out, ...) derive_parts((f), (out), sizeof(out), AKMA_PARTS(__VA_ARGS__))

/* The paper's f2: AES-CTR under a key of its own, counting from the time stamp. */
static void encrypt(prf *f, const char *label, uint8_t *out, const uint8_t *t_ue, akma_bytes in)
{
    uint8_t counter[AKMA_AES_BLOCK_LEN] = {0};
    uint8_t key[AKMA_AES128_KEY_LEN];

    memcpy(counter, t_ue, AKMA_PPSE_TIME_LEN);
    DERIVE(f, key, akma_text(label));
    if (f->status == AKMA_OK)
        f->status = akma_aes128_ctr(f->crypto, out, key, counter, in);
    OPENSSL_cleanse(key, sizeof key);
}

/* A shorter operand lines up with the block's low end. */
static void xor_into(uint8_t block[BLOCK], akma_bytes in)
{
    for (size_t i = 0; i < in.len; i++)
        block[BLOCK - in.len + i] ^= in.data[i];
}

static void add_into(uint8_t block[BLOCK], const uint8_t in[BLOCK])
{
    unsigned carry = 0;

    for (size_t i = BLOCK; i-- > 0;) {
        carry += (unsigned)block[i] + in[i];
        block[i] = (uint8_t)carry;
        carry >>= 8;
    }
}

/* The intermediate values of phase 1, in the paper's names. */
typedef struct {
    uint8_t supi[AKMA_SHA256_LEN]; /* the first block of it stands for the SUPI */
    uint8_t rand_ue[BLOCK];
    uint8_t dk[BLOCK];
    uint8_t p[BLOCK];
    uint8_t p_xor_ak[BLOCK];
    uint8_t actcode_prime[AKMA_PPSE_TAG_LEN];
    uint8_t ak[AK_LEN];
    uint8_t ck_ik[2][BLOCK];
} scratch;

/* Equations 1 to 5. */
static void derive_request(prf *dk, akma_ppse_request *request, const scratch *s,
                           const uint8_t *simcode, const uint8_t *lai)
{
    encrypt(dk, "SUCI", request->suci, request->t_ue, AKMA_BYTES(s->supi, BLOCK));
    akma_ppse_set_actcode(request, simcode);
    DERIVE(dk, request->s_ue, akma_text("S_UE"));
    xor_into(request->s_ue, AKMA_ARRAY(request->actcode));
    add_into(request->s_ue, s->rand_ue);
    DERIVE(dk, request->mac_ue, akma_text("MAC_UE"), AKMA_ARRAY(s->rand_ue),
           AKMA_ARRAY(request->s_ue), AKMA_BYTES(lai, AKMA_PPSE_LAI_LEN));
}

/* Step 3, items 6 to 9. */
static void derive_vector(prf *f, akma_ppse_run *run, scratch *s)
{
    akma_ppse_delegation *delegation = &run->vector.delegation;
    akma_bytes rand_ue = AKMA_ARRAY(s->rand_ue);
    akma_bytes p = AKMA_ARRAY(s->p);
    akma_bytes actcode_prime = AKMA_ARRAY(s->actcode_prime);

    DERIVE(f, s->p, akma_text("P"));
    xor_into(s->p, AKMA_BYTES(s->supi, BLOCK));
    DERIVE(f, s->actcode_prime, akma_text("Actcode'"), AKMA_ARRAY(run->request.actcode), p);
    encrypt(f, "E", s->actcode_prime, run->request.t_ue, actcode_prime);
    DERIVE(f, delegation->mac_hn, akma_text("MAC_HN"), p, actcode_prime);
    DERIVE(f, delegation->dk_prime, akma_text("DK'"), rand_ue, p);
    DERIVE(f, run->vector.res, akma_text("RES"), AKMA_ARRAY(run->request.v_ue));
    DERIVE(f, s->ck_ik[0], akma_text("CK"), rand_ue);
    DERIVE(f, s->ck_ik[1], akma_text("IK"), rand_ue);
    DERIVE(f, s->ak, akma_text("AK"), rand_ue);
    memcpy(s->p_xor_ak, s->p, BLOCK);
    xor_into(s->p_xor_ak, AKMA_ARRAY(s->ak));

    f->key = AKMA_ARRAY(s->ck_ik);
    DERIVE(f, run->k_ausf.bytes, akma_text("K_AUSF"), AKMA_ARRAY(s->p_xor_ak));
    f->key = akma_key_bytes(&run->k_ausf);
    DERIVE(f, run->vector.k_seaf.bytes, akma_text("K_SEAF"), p);
}

akma_status akma_ppse_derive_run(const akma_crypto *crypto, akma_ppse_run *run,
                                 const akma_ppse_subscriber *subscriber,
                                 const uint8_t simcode[AKMA_PPSE_TAG_LEN],
                                 const uint8_t lai[AKMA_PPSE_LAI_LEN])
{
    scratch s = {0};
    prf f = {crypto, AKMA_BYTES(subscriber->k, BLOCK),
             akma_sha256(crypto, s.supi, AKMA_PARTS(subscriber->supi))};

    memcpy(s.rand_ue, run->request.v_ue, BLOCK);
    xor_into(s.rand_ue, AKMA_BYTES(s.supi, BLOCK));
    DERIVE(&f, s.dk, akma_text("DK"), AKMA_ARRAY(run->request.t_ue));
    f.key = AKMA_ARRAY(s.dk);
    derive_request(&f, &run->request, &s, simcode, lai);
    derive_vector(&f, run, &s);
    f.key = AKMA_BYTES(subscriber->k, BLOCK);
    DERIVE(&f, run->next_simcode, akma_text("Simcode"), AKMA_BYTES(simcode, AKMA_PPSE_TAG_LEN));
    if (f.status != AKMA_OK)
        OPENSSL_cleanse(run, sizeof *run);
    OPENSSL_cleanse(&s, sizeof s);
    return f.status;
}

akma_status akma_ppse_next_handle(const akma_crypto *crypto, uint8_t next[AKMA_PPSE_BLOCK_LEN],
                                  const akma_ppse_delegation *delegation, const uint8_t *handle)
{
    static const uint8_t none[BLOCK];
    prf f = {crypto, AKMA_ARRAY(delegation->dk_prime), AKMA_OK};

    derive_parts(
        &f, next, BLOCK,
        AKMA_PARTS(akma_text("handle"), AKMA_BYTES(handle != NULL ? handle : none, BLOCK)));
    return f.status;
}

akma_status akma_ppse_sign_registration(const akma_crypto *crypto,
                                        akma_ppse_registration *registration, const uint8_t *k)
{
    prf f = {crypto, AKMA_BYTES(k, BLOCK), AKMA_OK};

    DERIVE(&f, registration->mac, akma_text("MAC_RN"), AKMA_ARRAY(registration->t_ue),
           AKMA_ARRAY(registration->rn));
    return f.status;
}

akma_status akma_ppse_sign_renewal(const akma_crypto *crypto, akma_ppse_renewal *renewal,
                                   const akma_ppse_delegation *delegation,
                                   const uint8_t lai[AKMA_PPSE_LAI_LEN])
{
    prf f = {crypto, AKMA_ARRAY(delegation->dk_prime), AKMA_OK};

    DERIVE(&f, renewal->mac_ue, akma_text("MAC_UE"), AKMA_ARRAY(renewal->t_ue),
           AKMA_ARRAY(renewal->handle), AKMA_BYTES(lai, AKMA_PPSE_LAI_LEN));
    return f.status;
}

akma_status akma_ppse_sign_challenge(const akma_crypto *crypto, akma_ppse_challenge *challenge,
                                     akma_ppse_phase phase, const akma_ppse_delegation *delegation,
                                     const uint8_t t_ue[AKMA_PPSE_TIME_LEN])
{
    prf f = {crypto, AKMA_ARRAY(delegation->dk_prime), AKMA_OK};

    DERIVE(&f, challenge->mac_sn, akma_text(phase == AKMA_PPSE_PHASE_1 ? "MAC_SN 1" : "MAC_SN 2"),
           AKMA_ARRAY(delegation->mac_hn), AKMA_ARRAY(challenge->rand_sn),
           AKMA_ARRAY(challenge->t_sn), AKMA_ARRAY(challenge->amf),
           AKMA_BYTES(t_ue, AKMA_PPSE_TIME_LEN));
    return f.status;
}

akma_status akma_ppse_registration_key(const akma_crypto *crypto, akma_key *key,
                                       const akma_ppse_registration *registration, const uint8_t *k)
{
    prf f = {crypto, AKMA_BYTES(k, BLOCK), AKMA_OK};

    DERIVE(&f, key->bytes, akma_text("registration"), AKMA_ARRAY(registration->t_ue),
           AKMA_ARRAY(registration->rn));
    return f.status;
}

akma_status akma_ppse_derive_session(const akma_crypto *crypto, akma_ppse_session *session,
                                     const akma_ppse_delegation *delegation,
                                     const akma_ppse_challenge *challenge)
{
    prf f = {crypto, AKMA_ARRAY(delegation->dk_prime), AKMA_OK};

    DERIVE(&f, session->res, akma_text("RES"), AKMA_ARRAY(challenge->rand_sn));
    DERIVE(&f, session->ck, akma_text("CK"), AKMA_ARRAY(challenge->rand_sn));
    DERIVE(&f, session->ik, akma_text("IK"), AKMA_ARRAY(challenge->rand_sn));
    return f.status;
}
