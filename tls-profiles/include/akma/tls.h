/* Adds 3GPP AKMA (TS 33.535, Profile 2 on TLS 1.3) to an OpenSSL program.
 * Build with `pkg-config --cflags --libs akma-tls`. */
#ifndef AKMA_TLS_H
#define AKMA_TLS_H

#include <openssl/types.h>

#define AKMA_API __attribute__((visibility("default")))

#ifdef __cplusplus
extern "C" {
#endif

/* Each of these two reads its file, touches no network, and returns 1; or 0, with the reason on
 * OpenSSL's error queue. Call it before the context makes connections. SSL_CTX_free undoes it. */

/* Lets subscribers into a server. A key that is not in the cache takes one request to the AAnF,
 * which blocks only if the connection is neither a non-blocking TCP socket nor in SSL_MODE_ASYNC.
 * Other clients are treated as before, unless af.yaml sets require_akma. */
AKMA_API int akma_ssl_ctx_use_af(SSL_CTX *ctx, const char *af_yaml);

/* Makes a client authenticate by SIM whenever its SNI is a name that ue.yaml lists. */
AKMA_API int akma_ssl_ctx_use_ue(SSL_CTX *ctx, const char *ue_yaml);

/* Whom AKMA has authenticated: for a server the SUPI, GPSI, pseudonym or "anonymous", and for a
 * client the service's name. NULL until the handshake has finished, and if it did not use AKMA.
 * The text is printable ASCII, and lives as long as the connection. */
AKMA_API const char *akma_ssl_peer(const SSL *ssl);

/* "akma", "pe" or "anonymous"; NULL whenever akma_ssl_peer is. */
AKMA_API const char *akma_ssl_mode(const SSL *ssl);

#ifdef __cplusplus
}
#endif

#endif
