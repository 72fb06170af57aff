#include "core/twopos/enrolment.h"

#include "core/twopos/contexts.h"
#include "core/twopos/prime.h"

#define OFFER_FIELDS (2 + AKMA_PEDERSEN_FIELDS + AKMA_PRM_FIELDS + 1 + AKMA_DL_FIELDS)
#define RECORD_KIND "AKMA 2POS ENROLMENT"
#define RECORD_FIELDS \
    (3 + AKMA_PEDERSEN_FIELDS + 1 + AKMA_FACTORS_FIELDS + AKMA_PEDERSEN_SECRET_FIELDS + 2)

static void keep_supi(akma_2pos_enrolment *e, akma_bytes supi)
{
    uint8_t *text = akma_calc_alloc(&e->calc, supi.len + 1);

    if (text != NULL && supi.len > 0)
        memcpy(text, supi.data, supi.len);
    e->supi = text != NULL ? (const char *)text : "";
}

/* Takes n, PK_A and K2, and returns aid. */
static akma_bytes take_cosigner(akma_2pos_enrolment *e, akma_reader *in)
{
    akma_calc *c = &e->calc;
    int bits = akma_wire_size(c, akma_take_int(c, in));

    e->PK_A = akma_take_point(c, in, "offer: PK_A is not a point");
    e->K2 = akma_pedersen_take(c, in, bits);
    akma_calc_store(c, e->tag_key, sizeof e->tag_key, akma_point_bytes(c, e->PK_A));
    return akma_2pos_aid(c, e->PK_A, &e->K2);
}

static void take_share(akma_2pos_enrolment *e, akma_reader *in)
{
    e->Q2 = akma_take_point(&e->calc, in, "offer: Q2 is not a point");
    akma_calc_store(&e->calc, e->share, sizeof e->share, akma_point_bytes(&e->calc, e->Q2));
}

/* Returns aid. */
static akma_bytes check_offer(akma_2pos_enrolment *e, akma_bytes offer)
{
    akma_calc *c = &e->calc;
    akma_reader in = akma_wire_open(c, offer, AKMA_2POS_OFFER, OFFER_FIELDS);
    akma_bytes aid = take_cosigner(e, &in);
    akma_reader prm = akma_reader_of(akma_take_flat(c, &in, AKMA_PRM_FIELDS));

    take_share(e, &in);
    akma_dl_verify(c, &in, akma_2pos_share_context(c, aid, e->supi), e->Q2);
    akma_prm_verify(c, &prm, aid, &e->K2);
    return aid;
}

static void tell(const akma_calc *c, akma_2pos_progress *progress, int step, const char *what)
{
    if (progress != NULL && akma_calc_ok(c))
        progress(step, what);
}

akma_status akma_2pos_enrol_start(akma_2pos_enrolment *enrolment, const akma_crypto *crypto,
                                  akma_buf *request, const char *supi, akma_bytes offer,
                                  akma_2pos_progress *progress, akma_error *err)
{
    akma_2pos_enrolment *e = enrolment;
    akma_calc *c = &e->calc;

    akma_calc_init(c, crypto);
    keep_supi(e, akma_text(supi));
    tell(c, progress, 1, "checking the co-signer's proofs");
    akma_bytes aid = check_offer(e, offer);
    int half = e->K2.M.bits / 2;

    tell(c, progress, 2, "making the Paillier key");
    e->paillier = akma_paillier_secret_of(
        c, akma_factors_of(c, akma_prime_blum(c, half), akma_prime_blum(c, half)));
    tell(c, progress, 3, "searching for the first safe prime");
    const BIGNUM *safe = akma_prime_safe(c, half);
    tell(c, progress, 4, "searching for the second safe prime");
    e->K1 = akma_pedersen_generate(c, akma_factors_of(c, safe, akma_prime_safe(c, half)));

    tell(c, progress, 5, "proving the keys");
    e->ctx = akma_2pos_ctx(c, aid, supi, e->Q2, e->paillier.key.N.n, &e->K1.key);
    akma_bytes mod = akma_mod_prove(c, e->ctx, &e->paillier);
    akma_bytes fac = akma_fac_prove(c, e->ctx, &e->K2, &e->paillier);
    akma_bytes prm = akma_prm_prove(c, e->ctx, &e->K1);
    akma_calc_output(c, request,
                     akma_wire_message(c, AKMA_2POS_ENROL,
                                       FIELDS(F_INT(e->paillier.key.N.n), F_FLAT(e->K1.key.flat),
                                              F_FLAT(mod), F_FLAT(fac), F_FLAT(prm))));
    tell(c, progress, AKMA_2POS_ENROL_STEPS, "waiting for the co-signer to check them");
    return akma_calc_result(c, err);
}

static void take_ticket(akma_2pos_enrolment *e, akma_reader *in)
{
    e->ticket = akma_calc_copy(
        &e->calc, akma_take_exactly(&e->calc, in, AKMA_SHA256_LEN, "ticket: of the wrong length"));
}

akma_status akma_2pos_enrol_finish(akma_2pos_enrolment *enrolment, akma_buf *record,
                                   akma_bytes reply, akma_error *err)
{
    akma_2pos_enrolment *e = enrolment;
    akma_calc *c = &e->calc;
    akma_reader in = akma_wire_open(c, reply, AKMA_2POS_TICKET, 1);
    const BIGNUM *n = akma_int_small(c, (unsigned)e->K2.M.bits);
    akma_bytes paillier = akma_factors_save(c, &e->paillier.primes, e->K2.M.bits);
    akma_bytes K1 = akma_pedersen_save(c, &e->K1);

    take_ticket(e, &in);
    akma_calc_output(c, record,
                     akma_wire_record(c, RECORD_KIND,
                                      FIELDS(F_TEXT(e->supi), F_INT(n), F_POINT(e->PK_A),
                                             F_FLAT(e->K2.flat), F_POINT(e->Q2), F_FLAT(paillier),
                                             F_FLAT(K1), F_BYTES(e->ticket), F_BYTES(e->ctx))));
    return akma_calc_result(c, err);
}

akma_status akma_2pos_enrolment_load(akma_2pos_enrolment *enrolment, const akma_crypto *crypto,
                                     akma_bytes record, akma_error *err)
{
    akma_2pos_enrolment *e = enrolment;
    akma_calc *c = &e->calc;

    akma_calc_init(c, crypto);
    akma_reader in = akma_wire_open_record(c, record, RECORD_KIND, RECORD_FIELDS);
    keep_supi(e, akma_take_bytes(c, &in));
    akma_bytes aid = take_cosigner(e, &in);
    take_share(e, &in);
    e->paillier = akma_paillier_secret_of(c, akma_factors_take(c, &in, e->K2.M.bits));
    e->K1 = akma_pedersen_take_secret(c, &in, e->K2.M.bits);
    take_ticket(e, &in);
    /* ctx covers every key, and a proof made with a damaged one could give a secret away. */
    e->ctx = akma_2pos_ctx(c, aid, e->supi, e->Q2, e->paillier.key.N.n, &e->K1.key);
    akma_require(c, akma_bytes_equal(e->ctx, akma_take_bytes(c, &in)), AKMA_E_MALFORMED,
                 "enrolment: damaged");
    return akma_calc_result(c, err);
}

void akma_2pos_enrolment_clear(akma_2pos_enrolment *enrolment)
{
    akma_calc_clear(&enrolment->calc);
}
