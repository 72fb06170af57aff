/* The UE's half of Profile 1 (TS 33.535 B.1.2.2), with no I/O. */
#ifndef AKMA_TLS_PROFILES_PROFILE1_CLIENT_H
#define AKMA_TLS_PROFILES_PROFILE1_CLIENT_H

#include "core/digest.h"
#include "keys/ue/ue.h"
#include "support/http/message.h"

#define AKMA_PROFILE1_CNONCE_LEN 16

/* Set the first three members, which are borrowed, and leave the rest zero. */
typedef struct {
    const akma_crypto *crypto;
    const char *fqdn; /* that the server's certificate was verified for */
    bool allow_md5;

    akma_digest challenge; /* its nonce is NULL until one has been accepted */
    akma_buf next_nonce;
    uint32_t count;
    char nc[sizeof "00000001"]; /* of the last answer */
    char cnonce[AKMA_HEX_SIZE(AKMA_PROFILE1_CNONCE_LEN)];
} akma_profile1_client;

/* Forgets the challenge, and keeps those three. */
void akma_profile1_client_free(akma_profile1_client *client);

/* Takes the strongest AKMA challenge among the headers of a 401.
 *   AKMA_E_NOT_FOUND      none has an AKMA realm
 *   AKMA_E_WRONG_PEER     a realm names another FQDN: close the connection
 *   AKMA_E_UNSUPPORTED    no algorithm and qop that this client uses */
AKMA_MUST_CHECK akma_status akma_profile1_accept(akma_profile1_client *client,
                                                 const akma_header *headers, akma_error *err);

/* Whether that challenge says that the key was right and only the nonce old. */
bool akma_profile1_is_stale(const akma_profile1_client *client);

/* Appends the Authorization value for call. Each one takes the next nonce count. */
AKMA_MUST_CHECK akma_status akma_profile1_answer(akma_profile1_client *client, akma_buf *out,
                                                 const akma_ue_key *key, const akma_call *call,
                                                 akma_error *err);

/* Whether the challenge demands auth-int, so that the server's proof covers the reply's body. */
bool akma_profile1_needs_body(const akma_profile1_client *client);

/* Checks that the reply to the last answer proves the key (RFC 7616 3.5), and takes its nextnonce.
 * AKMA_E_NOT_FOUND without rspauth; AKMA_E_BAD_MAC for a wrong one. */
AKMA_MUST_CHECK akma_status akma_profile1_verify(akma_profile1_client *client,
                                                 const akma_ue_key *key, const akma_call *call,
                                                 const akma_response *response, akma_error *err);

#endif
