/* The AF's side of Profile 2, inside the host's handshakes: from a ClientHello to its key. */
#ifndef AKMA_TLS_PROFILES_DROPIN_SERVER_H
#define AKMA_TLS_PROFILES_DROPIN_SERVER_H

#include <openssl/ssl.h>
#include <stdbool.h>

/* Repeating it is harmless. */
void akma_server_hook(SSL_CTX *ctx);

/* For the security callback: whether a server may use this version, or this suite of its
 * client's. */
bool akma_server_allows_version(SSL *ssl, int version);
bool akma_server_allows_suite(SSL *ssl, const SSL_CIPHER *suite);

#endif
