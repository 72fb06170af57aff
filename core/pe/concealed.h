/* The concealed id, rid<RID>.pe<base64url(envelope)>@<realm>, and the message M inside it: A-KID,
 * AF_ID and T, each after its length in two octets. */
#ifndef AKMA_CORE_PE_CONCEALED_H
#define AKMA_CORE_PE_CONCEALED_H

#include "core/identity.h"

/* What the device tells its operator. */
typedef struct {
    char a_kid[512];
    akma_af_id af_id;
    akma_key t; /* selects the pseudonym; all zero to stay anonymous */
} akma_pe_message;

bool akma_pe_is_anonymous(const akma_pe_message *message);

void akma_put_pe_message(akma_buf *buf, const akma_pe_message *message);
/* AKMA_E_MALFORMED unless it holds a plain A-KID, an AF_ID in canonical form, T and no more. */
AKMA_MUST_CHECK akma_status akma_pe_message_parse(akma_pe_message *message, akma_bytes in);

/* The id that carries envelope, routed as a_kid is. */
void akma_put_concealed_id(akma_buf *buf, const akma_a_kid *a_kid, akma_bytes envelope);
/* Appends the envelope in id to out, or gives AKMA_E_MALFORMED. */
AKMA_MUST_CHECK akma_status akma_concealed_id_envelope(akma_buf *out, const akma_a_kid *id);

/* What the operator must check once id has opened to message. AKMA_E_WRONG_PEER if it was made for
 * another AF_ID. AKMA_E_MALFORMED if the RID or realm, which the tag does not cover, was changed.
 */
AKMA_MUST_CHECK akma_status akma_pe_message_check(const akma_pe_message *message,
                                                  const akma_a_kid *id, const akma_af_id *af_id);

#endif
