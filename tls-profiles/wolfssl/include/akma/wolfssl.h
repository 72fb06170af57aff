/* Adds 3GPP AKMA (TS 33.535, Profile 2 on TLS 1.3) to a wolfSSL program.
 * Build with `pkg-config --cflags --libs akma-tls-wolfssl`. */
#ifndef AKMA_WOLFSSL_H
#define AKMA_WOLFSSL_H

#define AKMA_WOLFSSL_API __attribute__((visibility("default")))

#ifdef __cplusplus
extern "C" {
#endif

struct WOLFSSL;

/* A service's or a device's settings and keys. Any number of threads may share one. */
typedef struct akma_wolfssl akma_wolfssl;

/* AKMA on one connection. */
typedef struct akma_wolfssl_conn akma_wolfssl_conn;

/* Each of these two reads its file and touches no network. NULL on failure. */
AKMA_WOLFSSL_API akma_wolfssl *akma_wolfssl_load_af(const char *af_yaml);
AKMA_WOLFSSL_API akma_wolfssl *akma_wolfssl_load_ue(const char *ue_yaml);

/* After the last of its connections. NULL is fine. */
AKMA_WOLFSSL_API void akma_wolfssl_free(akma_wolfssl *akma);

/* Takes over the PSK callbacks of ssl, before its handshake. NULL on failure.
 *
 * A server passes a NULL name. A key that is not in its cache blocks the handshake for one request
 * to the AAnF. Clients without AKMA are treated as before, unless af.yaml sets require_akma.
 *
 * A client names a service that ue.yaml lists. The name is sent as SNI, and the server must prove
 * the key: no certificate will do. */
AKMA_WOLFSSL_API akma_wolfssl_conn *akma_wolfssl_conn_new(akma_wolfssl *akma, struct WOLFSSL *ssl,
                                                          const char *name);

/* After wolfSSL_free. NULL is fine. */
AKMA_WOLFSSL_API void akma_wolfssl_conn_free(akma_wolfssl_conn *conn);

/* Call this in place of wolfSSL_accept or wolfSSL_connect, since it also checks what wolfSSL does
 * not. Returns 1 on success, or 0 on failure, after which the connection must be closed unused.
 * On a socket that would block it returns -1: wolfSSL_want_write says what to wait for. */
AKMA_WOLFSSL_API int akma_wolfssl_handshake(akma_wolfssl_conn *conn);

/* Whom AKMA has authenticated: for a server the SUPI, GPSI, pseudonym or "anonymous", and for a
 * client the service's name. NULL until the handshake has succeeded, and if it did not use AKMA.
 * The text is printable ASCII, and lives as long as conn. */
AKMA_WOLFSSL_API const char *akma_wolfssl_peer(const akma_wolfssl_conn *conn);

/* "akma", "pe" or "anonymous"; NULL whenever akma_wolfssl_peer is. */
AKMA_WOLFSSL_API const char *akma_wolfssl_mode(const akma_wolfssl_conn *conn);

/* Why this thread's last call here failed. */
AKMA_WOLFSSL_API const char *akma_wolfssl_error(void);

#ifdef __cplusplus
}
#endif

#endif
