/* PSK sessions that carry a stand-in certificate, which is never sent. Programs read their peer's
 * name from a certificate, apply their policy to it, and often refuse a peer without one. */
#ifndef AKMA_TLS_PROFILES_DROPIN_STAND_IN_H
#define AKMA_TLS_PROFILES_DROPIN_STAND_IN_H

#include <openssl/ssl.h>

#include "core/crypto.h"

/* Makes them. Any thread may use it. */
typedef struct akma_stand_ins akma_stand_ins;

/* With for_servers, each name is also a DNS name. Issuers take their dates and constraints from
 * model, if there is one. It and crypto must outlive the result. NULL on failure. */
akma_stand_ins *akma_stand_ins_new(const akma_crypto *crypto, bool for_servers, X509 *model);
void akma_stand_ins_free(akma_stand_ins *stand_ins);

/* A store may safely trust issuer. Its key never leaves the process, and signs only certificates
 * that no one can present. Start it as {0}. */
typedef struct {
    X509 *cert;
    X509 *issuer;
} akma_stand_in;

void akma_stand_in_free(akma_stand_in *stand_in);

/* Only once akma_host_is_readable. A new session for key whose peer is CN=<name>, issued by CN=AKMA
 * <realm>; those two replace stand_in. A value too long for a CN becomes "sha256:" and its
 * base64url hash. NULL on failure. */
SSL_SESSION *akma_stand_in_session(akma_stand_ins *stand_ins, akma_stand_in *stand_in,
                                   const char *name, akma_bytes realm, const akma_key *key);

#endif
