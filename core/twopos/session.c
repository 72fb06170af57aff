#include "core/twopos/session.h"

#include <unistd.h>

#include "core/twopos/contexts.h"
#include "core/twopos/tag.h"

#define ENROL_FIELDS \
    (1 + AKMA_PEDERSEN_FIELDS + AKMA_MOD_FIELDS + AKMA_FAC_FIELDS + AKMA_PRM_FIELDS)
#define M1_FIELDS (1 + AKMA_PEDERSEN_FIELDS + 2 + AKMA_ENC_FIELDS + 2)
#define M3_FIELDS (1 + AKMA_DL_FIELDS + 1)

struct akma_2pos_session {
    const akma_2pos_cosigner *cosigner;
    char *supi;
    bool awaits_m3;

    /* The message being answered, or the signature from M1 until M3. */
    akma_calc calc;
    pid_t pid;
    int64_t deadline_ms;
    const BIGNUM *x2, *C, *d, *k2;
    akma_paillier paillier;
    akma_pedersen K1;
    akma_bytes sid1, com, sid2;
    const EC_POINT *R2;
};

akma_2pos_session *akma_2pos_session_new(const akma_2pos_cosigner *cosigner, const char *supi)
{
    akma_2pos_session *s = OPENSSL_zalloc(sizeof *s);

    if (s == NULL || (s->supi = OPENSSL_strdup(supi)) == NULL) {
        OPENSSL_free(s);
        return NULL;
    }
    s->cosigner = cosigner;
    return s;
}

void akma_2pos_session_free(akma_2pos_session *session)
{
    if (session == NULL)
        return;
    akma_calc_clear(&session->calc);
    OPENSSL_free(session->supi);
    OPENSSL_free(session);
}

static akma_bytes answer_offer(akma_2pos_session *s, akma_bytes message)
{
    const akma_2pos_cosigner *us = s->cosigner;
    akma_calc *c = &s->calc;
    const BIGNUM *n = akma_int_small(c, (unsigned)us->K2.key.M.bits);
    const BIGNUM *x2 = akma_2pos_share(c, us, s->supi);
    const EC_POINT *Q2 = akma_point_base(c, x2);

    akma_wire_open(c, message, AKMA_2POS_OFFER, 0);
    akma_bytes dl = akma_dl_prove(c, akma_2pos_share_context(c, us->aid, s->supi), Q2, x2);
    return akma_wire_message(c, AKMA_2POS_OFFER,
                             FIELDS(F_INT(n), F_POINT(us->PK_A), F_FLAT(us->K2.key.flat),
                                    F_FLAT(us->prm), F_POINT(Q2), F_FLAT(dl)));
}

/* Takes N and K1, and returns the ctx of their enrolment. */
static akma_bytes take_device_keys(akma_2pos_session *s, akma_reader *in)
{
    const akma_2pos_cosigner *us = s->cosigner;
    akma_calc *c = &s->calc;

    s->paillier = akma_paillier_take(c, in, us->K2.key.M.bits);
    s->K1 = akma_pedersen_take(c, in, us->K2.key.M.bits);
    s->x2 = akma_2pos_share(c, us, s->supi);
    return akma_2pos_ctx(c, us->aid, s->supi, akma_point_base(c, s->x2), s->paillier.N.n, &s->K1);
}

static akma_bytes answer_enrol(akma_2pos_session *s, akma_bytes message)
{
    akma_calc *c = &s->calc;
    akma_reader in = akma_wire_open(c, message, AKMA_2POS_ENROL, ENROL_FIELDS);
    akma_bytes ctx = take_device_keys(s, &in);
    akma_reader mod = akma_reader_of(akma_take_flat(c, &in, AKMA_MOD_FIELDS));

    /* Cheapest first. */
    akma_fac_verify(c, &in, ctx, &s->cosigner->K2, &s->paillier.N);
    akma_mod_verify(c, &mod, ctx, &s->paillier.N);
    akma_prm_verify(c, &in, ctx, &s->K1);
    return akma_wire_message(c, AKMA_2POS_TICKET,
                             FIELDS(F_BYTES(akma_2pos_ticket(c, s->cosigner, ctx))));
}

