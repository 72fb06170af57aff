/* The zero-knowledge proofs, made non-interactive over a 32-octet context. Challenges and
 * statistical slack are 128 bits each.
 *
 * prm, mod, fac and enc are from Canetti, Gennaro, Goldfeder, Makriyannis and Peled, "UC
 * Non-Interactive, Proactive, Threshold ECDSA with Identifiable Aborts". aff is the respondent's
 * proof from Gennaro and Goldfeder, "Fast Multiparty Threshold ECDSA with Fast Trustless Setup",
 * with a Schnorr equation on each of its two witnesses.
 *
 * A prover returns the proof's fields, encoded. A verifier takes them from in, bounds every one
 * before it computes, and leaves its verdict in the calculation. */
#ifndef AKMA_CORE_TWOPOS_PROOFS_H
#define AKMA_CORE_TWOPOS_PROOFS_H

#include "core/twopos/paillier.h"
#include "core/twopos/pedersen.h"

#define AKMA_PROOF_ROUNDS 128

/* A mask is wider than what it hides by a challenge and the slack, and the sum by one more bit. */
#define AKMA_MASK_BITS(secret_bits) ((secret_bits) + 256)
#define AKMA_RESPONSE_BITS(secret_bits) (AKMA_MASK_BITS(secret_bits) + 1)

#define AKMA_SCALAR_BITS 256
/* The randomness of a commitment under a modulus of n bits. */
#define AKMA_BLINDING_BITS(n) ((n) + 128)
/* The multiple of q that hides v·a in the co-signer's reply, and the addend that holds it. */
#define AKMA_ETA_BITS 648
#define AKMA_ADDEND_BITS (AKMA_ETA_BITS + AKMA_SCALAR_BITS)

/* dl: the prover knows x with X = x·G. */
#define AKMA_DL_FIELDS 2
akma_bytes akma_dl_prove(akma_calc *c, akma_bytes context, const EC_POINT *X, const BIGNUM *x);
void akma_dl_verify(akma_calc *c, akma_reader *in, akma_bytes context, const EC_POINT *X);

/* prm: g is a power of h. */
#define AKMA_PRM_FIELDS ((size_t)2 * AKMA_PROOF_ROUNDS)
akma_bytes akma_prm_prove(akma_calc *c, akma_bytes context, const akma_pedersen_secret *secret);
void akma_prm_verify(akma_calc *c, akma_reader *in, akma_bytes context, const akma_pedersen *key);

/* mod: N is a Paillier-Blum modulus. */
#define AKMA_MOD_FIELDS (1 + 3 * AKMA_PROOF_ROUNDS)
akma_bytes akma_mod_prove(akma_calc *c, akma_bytes context, const akma_paillier_secret *secret);
void akma_mod_verify(akma_calc *c, akma_reader *in, akma_bytes context, const akma_modulus *N);

/* fac: N has no small factor. */
#define AKMA_FAC_FIELDS 10
akma_bytes akma_fac_prove(akma_calc *c, akma_bytes context, const akma_pedersen *verifier,
                          const akma_paillier_secret *secret);
void akma_fac_verify(akma_calc *c, akma_reader *in, akma_bytes context,
                     const akma_pedersen_secret *verifier, const akma_modulus *N);

/* enc: C encrypts a number smaller than 2^513 in magnitude. */
#define AKMA_ENC_FIELDS 6
akma_bytes akma_enc_prove(akma_calc *c, akma_bytes context, const akma_pedersen *verifier,
                          const akma_paillier_secret *secret, const akma_opening *share);
void akma_enc_verify(akma_calc *c, akma_reader *in, akma_bytes context,
                     const akma_pedersen_secret *verifier, const akma_paillier *key,
                     const BIGNUM *C);

/* aff: D = C^v·Enc(w; rho) for small v and w, with v·R2 = r·Q2 and w·R2 = d·G. */
#define AKMA_AFF_FIELDS 12
typedef struct {
    akma_bytes context;
    const BIGNUM *D;
    const EC_POINT *R2;
} akma_aff_claim;

typedef struct {
    const BIGNUM *C;
    const BIGNUM *v;
    const BIGNUM *w;
    const BIGNUM *rho;
} akma_aff_witness;

/* What the device knows already: it made C, and holds both keys. */
typedef struct {
    const akma_paillier_secret *paillier;
    const akma_pedersen_secret *pedersen;
    const akma_opening *share;
    const EC_POINT *Q2;
    const BIGNUM *r;
    const BIGNUM *d;
} akma_aff_verifier;

akma_bytes akma_aff_prove(akma_calc *c, const akma_aff_claim *claim, const akma_pedersen *verifier,
                          const akma_paillier *key, const akma_aff_witness *witness);
void akma_aff_verify(akma_calc *c, akma_reader *in, const akma_aff_claim *claim,
                     const akma_aff_verifier *verifier);

#endif
