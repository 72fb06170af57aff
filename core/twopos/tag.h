/* A tag is a SUPI under ElGamal encryption to the operator's trace key PK_core: the points
 * U = k·G and V = Pt(SUPI) + k·PK_core. */
#ifndef AKMA_CORE_TWOPOS_TAG_H
#define AKMA_CORE_TWOPOS_TAG_H

#include "core/twopos/cosigner.h"

#define AKMA_TAG_LEN ((size_t)2 * AKMA_2POS_POINT_LEN)
#define AKMA_TAG_SUPI_MAX 22

typedef struct {
    const EC_POINT *U, *V;
} akma_tag;

/* Answers a request for a tag with U, V and the co-signer's signature on them and on h1. */
akma_bytes akma_tag_issue(akma_calc *c, const akma_2pos_cosigner *cosigner, const char *supi,
                          akma_bytes request);

/* Checks such an answer. trusted holds one or more PK_A, end to end. */
akma_tag akma_tag_check(akma_calc *c, akma_bytes reply, akma_bytes h1, akma_bytes trusted);

/* U and V of the same SUPI under a new k, so that the co-signer cannot recognise them. */
akma_bytes akma_tag_disguise(akma_calc *c, akma_tag tag, const EC_POINT *PK_core);

/* Opens what akma_tag_disguise gave, with the trace key's secret scalar. */
AKMA_MUST_CHECK akma_status akma_tag_trace(const akma_crypto *crypto,
                                           char supi[AKMA_TAG_SUPI_MAX + 1], akma_bytes secret,
                                           const uint8_t tag[AKMA_TAG_LEN], akma_error *err);

#endif