static akma_bytes answer_m1(akma_2pos_session *s, akma_bytes message, int64_t now_ms)
{
    akma_calc *c = &s->calc;
    akma_reader in = akma_wire_open(c, message, AKMA_2POS_M1, M1_FIELDS), enc;
    akma_bytes ctx = take_device_keys(s, &in);
    akma_bytes ticket = akma_take_bytes(c, &in);

    akma_require(c, akma_bytes_equal(ticket, akma_2pos_ticket(c, s->cosigner, ctx)), AKMA_E_BAD_MAC,
                 "M1: the ticket is not for this enrolment");
    s->C = akma_take_unit(c, &in, &s->paillier.N2, "M1: C is not a unit");
    enc = akma_reader_of(akma_take_flat(c, &in, AKMA_ENC_FIELDS));
    s->d = akma_take_below(c, &in, c->q, "M1: d is out of range");
    akma_require(c, s->d != NULL && !BN_is_zero(s->d), AKMA_E_BAD_PROOF, "M1: d is zero");
    s->com = akma_calc_copy(
        c, akma_take_exactly(c, &in, AKMA_2POS_HASH_LEN, "M1: com has the wrong length"));
    akma_enc_verify(c, &enc, ctx, &s->cosigner->K2, &s->paillier, s->C);

    s->sid1 = akma_2pos_sid1(c, ctx, s->C, s->d);
    s->sid2 = akma_2pos_sid2(c, s->sid1, s->com);
    s->k2 = akma_int_random(c, c->q);
    s->R2 = akma_point_base(c, s->k2);
    s->pid = getpid();
    s->deadline_ms = now_ms + AKMA_2POS_SESSION_MS;
    s->awaits_m3 = true;
    return akma_wire_message(
        c, AKMA_2POS_M2, FIELDS(F_POINT(s->R2), F_FLAT(akma_dl_prove(c, s->sid2, s->R2, s->k2))));
}

static const EC_POINT *open_m3(akma_2pos_session *s, akma_bytes message, int64_t now_ms)
{
    akma_calc *c = &s->calc;
    akma_reader in = akma_wire_open(c, message, AKMA_2POS_M3, M3_FIELDS);
    akma_bytes com = akma_2pos_com(c, s->sid1, AKMA_BYTES(in.next, in.left));

    akma_require(c, s->pid == getpid(), AKMA_E_STATE, "M3: the session began in another process");
    akma_require(c, now_ms <= s->deadline_ms, AKMA_E_TIMEOUT, "M3: too late");
    akma_require(c, akma_bytes_equal(com, s->com), AKMA_E_BAD_PROOF, "M3: does not open com");
    const EC_POINT *R1 = akma_take_point(c, &in, "M3: R1 is not a point");
    akma_dl_verify(c, &in, s->sid1, R1);
    akma_take_exactly(c, &in, AKMA_2POS_HASH_LEN, "M3: o has the wrong length");
    return R1;
}

static akma_bytes answer_m3(akma_2pos_session *s, akma_bytes message, int64_t now_ms)
{
    akma_calc *c = &s->calc;
    const EC_POINT *R1 = open_m3(s, message, now_ms);
    const BIGNUM *r = akma_ecdsa_r(c, akma_point_mul(c, s->k2, R1));
    const BIGNUM *k2_inverse = akma_scalar_inverse(c, s->k2);
    const BIGNUM *eta = akma_int_random_bits(c, AKMA_ETA_BITS);
    const akma_aff_witness x = {
        .C = s->C,
        .v = akma_mod_mul(c, k2_inverse, akma_mod_mul(c, r, s->x2, c->q), c->q),
        .w = akma_int_affine(c, akma_mod_mul(c, k2_inverse, s->d, c->q), eta, c->q),
        .rho = akma_int_random(c, s->paillier.N.n),
    };
    const akma_aff_claim claim = {
        .context = akma_2pos_sid3(c, s->sid2, R1, s->R2, r),
        .D = akma_paillier_affine(c, &s->paillier, s->C, x.v, AKMA_SCALAR_BITS, x.w, x.rho),
        .R2 = s->R2,
    };
    akma_bytes aff = akma_aff_prove(c, &claim, &s->K1, &s->paillier, &x);

    return akma_wire_message(c, AKMA_2POS_M4, FIELDS(F_INT(claim.D), F_FLAT(aff)));
}

static akma_bytes answer_first(akma_2pos_session *s, akma_bytes message, int64_t now_ms)
{
    akma_calc_init(&s->calc, s->cosigner->calc.crypto);
    switch (message.len > 0 ? message.data[0] : 0) {
    case AKMA_2POS_OFFER:
        return answer_offer(s, message);
    case AKMA_2POS_ENROL:
        return answer_enrol(s, message);
    case AKMA_2POS_TAG_REQUEST:
        return akma_tag_issue(&s->calc, s->cosigner, s->supi, message);
    default:
        return answer_m1(s, message, now_ms);
    }
}

akma_status akma_2pos_answer(akma_2pos_session *session, akma_buf *reply, akma_bytes message,
                             int64_t now_ms, akma_error *err)
{
    akma_calc *c = &session->calc;
    bool second = session->awaits_m3;

    /* Two answers under one k2 would give x2 away. */
    session->awaits_m3 = false;
    akma_calc_output(c, reply,
                     second ? answer_m3(session, message, now_ms)
                            : answer_first(session, message, now_ms));
    session->awaits_m3 &= akma_calc_ok(c);
    return session->awaits_m3 ? AKMA_OK : akma_calc_finish(c, err);
}
