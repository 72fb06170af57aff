/* Streams over OpenSSL, with certificates from PEM files. TLS 1.3, and TLS 1.2 with ECDHE and
 * AEAD. No tickets, session cache, early data or renegotiation. */
#ifndef AKMA_SUPPORT_NET_TLS_H
#define AKMA_SUPPORT_NET_TLS_H

#include <openssl/types.h>

#include "support/net/stream.h"

typedef enum {
    AKMA_CLIENT_CERT_NONE,
    AKMA_CLIENT_CERT_OPTIONAL, /* one that is shown must verify */
    AKMA_CLIENT_CERT_REQUIRED
} akma_client_cert;

typedef struct {
    OSSL_LIB_CTX *libctx; /* borrowed */
    bool server;
    const char *cert; /* our chain and its key; or NULL */
    const char *key;
    const char *ca; /* whom we trust; for a client, NULL means the system's roots */
    akma_client_cert client_cert;
    akma_http_version http;
    bool tls12; /* allow TLS 1.2 too */
    /* Or NULL. Has the last word on each SSL_CTX, at the start and on every reload. */
    akma_status (*configure)(void *arg, SSL_CTX *ctx, akma_error *err);
    void *arg;
} akma_tls_settings;

/* Any number of threads may share one. Streams may outlive it. */
typedef struct akma_tls akma_tls;

/* Copies the settings and their strings, and reads the files. */
AKMA_MUST_CHECK akma_status akma_tls_new(akma_tls **tls, const akma_tls_settings *settings,
                                         akma_error *err);
void akma_tls_free(akma_tls *tls);

/* Reads the files again, for new streams. On failure the old ones stay in use. */
AKMA_MUST_CHECK akma_status akma_tls_reload(akma_tls *tls, akma_error *err);

/* Whether ctx was made here, by any copy of this code in the process. The drop-in's hook runs for
 * all contexts, and leaves these alone. */
bool akma_tls_is_own(SSL_CTX *ctx);

/* A client sends host as SNI unless it is an address, and checks the certificate against it.
 * A server passes NULL. tls is an akma_tls, so that this function is an akma_securer's wrap. */
AKMA_MUST_CHECK akma_status akma_tls_wrap(void *tls, akma_stream **stream, int fd, const char *host,
                                          akma_error *err);

/* For a layer that adds to the handshake. It puts this first in a structure of its own, which
 * its callbacks find with SSL_get_app_data. A callback that suspends the handshake, as with
 * SSL_CLIENT_HELLO_RETRY, makes the stream report AKMA_IO_PAUSED. */
typedef struct akma_tls_stream akma_tls_stream;
struct akma_tls_stream {
    akma_stream stream;
    SSL *ssl;
    /* Or NULL. Runs when the handshake ends, with the facts filled in or with err set, and returns
     * the outcome: it may refuse a success or explain a failure better. */
    akma_status (*finish)(akma_tls_stream *stream, akma_status status, akma_error *err);
    /* Or NULL. Runs before the structure is wiped and freed. */
    void (*release)(akma_tls_stream *stream);
    size_t size;
    bool has_more; /* another record follows the one being written */
};

/* As akma_tls_wrap, in a zeroed structure of size octets. */
AKMA_MUST_CHECK akma_status akma_tls_stream_new(akma_tls_stream **stream, size_t size,
                                                akma_tls *tls, int fd, const char *host,
                                                akma_error *err);

#endif
