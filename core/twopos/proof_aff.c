/* The zero-knowledge proof about the co-signer's affine operation. */
#include "core/twopos/proofs.h"

typedef struct {
    const BIGNUM *S1, *S2, *T1, *T2, *A;
    const EC_POINT *B1, *B2;
} commitments;

static akma_bytes flatten(akma_calc *c, const commitments *m)
{
    return akma_wire_encode(c, FIELDS(F_INT(m->S1), F_INT(m->S2), F_INT(m->T1), F_INT(m->T2),
                                      F_INT(m->A), F_POINT(m->B1), F_POINT(m->B2)));
}

static const BIGNUM *challenge(akma_calc *c, const akma_aff_claim *claim, akma_bytes flat)
{
    return akma_wire_challenge(
        c, FIELDS(LABEL("aff"), F_BYTES(claim->context), F_INT(claim->D), F_FLAT(flat)));
}

akma_bytes akma_aff_prove(akma_calc *c, const akma_aff_claim *claim, const akma_pedersen *verifier,
                          const akma_paillier *key, const akma_aff_witness *witness)
{
    const int blinding_bits = AKMA_BLINDING_BITS(verifier->M.bits);
    const BIGNUM *alpha = akma_int_random_bits(c, AKMA_MASK_BITS(AKMA_SCALAR_BITS));
    const BIGNUM *beta = akma_int_random_bits(c, AKMA_MASK_BITS(AKMA_ADDEND_BITS));
    const BIGNUM *mu1 = akma_int_random_bits(c, blinding_bits);
    const BIGNUM *mu2 = akma_int_random_bits(c, blinding_bits);
    const BIGNUM *gamma1 = akma_int_random_bits(c, AKMA_MASK_BITS(blinding_bits));
    const BIGNUM *gamma2 = akma_int_random_bits(c, AKMA_MASK_BITS(blinding_bits));
    const BIGNUM *sigma = akma_int_random(c, key->N.n);
    commitments m = {
        .A = akma_paillier_affine(c, key, witness->C, alpha, AKMA_MASK_BITS(AKMA_SCALAR_BITS), beta,
                                  sigma),
        .B1 = akma_point_mul(c, alpha, claim->R2),
        .B2 = akma_point_mul(c, beta, claim->R2),
    };
    const akma_product hidden[] = {{{witness->v, mu1}, &m.S1},
                                   {{witness->w, mu2}, &m.S2},
                                   {{alpha, gamma1}, &m.T1},
                                   {{beta, gamma2}, &m.T2}};

    akma_pedersen_commit(c, verifier, AKMA_MASK_BITS(AKMA_ADDEND_BITS),
                         AKMA_MASK_BITS(blinding_bits), hidden, AKMA_COUNT(hidden));
    akma_bytes flat = flatten(c, &m);
    const BIGNUM *e = challenge(c, claim, flat);
    const BIGNUM *z1 = akma_int_affine(c, alpha, e, witness->v);
    const BIGNUM *z2 = akma_int_affine(c, beta, e, witness->w);
    const BIGNUM *z3 = akma_int_affine(c, gamma1, e, mu1);
    const BIGNUM *z4 = akma_int_affine(c, gamma2, e, mu2);
    const BIGNUM *z5 = akma_mod_mul_pow(c, sigma, witness->rho, e, &key->N);

    return akma_wire_encode(
        c, FIELDS(F_FLAT(flat), F_INT(z1), F_INT(z2), F_INT(z3), F_INT(z4), F_INT(z5)));
}

static commitments take_commitments(akma_calc *c, akma_reader *in, const akma_modulus *M,
                                    const akma_modulus *N2)
{
    commitments m;

    m.S1 = akma_take_unit(c, in, M, "aff: S1 is not a unit");
    m.S2 = akma_take_unit(c, in, M, "aff: S2 is not a unit");
    m.T1 = akma_take_unit(c, in, M, "aff: T1 is not a unit");
    m.T2 = akma_take_unit(c, in, M, "aff: T2 is not a unit");
    m.A = akma_take_unit(c, in, N2, "aff: A is not a unit");
    m.B1 = akma_take_point(c, in, "aff: B1 is not a point");
    m.B2 = akma_take_point(c, in, "aff: B2 is not a point");
    return m;
}

