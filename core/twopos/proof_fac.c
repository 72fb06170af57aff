/* The zero-knowledge proof about a modulus's factors. */
#include "core/twopos/proofs.h"

/* The width of the mask for nu·p, under moduli of n bits. */
#define XI_BITS(n) AKMA_MASK_BITS(AKMA_BLINDING_BITS(n) + (n) / 2)

typedef struct {
    const BIGNUM *P, *Q, *A, *B, *T;
} commitments;

static akma_bytes flatten(akma_calc *c, const commitments *m)
{
    return akma_wire_encode(
        c, FIELDS(F_INT(m->P), F_INT(m->Q), F_INT(m->A), F_INT(m->B), F_INT(m->T)));
}

static const BIGNUM *challenge(akma_calc *c, akma_bytes context, const BIGNUM *N, akma_bytes flat)
{
    return akma_wire_challenge(c, FIELDS(LABEL("fac"), F_BYTES(context), F_INT(N), F_FLAT(flat)));
}

akma_bytes akma_fac_prove(akma_calc *c, akma_bytes context, const akma_pedersen *verifier,
                          const akma_paillier_secret *secret)
{
    const akma_modulus *M = &verifier->M;
    const BIGNUM *p = secret->primes.f[0].n, *other = secret->primes.f[1].n;
    const BIGNUM *alpha = akma_int_random_bits(c, AKMA_MASK_BITS(M->bits / 2));
    const BIGNUM *beta = akma_int_random_bits(c, AKMA_MASK_BITS(M->bits / 2));
    const BIGNUM *mu = akma_int_random_bits(c, AKMA_BLINDING_BITS(M->bits));
    const BIGNUM *nu = akma_int_random_bits(c, AKMA_BLINDING_BITS(M->bits));
    const BIGNUM *x = akma_int_random_bits(c, AKMA_MASK_BITS(AKMA_BLINDING_BITS(M->bits)));
    const BIGNUM *y = akma_int_random_bits(c, AKMA_MASK_BITS(AKMA_BLINDING_BITS(M->bits)));
    const BIGNUM *xi = akma_int_random_bits(c, XI_BITS(M->bits));
    commitments m;
    const akma_product hidden[] = {
        {{p, mu}, &m.P}, {{other, nu}, &m.Q}, {{alpha, x}, &m.A}, {{beta, y}, &m.B}};

    akma_pedersen_commit(c, verifier, AKMA_MASK_BITS(M->bits / 2),
                         AKMA_MASK_BITS(AKMA_BLINDING_BITS(M->bits)), hidden, AKMA_COUNT(hidden));
    m.T = akma_mod_mul_pow(c, akma_mod_pow(c, m.Q, alpha, M), verifier->h, xi, M);
    akma_bytes flat = flatten(c, &m);
    const BIGNUM *e = challenge(c, context, secret->key.N.n, flat);
    const BIGNUM *z1 = akma_int_affine(c, alpha, e, p);
    const BIGNUM *z2 = akma_int_affine(c, beta, e, other);
    const BIGNUM *z3 = akma_int_affine(c, x, e, mu);
    const BIGNUM *z4 = akma_int_affine(c, y, e, nu);
    /* Negative, and so a failure, once in 2^128 proofs. */
    const BIGNUM *z5 = akma_int_sub(c, xi, akma_int_mul(c, e, akma_int_mul(c, nu, p)));

    return akma_wire_encode(
        c, FIELDS(F_FLAT(flat), F_INT(z1), F_INT(z2), F_INT(z3), F_INT(z4), F_INT(z5)));
}

static commitments take_commitments(akma_calc *c, akma_reader *in, const akma_modulus *M)
{
    commitments m;

    m.P = akma_take_unit(c, in, M, "fac: P is not a unit");
    m.Q = akma_take_unit(c, in, M, "fac: Q is not a unit");
    m.A = akma_take_unit(c, in, M, "fac: A is not a unit");
    m.B = akma_take_unit(c, in, M, "fac: B is not a unit");
    m.T = akma_take_unit(c, in, M, "fac: T is not a unit");
    return m;
}

void akma_fac_verify(akma_calc *c, akma_reader *in, akma_bytes context,
                     const akma_pedersen_secret *verifier, const akma_modulus *N)
{
    const akma_pedersen *key = &verifier->key;
    const akma_modulus *M = &key->M;
    const int factor_bits = AKMA_RESPONSE_BITS(M->bits / 2);
    const int blinding_bits = AKMA_RESPONSE_BITS(AKMA_BLINDING_BITS(M->bits));
    const commitments m = take_commitments(c, in, M);
    const BIGNUM *z1 = akma_take_bits(c, in, factor_bits, "fac: z1 is out of range");
    const BIGNUM *z2 = akma_take_bits(c, in, factor_bits, "fac: z2 is out of range");
    const BIGNUM *z3 = akma_take_bits(c, in, blinding_bits, "fac: z3 is out of range");
    const BIGNUM *z4 = akma_take_bits(c, in, blinding_bits, "fac: z4 is out of range");
    const BIGNUM *z5 = akma_take_bits(c, in, XI_BITS(M->bits), "fac: z5 is out of range");
    const BIGNUM *e = challenge(c, context, N->n, flatten(c, &m));

    akma_require(c, akma_pedersen_opens(c, verifier, z1, z3, m.A, m.P, e), AKMA_E_BAD_PROOF,
                 "fac: P does not open");
    akma_require(c, akma_pedersen_opens(c, verifier, z2, z4, m.B, m.Q, e), AKMA_E_BAD_PROOF,
                 "fac: Q does not open");
    const BIGNUM *left = akma_mod_mul_pow(c, akma_mod_pow(c, m.Q, z1, M), key->h, z5, M);
    const BIGNUM *right = akma_mod_mul_pow(c, m.T, key->g, akma_int_mul(c, N->n, e), M);
    akma_require(c, akma_mod_equal(c, left, right, M->n), AKMA_E_BAD_PROOF,
                 "fac: the product is not N");
}
