/* The concealed id, rid<RID>.pe<base64url(envelope)>@<realm>, and the message M inside it: A-KID,
 * AF_ID, T and the date, each after its length in two octets. */
#ifndef AKMA_CORE_PE_CONCEALED_H
#define AKMA_CORE_PE_CONCEALED_H

#include "core/identity.h"

/* What the device tells its operator. */
typedef struct {
    char a_kid[512];
    akma_af_id af_id;
    akma_key t;   /* selects the pseudonym; all zero to stay anonymous */
    int64_t date; /* seconds since 1970 by the operator's clock; 0 if M ends after T */
} akma_pe_message;

/* A device moves the date by up to this many seconds either way, at random, to hide its own error.
 */
#define AKMA_PE_BLUR_SECONDS 30
/* For how long an id is sure to be good, if the device knew the time. */
#define AKMA_PE_SURE_SECONDS 100

bool akma_pe_is_anonymous(const akma_pe_message *message);

/* Whether now is in the ten minutes for which a dated message is good. Those of all dates in one
 * five-minute period are the same, so the moment when an id dies does not tell devices apart. */
bool akma_pe_is_current(const akma_pe_message *message, int64_t now);

void akma_put_pe_message(akma_buf *buf, const akma_pe_message *message);
/* AKMA_E_MALFORMED unless it holds a plain A-KID, an AF_ID in canonical form, T, perhaps a date,
 * and no more. */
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
