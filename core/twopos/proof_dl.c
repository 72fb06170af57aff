/* The zero-knowledge proof about a discrete logarithm. */
#include "core/twopos/proofs.h"

static const BIGNUM *challenge(akma_calc *c, akma_bytes context, const EC_POINT *X,
                               const EC_POINT *A)
{
    return akma_wire_challenge(c, FIELDS(LABEL("dl"), F_BYTES(context), F_POINT(X), F_POINT(A)));
}

akma_bytes akma_dl_prove(akma_calc *c, akma_bytes context, const EC_POINT *X, const BIGNUM *x)
{
    const BIGNUM *k = akma_int_random(c, c->q);
    const EC_POINT *A = akma_point_base(c, k);
    const BIGNUM *z = akma_mod(c, akma_int_affine(c, k, challenge(c, context, X, A), x), c->q);

    return akma_wire_encode(c, FIELDS(F_POINT(A), F_INT(z)));
}

void akma_dl_verify(akma_calc *c, akma_reader *in, akma_bytes context, const EC_POINT *X)
{
    const EC_POINT *A = akma_take_point(c, in, "dl: A is not a point");
    const BIGNUM *z = akma_take_below(c, in, c->q, "dl: z is out of range");
    const EC_POINT *right = akma_point_add(c, A, akma_point_mul(c, challenge(c, context, X, A), X));

    akma_require(c, akma_point_equal(c, akma_point_base(c, z), right), AKMA_E_BAD_PROOF,
                 "dl: the equation fails");
}
