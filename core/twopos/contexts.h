/* The hashes that tie each proof to its parties and its session. Both sides compute them. */
#ifndef AKMA_CORE_TWOPOS_CONTEXTS_H
#define AKMA_CORE_TWOPOS_CONTEXTS_H

#include "core/twopos/proofs.h"

/* aid: names one co-signer's public values. */
static inline akma_bytes akma_2pos_aid(akma_calc *c, const EC_POINT *PK_A, const akma_pedersen *K2)
{
    const BIGNUM *n = akma_int_small(c, (unsigned)K2->M.bits);

    return akma_wire_hash(c, FIELDS(LABEL("aanf"), F_INT(n), F_POINT(PK_A), F_FLAT(K2->flat)));
}

/* For the proof that the co-signer knows its share. */
static inline akma_bytes akma_2pos_share_context(akma_calc *c, akma_bytes aid, const char *supi)
{
    return akma_wire_hash(c, FIELDS(LABEL("share"), F_BYTES(aid), F_TEXT(supi)));
}

/* ctx: names one enrolment. */
static inline akma_bytes akma_2pos_ctx(akma_calc *c, akma_bytes aid, const char *supi,
                                       const EC_POINT *Q2, const BIGNUM *N, const akma_pedersen *K1)
{
    return akma_wire_hash(c, FIELDS(LABEL("ctx"), F_BYTES(aid), F_TEXT(supi), F_POINT(Q2), F_INT(N),
                                    F_FLAT(K1->flat)));
}

static inline akma_bytes akma_2pos_sid1(akma_calc *c, akma_bytes ctx, const BIGNUM *C,
                                        const BIGNUM *d)
{
    return akma_wire_hash(c, FIELDS(LABEL("sid1"), F_BYTES(ctx), F_INT(C), F_INT(d)));
}

/* com: binds the device to the fields of M3 before it sees R2. */
static inline akma_bytes akma_2pos_com(akma_calc *c, akma_bytes sid1, akma_bytes opening)
{
    return akma_wire_hash(c, FIELDS(LABEL("commit"), F_BYTES(sid1), F_FLAT(opening)));
}

static inline akma_bytes akma_2pos_sid2(akma_calc *c, akma_bytes sid1, akma_bytes com)
{
    return akma_wire_hash(c, FIELDS(LABEL("sid2"), F_BYTES(sid1), F_BYTES(com)));
}

static inline akma_bytes akma_2pos_sid3(akma_calc *c, akma_bytes sid2, const EC_POINT *R1,
                                        const EC_POINT *R2, const BIGNUM *r)
{
    return akma_wire_hash(c,
                          FIELDS(LABEL("sid3"), F_BYTES(sid2), F_POINT(R1), F_POINT(R2), F_INT(r)));
}

#endif
