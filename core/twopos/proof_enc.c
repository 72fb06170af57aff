/* The zero-knowledge proof about an encrypted value. */
#include "core/twopos/proofs.h"

static const BIGNUM *challenge(akma_calc *c, akma_bytes context, const BIGNUM *C, const BIGNUM *S,
                               const BIGNUM *A, const BIGNUM *T)
{
    return akma_wire_challenge(
        c, FIELDS(LABEL("enc"), F_BYTES(context), F_INT(C), F_INT(S), F_INT(A), F_INT(T)));
}

akma_bytes akma_enc_prove(akma_calc *c, akma_bytes context, const akma_pedersen *verifier,
                          const akma_paillier_secret *secret, const akma_opening *share)
{
    const BIGNUM *N = secret->key.N.n;
    const int blinding_bits = AKMA_BLINDING_BITS(verifier->M.bits);
    const BIGNUM *alpha = akma_int_random_bits(c, AKMA_MASK_BITS(AKMA_SCALAR_BITS));
    const BIGNUM *mu = akma_int_random_bits(c, blinding_bits);
    const BIGNUM *gamma = akma_int_random_bits(c, AKMA_MASK_BITS(blinding_bits));
    const BIGNUM *u = akma_int_random(c, N);
    const BIGNUM *A = akma_paillier_encrypt_own(c, secret, alpha, u), *S, *T;
    const akma_product hidden[] = {{{share->plain, mu}, &S}, {{alpha, gamma}, &T}};

    akma_pedersen_commit(c, verifier, AKMA_MASK_BITS(AKMA_SCALAR_BITS),
                         AKMA_MASK_BITS(blinding_bits), hidden, AKMA_COUNT(hidden));
    const BIGNUM *e = challenge(c, context, share->C, S, A, T);
    const BIGNUM *z1 = akma_int_affine(c, alpha, e, share->plain);
    const BIGNUM *z2 = akma_paillier_root(
        c, secret, akma_mod_mul(c, u, akma_factors_pow(c, &secret->primes, share->u, e), N));
    const BIGNUM *z3 = akma_int_affine(c, gamma, e, mu);

    return akma_wire_encode(c,
                            FIELDS(F_INT(S), F_INT(A), F_INT(T), F_INT(z1), F_INT(z2), F_INT(z3)));
}

void akma_enc_verify(akma_calc *c, akma_reader *in, akma_bytes context,
                     const akma_pedersen_secret *verifier, const akma_paillier *key,
                     const BIGNUM *C)
{
    const akma_modulus *M = &verifier->key.M;
    const BIGNUM *S = akma_take_unit(c, in, M, "enc: S is not a unit");
    const BIGNUM *A = akma_take_unit(c, in, &key->N2, "enc: A is not a unit");
    const BIGNUM *T = akma_take_unit(c, in, M, "enc: T is not a unit");
    const BIGNUM *z1 =
        akma_take_bits(c, in, AKMA_RESPONSE_BITS(AKMA_SCALAR_BITS), "enc: z1 is out of range");
    const BIGNUM *z2 = akma_take_unit(c, in, &key->N, "enc: z2 is not a unit");
    const BIGNUM *z3 = akma_take_bits(c, in, AKMA_RESPONSE_BITS(AKMA_BLINDING_BITS(M->bits)),
                                      "enc: z3 is out of range");
    const BIGNUM *e = challenge(c, context, C, S, A, T);

    akma_require(c, akma_pedersen_opens(c, verifier, z1, z3, T, S, e), AKMA_E_BAD_PROOF,
                 "enc: S does not open");
    akma_require(c,
                 akma_mod_equal(c, akma_paillier_encrypt(c, key, z1, z2),
                                akma_mod_mul_pow(c, A, C, e, &key->N2), key->N2.n),
                 AKMA_E_BAD_PROOF, "enc: C does not match");
}
