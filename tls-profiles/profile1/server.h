/* The AF's half of Profile 1 (TS 33.535 B.1.2.2), with no I/O:
 *
 *     parse -> find the key for the username, under akma_ua_id_of_suite -> check -> prove
 *
 * A challenge costs no memory. Only an answer with the right key takes a place in a table of fixed
 * size, which refuses its replay. Any number of threads may share one server. */
#ifndef AKMA_TLS_PROFILES_PROFILE1_SERVER_H
#define AKMA_TLS_PROFILES_PROFILE1_SERVER_H

#include "core/digest.h"
#include "support/config.h"

#define AKMA_PROFILE1_MAX_CHALLENGES 2
#define AKMA_PROFILE1_STALE "stale Digest nonce; answer the new one"

typedef struct akma_profile1_server akma_profile1_server;

/* Reads the `digest` section of af.yaml, whose root this is:
 *     algorithms: [SHA-256]    and MD5; one challenge each, in this order
 *     qop: [auth]              and auth-int
 *     nonce_seconds: 300
 *     nonces: 65536            how many are remembered, at 24 octets each
 * crypto must outlive the result; fqdn and root need not. */
AKMA_MUST_CHECK akma_status akma_profile1_server_new(akma_profile1_server **server,
                                                     const akma_crypto *crypto, const char *fqdn,
                                                     const akma_config *root, akma_error *err);
void akma_profile1_server_free(akma_profile1_server *server);

/* The WWW-Authenticate values of a 401; those not needed are NULL. */
typedef struct {
    const char *values[AKMA_PROFILE1_MAX_CHALLENGES];
    akma_buf storage; /* free it with akma_buf_free */
} akma_profile1_challenges;

AKMA_MUST_CHECK akma_status akma_profile1_challenge(akma_profile1_server *server,
                                                    akma_profile1_challenges *out, bool stale);

/* Reads an Authorization value, which may be NULL, for a request with this target (path and query).
 * On success answer->username is the identity to look up; free answer with akma_digest_free.
 *   AKMA_E_MALFORMED, _TOO_LONG    400: bad syntax, or made for another target
 *   AKMA_E_NOT_FOUND               401: no Digest credentials
 *   AKMA_E_WRONG_PEER              401: another realm
 *   AKMA_E_UNSUPPORTED             401: an algorithm or qop that was not offered, or userhash */
AKMA_MUST_CHECK akma_status akma_profile1_parse(const akma_profile1_server *server,
                                                akma_digest *answer, const char *authorization,
                                                const char *target, akma_error *err);

/* Whether this server made the answer's nonce, however long ago. If not, no key is worth fetching.
 */
bool akma_profile1_made_nonce(const akma_profile1_server *server, const akma_digest *answer);

/* Whether the qop is auth-int: check then needs the whole request body, and prove the reply's. */
bool akma_profile1_covers_body(const akma_digest *answer);

/* Verifies a parsed answer and spends its nonce count.
 *   AKMA_E_WRONG_KEY, _REPLAY      401
 *   AKMA_E_EXPIRED                 401 with stale: the key is right, and the nonce is old or from
 *                                  another process */
AKMA_MUST_CHECK akma_status akma_profile1_check(akma_profile1_server *server,
                                                const akma_digest *answer, const akma_key *k_af,
                                                const char *method, akma_bytes body,
                                                akma_error *err);

/* Appends the Authentication-Info value, with rspauth, for an answer that has been checked. */
AKMA_MUST_CHECK akma_status akma_profile1_prove(const akma_profile1_server *server, akma_buf *out,
                                                const akma_digest *answer, const akma_key *k_af,
                                                akma_bytes reply_body);

#endif
