/* Changes the certificate that a session holds for its peer. */
#ifndef AKMA_TLS_PROFILES_DROPIN_SESSION_PEER_H
#define AKMA_TLS_PROFILES_DROPIN_SESSION_PEER_H

#include <openssl/ssl.h>
#include <stdbool.h>

#include "core/status.h"

/* The session gets its own copy of peer, or none for NULL. It may be in use. */
AKMA_MUST_CHECK bool akma_session_set_peer(SSL_SESSION *session, X509 *peer);

#endif
