#include "core/twopos/signer.h"

#include <unistd.h>

#include "core/twopos/contexts.h"

#define M2_FIELDS (1 + AKMA_DL_FIELDS)
#define M4_FIELDS (1 + AKMA_AFF_FIELDS)

typedef enum {
    START,
    REVEAL,
    FINISH
} step;

struct akma_2pos_signer {
    const akma_2pos_enrolment *enrolment;
    akma_calc calc;
    pid_t pid;
    step next;

    akma_opening share; /* C = Enc(a; rho) */
    akma_bytes enc;
    akma_bytes digest, opening, sid2;
    const BIGNUM *x1, *d, *k1, *r;
    const EC_POINT *public_key, *R1, *R2;
};

akma_status akma_2pos_signer_new(akma_2pos_signer **signer, const akma_2pos_enrolment *enrolment,
                                 akma_error *err)
{
    akma_2pos_signer *s = OPENSSL_zalloc(sizeof *s);
    const akma_paillier_secret *paillier = &enrolment->paillier;

    *signer = NULL;
    if (s == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    *s = (akma_2pos_signer){.enrolment = enrolment, .pid = getpid(), .next = START};
    akma_calc *c = &s->calc;
    akma_calc_init(c, enrolment->calc.crypto);
    s->share.plain = akma_int_random(c, c->q);
    s->share.u = akma_int_random(c, paillier->key.N.n);
    s->share.C = akma_paillier_encrypt_own(c, paillier, s->share.plain, s->share.u);
    s->enc = akma_enc_prove(c, enrolment->ctx, &enrolment->K2, paillier, &s->share);
    akma_status status = akma_calc_result(c, err);
    if (status == AKMA_OK)
        *signer = s;
    else
        akma_2pos_signer_free(s);
    return status;
}

void akma_2pos_signer_free(akma_2pos_signer *signer)
{
    if (signer != NULL)
        akma_calc_clear(&signer->calc);
    OPENSSL_free(signer);
}

/* Spends the step before anything in it can fail. */
static akma_calc *begin(akma_2pos_signer *s, step this)
{
    akma_require(&s->calc, s->pid == getpid(), AKMA_E_STATE, "signer: made in another process");
    akma_require(&s->calc, s->next == this, AKMA_E_STATE, "signer: step out of order");
    s->next = (step)(this + 1);
    return &s->calc;
}

static akma_status end(akma_calc *c, akma_buf *out, akma_bytes result, akma_error *err)
{
    akma_calc_output(c, out, result);
    return akma_calc_ok(c) ? AKMA_OK : akma_calc_finish(c, err);
}

/* d = z·a/x1: the digest, scaled as a stands in for x1. It hides both z and the account. */
static void blind_digest(akma_2pos_signer *s, const akma_2pos_key *key, akma_bytes digest)
{
    akma_calc *c = &s->calc;

    akma_require(c, akma_bytes_equal(AKMA_ARRAY(key->share), AKMA_ARRAY(s->enrolment->share)),
                 AKMA_E_WRONG_PEER, "signer: the key belongs to another SIM or home network");
    s->x1 = akma_int_of(c, AKMA_ARRAY(key->x1));
    s->public_key = akma_point_of(c, AKMA_ARRAY(key->public_key), "key: PK_S is not a point");
    if (digest.len > AKMA_2POS_SCALAR_LEN)
        digest.len = AKMA_2POS_SCALAR_LEN;
    s->digest = akma_calc_copy(c, digest);
    const BIGNUM *z = akma_mod(c, akma_int_of(c, digest), c->q);
    akma_require(c, z != NULL && !BN_is_zero(z), AKMA_E_INVALID_PARAM,
                 "signer: the digest is zero");
    const BIGNUM *za = akma_mod_mul(c, z, s->share.plain, c->q);
    s->d = akma_int_publish(c, akma_mod_mul(c, za, akma_scalar_inverse(c, s->x1), c->q));
}

akma_status akma_2pos_signer_start(akma_2pos_signer *signer, akma_buf *m1, const akma_2pos_key *key,
                                   akma_bytes digest, akma_error *err)
{
    akma_2pos_signer *s = signer;
    const akma_2pos_enrolment *e = s->enrolment;
    akma_calc *c = begin(s, START);

    blind_digest(s, key, digest);
    akma_bytes sid1 = akma_2pos_sid1(c, e->ctx, s->share.C, s->d);
    s->k1 = akma_int_random(c, c->q);
    s->R1 = akma_point_base(c, s->k1);
    akma_bytes dl = akma_dl_prove(c, sid1, s->R1, s->k1);
    akma_bytes o = akma_calc_random(c, AKMA_2POS_HASH_LEN);
    s->opening = akma_wire_encode(c, FIELDS(F_POINT(s->R1), F_FLAT(dl), F_BYTES(o)));
    akma_bytes com = akma_2pos_com(c, sid1, s->opening);
    s->sid2 = akma_2pos_sid2(c, sid1, com);
    return end(c, m1,
               akma_wire_message(c, AKMA_2POS_M1,
                                 FIELDS(F_INT(e->paillier.key.N.n), F_FLAT(e->K1.key.flat),
                                        F_BYTES(e->ticket), F_INT(s->share.C), F_FLAT(s->enc),
                                        F_INT(s->d), F_BYTES(com))),
               err);
}

akma_status akma_2pos_signer_reveal(akma_2pos_signer *signer, akma_buf *m3, akma_bytes m2,
                                    akma_error *err)
{
    akma_2pos_signer *s = signer;
    akma_calc *c = begin(s, REVEAL);
    akma_reader in = akma_wire_open(c, m2, AKMA_2POS_M2, M2_FIELDS);

    s->R2 = akma_take_point(c, &in, "M2: R2 is not a point");
    akma_dl_verify(c, &in, s->sid2, s->R2);
    s->r = akma_ecdsa_r(c, akma_point_mul(c, s->k1, s->R2));
    return end(c, m3, akma_wire_message(c, AKMA_2POS_M3, FIELDS(F_FLAT(s->opening))), err);
}

/* Returns D once it is proved. Whether an unproved one decrypts well would tell of a. */
static const BIGNUM *open_m4(akma_2pos_signer *s, akma_bytes m4)
{
    const akma_2pos_enrolment *e = s->enrolment;
    akma_calc *c = &s->calc;
    akma_reader in = akma_wire_open(c, m4, AKMA_2POS_M4, M4_FIELDS);
    const BIGNUM *D = akma_take_unit(c, &in, &e->paillier.key.N2, "M4: D is not a unit");
    const akma_aff_claim claim = {akma_2pos_sid3(c, s->sid2, s->R1, s->R2, s->r), D, s->R2};

    akma_aff_verify(c, &in, &claim,
                    &(akma_aff_verifier){&e->paillier, &e->K1, &s->share, e->Q2, s->r, s->d});
    return D;
}

akma_status akma_2pos_signer_finish(akma_2pos_signer *signer, akma_buf *signature, akma_bytes m4,
                                    akma_error *err)
{
    akma_2pos_signer *s = signer;
    akma_calc *c = begin(s, FINISH);
    const BIGNUM *y = akma_paillier_decrypt_scalar(c, &s->enrolment->paillier, open_m4(s, m4));
    const BIGNUM *scale = akma_scalar_inverse(c, akma_mod_mul(c, s->share.plain, s->k1, c->q));
    const BIGNUM *result = akma_mod_mul(c, akma_mod_mul(c, y, s->x1, c->q), scale, c->q);
    akma_bytes der = akma_ecdsa_der(c, s->r, akma_int_publish(c, result));

    akma_require(c, akma_ecdsa_verify(c, s->public_key, s->digest, der), AKMA_E_BAD_SIGNATURE,
                 "signer: the result is not a signature");
    akma_calc_output(c, signature, der);
    return akma_calc_finish(c, err);
}
