/* P-256 and ordinary ECDSA inside a calculation. Scalars may be secret and of any size. */
#ifndef AKMA_CORE_TWOPOS_CURVE_H
#define AKMA_CORE_TWOPOS_CURVE_H

#include "core/twopos/power.h"
#include "core/twopos/sizes.h"

/* k^-1 mod q. */
const BIGNUM *akma_scalar_inverse(akma_calc *c, const BIGNUM *k);

/* k·G, k·P, P + Q and P - Q. */
const EC_POINT *akma_point_base(akma_calc *c, const BIGNUM *k);
const EC_POINT *akma_point_mul(akma_calc *c, const BIGNUM *k, const EC_POINT *P);
const EC_POINT *akma_point_add(akma_calc *c, const EC_POINT *P, const EC_POINT *Q);
const EC_POINT *akma_point_sub(akma_calc *c, const EC_POINT *P, const EC_POINT *Q);
bool akma_point_equal(akma_calc *c, const EC_POINT *P, const EC_POINT *Q);

/* The compressed SEC 1 form. Infinity has none: the calculation fails. */
akma_bytes akma_point_bytes(akma_calc *c, const EC_POINT *P);
/* The point with that form, or NULL, which is not a failure of the calculation. */
const EC_POINT *akma_point_try(akma_calc *c, akma_bytes in);
/* The same, but anything else is refused for reason. */
const EC_POINT *akma_point_of(akma_calc *c, akma_bytes in, const char *reason);

/* ECDSA's r for the nonce point R; never 0. */
const BIGNUM *akma_ecdsa_r(akma_calc *c, const EC_POINT *R);
/* The DER of (r, min(s, q - s)). */
akma_bytes akma_ecdsa_der(akma_calc *c, const BIGNUM *r, const BIGNUM *s);
akma_bytes akma_ecdsa_digest(akma_calc *c, akma_bytes message);
akma_bytes akma_ecdsa_sign(akma_calc *c, const BIGNUM *x, akma_bytes digest);
bool akma_ecdsa_verify(akma_calc *c, const EC_POINT *X, akma_bytes digest, akma_bytes der);

#endif
