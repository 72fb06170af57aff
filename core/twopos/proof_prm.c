/* The zero-knowledge proof about the ring-Pedersen parameters. */
#include "core/twopos/proofs.h"

static const BIGNUM *challenge(akma_calc *c, akma_bytes context, const akma_pedersen *key,
                               const akma_field A[AKMA_PROOF_ROUNDS])
{
    akma_bytes all = akma_wire_encode(c, A, AKMA_PROOF_ROUNDS);

    return akma_wire_challenge(
        c, FIELDS(LABEL("prm"), F_BYTES(context), F_FLAT(key->flat), F_FLAT(all)));
}

akma_bytes akma_prm_prove(akma_calc *c, akma_bytes context, const akma_pedersen_secret *secret)
{
    const akma_factors *primes = &secret->primes;
    const BIGNUM *phi = akma_int_mul(c, primes->less_one[0], primes->less_one[1]);
    const BIGNUM *a[AKMA_PROOF_ROUNDS], *e;
    akma_field proof[AKMA_PRM_FIELDS], *A = proof, *z = proof + AKMA_PROOF_ROUNDS;

    for (int i = 0; i < AKMA_PROOF_ROUNDS; i++) {
        a[i] = akma_int_random(c, phi);
        A[i] = F_INT(akma_pedersen_pow_h(c, secret, a[i]));
    }
    e = challenge(c, context, &secret->key, A);
    if (e == NULL)
        return (akma_bytes){0};
    for (int i = 0; i < AKMA_PROOF_ROUNDS; i++)
        z[i] = F_INT(BN_is_bit_set(e, i) ? akma_mod(c, akma_int_add(c, a[i], secret->lambda), phi)
                                         : a[i]);
    return akma_wire_encode(c, proof, AKMA_COUNT(proof));
}

void akma_prm_verify(akma_calc *c, akma_reader *in, akma_bytes context, const akma_pedersen *key)
{
    akma_field A[AKMA_PROOF_ROUNDS];
    const BIGNUM *z[AKMA_PROOF_ROUNDS], *e, *M = key->M.n;

    for (int i = 0; i < AKMA_PROOF_ROUNDS; i++)
        A[i] = F_INT(akma_take_unit(c, in, &key->M, "prm: A is not a unit"));
    for (int i = 0; i < AKMA_PROOF_ROUNDS; i++)
        z[i] = akma_take_below(c, in, M, "prm: z is out of range");
    e = challenge(c, context, key, A);
    for (int i = 0; i < AKMA_PROOF_ROUNDS && akma_calc_ok(c); i++) {
        const BIGNUM *right =
            BN_is_bit_set(e, i) ? akma_mod_mul(c, A[i].integer, key->g, M) : A[i].integer;

        akma_require(c, akma_mod_equal(c, akma_mod_pow(c, key->h, z[i], &key->M), right, M),
                     AKMA_E_BAD_PROOF, "prm: the equation fails");
    }
}