/* C^z1·Enc(z2; z5). With C = Enc(a; rho) that is Enc(a·z1 + z2; rho^z1·z5): one encryption. */
static const BIGNUM *expected(akma_calc *c, const akma_aff_verifier *verifier, const BIGNUM *z1,
                              const BIGNUM *z2, const BIGNUM *z5)
{
    const akma_paillier_secret *secret = verifier->paillier;
    const BIGNUM *N = secret->key.N.n;
    const BIGNUM *u = akma_mod_mul(c, akma_factors_pow(c, &secret->primes, verifier->share->u, z1),
                                   akma_factors_pow(c, &secret->primes, z5, N), N);

    return akma_paillier_encrypt_own(c, secret, akma_int_affine(c, z2, z1, verifier->share->plain),
                                     u);
}

/* z·R2 = B + P */
static bool on_curve(akma_calc *c, const BIGNUM *z, const EC_POINT *R2, const EC_POINT *B,
                     const EC_POINT *P)
{
    return akma_point_equal(c, akma_point_mul(c, z, R2), akma_point_add(c, B, P));
}

void akma_aff_verify(akma_calc *c, akma_reader *in, const akma_aff_claim *claim,
                     const akma_aff_verifier *verifier)
{
    const akma_pedersen_secret *K = verifier->pedersen;
    const akma_paillier *key = &verifier->paillier->key;
    const int blinding_bits = AKMA_RESPONSE_BITS(AKMA_BLINDING_BITS(K->key.M.bits));
    const commitments m = take_commitments(c, in, &K->key.M, &key->N2);
    const BIGNUM *z1 =
        akma_take_bits(c, in, AKMA_RESPONSE_BITS(AKMA_SCALAR_BITS), "aff: z1 is out of range");
    const BIGNUM *z2 =
        akma_take_bits(c, in, AKMA_RESPONSE_BITS(AKMA_ADDEND_BITS), "aff: z2 is out of range");
    const BIGNUM *z3 = akma_take_bits(c, in, blinding_bits, "aff: z3 is out of range");
    const BIGNUM *z4 = akma_take_bits(c, in, blinding_bits, "aff: z4 is out of range");
    const BIGNUM *z5 = akma_take_unit(c, in, &key->N, "aff: z5 is not a unit");
    const BIGNUM *e = challenge(c, claim, flatten(c, &m));
    const EC_POINT *erQ2 = akma_point_mul(c, akma_int_mul(c, e, verifier->r), verifier->Q2);
    const EC_POINT *edG = akma_point_base(c, akma_int_mul(c, e, verifier->d));

    akma_require(c, on_curve(c, z1, claim->R2, m.B1, erQ2), AKMA_E_BAD_PROOF,
                 "aff: v does not match the share");
    akma_require(c, on_curve(c, z2, claim->R2, m.B2, edG), AKMA_E_BAD_PROOF,
                 "aff: w does not match the digest");
    akma_require(c, akma_pedersen_opens(c, K, z1, z3, m.T1, m.S1, e), AKMA_E_BAD_PROOF,
                 "aff: S1 does not open");
    akma_require(c, akma_pedersen_opens(c, K, z2, z4, m.T2, m.S2, e), AKMA_E_BAD_PROOF,
                 "aff: S2 does not open");
    const BIGNUM *De = akma_factors_pow_joined(c, &verifier->paillier->squares, claim->D,
                                               (const BIGNUM *[]){e, e});
    akma_require(c,
                 akma_mod_equal(c, expected(c, verifier, z1, z2, z5),
                                akma_mod_mul(c, m.A, De, key->N2.n), key->N2.n),
                 AKMA_E_BAD_PROOF, "aff: D does not match");
}
