/* The device's side of Profile 2, inside the host's handshakes. */
#ifndef AKMA_TLS_PROFILES_DROPIN_CLIENT_H
#define AKMA_TLS_PROFILES_DROPIN_CLIENT_H

#include <openssl/ssl.h>
#include <stdbool.h>

#include "core/status.h"

/* Repeating it is harmless. */
AKMA_MUST_CHECK bool akma_client_hook(SSL_CTX *ctx);

/* For the security callback, which runs as a client's handshake begins and at each ServerHello. */
void akma_client_notice(SSL *ssl);

#endif
