/* Puts a stand-in through the checks that the host has set up for real certificates. */
#ifndef AKMA_TLS_PROFILES_DROPIN_VERIFY_H
#define AKMA_TLS_PROFILES_DROPIN_VERIFY_H

#include "tls-profiles/dropin/stand_in.h"

/* The store that would verify this connection's peer, or NULL. */
X509_STORE *akma_verify_store(SSL *ssl);

/* Verifies stand_in as libssl would a peer's certificate: with the connection's store, parameters
 * and callbacks as they are now. It sets the verify result, and returns what the host decided.
 *
 * The store trusts the stand-in's issuer from then on, so the host can verify its peer again.
 * Call it only where the host has consented, and akma_host_is_readable. */
AKMA_MUST_CHECK bool akma_verify_stand_in(SSL *ssl, const akma_stand_in *stand_in);

/* Why it was refused. */
const char *akma_verify_refusal(const SSL *ssl);

/* What such a verdict rests on, as far as OpenSSL shows it. Only to be compared. */
typedef struct {
    uintptr_t words[13];
} akma_verify_settings;

akma_verify_settings akma_verify_settings_of(SSL *ssl);

#endif
