/* PSK sessions that carry a stand-in certificate, which is never sent and which nothing trusts.
 * Programs read their peer's name from a certificate, and many refuse a peer without one. */
#ifndef AKMA_TLS_PROFILES_DROPIN_STAND_IN_H
#define AKMA_TLS_PROFILES_DROPIN_STAND_IN_H

#include <openssl/ssl.h>

#include "core/crypto.h"

/* Any thread may use it. */
typedef struct akma_stand_ins akma_stand_ins;

/* crypto must outlive the result. With for_servers, each name is also a DNS name. NULL on
 * failure. */
akma_stand_ins *akma_stand_ins_new(const akma_crypto *crypto, bool for_servers);
void akma_stand_ins_free(akma_stand_ins *stand_ins);

/* A new session for key whose peer is CN=<name>, issued by CN=AKMA <realm> and verified. A value
 * too long for a CN becomes "sha256:" and its base64url hash. NULL on failure. */
SSL_SESSION *akma_stand_in_session(akma_stand_ins *stand_ins, SSL *ssl, const char *name,
                                   akma_bytes realm, const akma_key *key);

/* Takes the stand-in out of a session that is in use. */
AKMA_MUST_CHECK bool akma_stand_in_remove(SSL_SESSION *session);

#endif
