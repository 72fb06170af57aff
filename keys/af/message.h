/* The request for K_AF and its reply: the same at the AAnF (TS 29.535 4.2.2.3) and at the NEF
 * (TS 29.522 5.14). */
#ifndef AKMA_KEYS_AF_MESSAGE_H
#define AKMA_KEYS_AF_MESSAGE_H

#include "keys/psk.h"

#define AKMA_ANONYMOUS_PEER "anonymous"

/* Appends an AkmaAfKeyRequest. */
void akma_put_key_request(akma_buf *json, const akma_af_id *af_id, const akma_a_kid *a_kid,
                          bool anonymous);

/* Reads the reply to a request about a concealed id or an A-KID. AKMA_E_NOT_FOUND if there is no
 * such key, AKMA_E_EXPIRED if it has run out by now, and AKMA_E_UNAVAILABLE for any other failure,
 * since none of those is the client's. On failure credential is all zero. */
AKMA_MUST_CHECK akma_status akma_key_reply_read(akma_credential *credential, int http_status,
                                                akma_bytes body, bool concealed, int64_t now,
                                                akma_error *err);

#endif
