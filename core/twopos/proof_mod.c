/* The zero-knowledge proof about a Paillier modulus. */
#include "core/twopos/proofs.h"

/* The bits of f: u = (-1)^NEGATED · w^TWISTED · y. */
enum {
    NEGATED = 1,
    TWISTED = 2
};

static const BIGNUM *challenge(akma_calc *c, akma_bytes context, const akma_modulus *N,
                               const BIGNUM *w, unsigned round)
{
    const BIGNUM *i = akma_int_small(c, round);
    akma_bytes wide =
        akma_wire_expand(c, (size_t)N->bits / 8 + 16,
                         FIELDS(LABEL("mod"), F_BYTES(context), F_INT(N->n), F_INT(w), F_INT(i)));

    return akma_mod(c, akma_int_of(c, wide), N->n);
}

static const BIGNUM *adjusted(akma_calc *c, const BIGNUM *y, unsigned f, const BIGNUM *w,
                              const BIGNUM *N)
{
    const BIGNUM *u = f & TWISTED ? akma_mod_mul(c, y, w, N) : y;

    return f & NEGATED ? akma_int_sub(c, N, u) : u;
}

static bool is_fourth_root(akma_calc *c, const BIGNUM *x, const BIGNUM *u, const BIGNUM *N)
{
    const BIGNUM *square = akma_mod_mul(c, x, x, N);

    return akma_mod_equal(c, akma_mod_mul(c, square, square, N), u, N);
}

static const BIGNUM *non_residue(akma_calc *c, const BIGNUM *N)
{
    const BIGNUM *w;

    do
        w = akma_int_random(c, N);
    while (w != NULL && akma_public_jacobi(c, w, N) != -1);
    return w;
}

akma_bytes akma_mod_prove(akma_calc *c, akma_bytes context, const akma_paillier_secret *secret)
{
    const akma_factors *primes = &secret->primes;
    const BIGNUM *N = secret->key.N.n, *w = non_residue(c, N), *fourth[2];
    akma_field proof[AKMA_MOD_FIELDS] = {F_INT(w)};

    for (int i = 0; i < 2; i++) {
        const BIGNUM *root =
            akma_int_shift_down(c, akma_int_add(c, primes->f[i].n, BN_value_one()), 2);

        fourth[i] = akma_mod_mul(c, root, root, primes->less_one[i]);
    }
    for (unsigned i = 0; i < AKMA_PROOF_ROUNDS; i++) {
        const BIGNUM *y = challenge(c, context, &secret->key.N, w, i);
        /* The public Jacobi symbol leaves u or -u, so no symbol is taken mod a secret prime. */
        unsigned f = akma_public_jacobi(c, y, N) == -1 ? TWISTED : 0;
        const BIGNUM *u = adjusted(c, y, f, w, N);
        const BIGNUM *x = akma_factors_pow_joined(c, primes, u, fourth);

        if (!is_fourth_root(c, x, u, N)) {
            f |= NEGATED;
            x = akma_factors_pow_joined(c, primes, adjusted(c, y, f, w, N), fourth);
        }
        proof[3 * i + 1] = F_INT(x);
        proof[3 * i + 2] = F_INT(akma_int_small(c, f));
        proof[3 * i + 3] = F_INT(akma_paillier_root(c, secret, y));
    }
    return akma_wire_encode(c, proof, AKMA_COUNT(proof));
}

void akma_mod_verify(akma_calc *c, akma_reader *in, akma_bytes context, const akma_modulus *N)
{
    struct {
        const BIGNUM *x, *f, *z, *y;
    } round[AKMA_PROOF_ROUNDS];
    const BIGNUM *w = akma_take_below(c, in, N->n, "mod: w is out of range");

    akma_require(c, !akma_public_is_prime(c, N->n), AKMA_E_BAD_PROOF, "mod: N is prime");
    akma_require(c, akma_public_jacobi(c, w, N->n) == -1, AKMA_E_BAD_PROOF,
                 "mod: the Jacobi symbol of w is not -1");
    for (unsigned i = 0; i < AKMA_PROOF_ROUNDS; i++) {
        round[i].x = akma_take_unit(c, in, N, "mod: x is not a unit");
        round[i].f = akma_take_bits(c, in, 2, "mod: f is out of range");
        round[i].z = akma_take_unit(c, in, N, "mod: z is not a unit");
        round[i].y = challenge(c, context, N, w, i);
    }
    /* The cheap equations go first, so that most false proofs cost little. */
    for (unsigned i = 0; i < AKMA_PROOF_ROUNDS && akma_calc_ok(c); i++) {
        const BIGNUM *u = adjusted(c, round[i].y, (unsigned)BN_get_word(round[i].f), w, N->n);

        akma_require(c, is_fourth_root(c, round[i].x, u, N->n), AKMA_E_BAD_PROOF,
                     "mod: x is not a fourth root");
    }
    for (unsigned i = 0; i < AKMA_PROOF_ROUNDS; i++)
        akma_require(c, akma_mod_equal(c, akma_mod_pow(c, round[i].z, N->n, N), round[i].y, N->n),
                     AKMA_E_BAD_PROOF, "mod: z is not an Nth root");
}
