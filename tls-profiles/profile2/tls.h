/* TLS streams authenticated by certificate or by pre-shared key, over either library. */
#ifndef AKMA_TLS_PROFILES_PROFILE2_TLS_H
#define AKMA_TLS_PROFILES_PROFILE2_TLS_H

#include "core/crypto.h"
#include "keys/psk.h"
#include "support/net/tls.h"

/* The values of --tls. */
#define AKMA_TLS_LIBRARIES "openssl", "wolfssl"

typedef enum {
    AKMA_TLS_ANY, /* 1.2 and 1.3 */
    AKMA_TLS_13_ONLY,
    AKMA_TLS_12_ONLY
} akma_tls_versions;

/* Start it as {0}. crypto and the sources must outlive the endpoint; the rest need not. */
typedef struct {
    const akma_crypto *crypto;
    const char *library; /* one of AKMA_TLS_LIBRARIES; NULL is "openssl" */
    bool server;
    const char *cert; /* PEM files: our own chain and key, or NULL */
    const char *key;
    const char *ca;               /* whom we trust; for a client, NULL means the system's roots */
    akma_client_cert client_cert; /* asked only of clients that have no PSK */
    akma_http_version http;
    akma_tls_versions versions;
    const char *groups; /* "X25519:P-256", or NULL for the library's own */
    const char *suites; /* TLS 1.3 suites by name, or NULL: SHA-256 first */

    /* Servers. The first identity that a source claims decides: without its key the handshake
     * fails. A client with no such identity gets the certificate. No tickets are issued. */
    const akma_psk_source *const *sources;
    size_t source_count;
    bool psk_tls12; /* also on TLS 1.2, from the first source that has a hint */
} akma_endpoint_settings;

/* What a server's or a client's connections share. Any thread may use it. */
typedef struct akma_endpoint akma_endpoint;

AKMA_MUST_CHECK akma_status akma_endpoint_new(akma_endpoint **endpoint,
                                              const akma_endpoint_settings *settings,
                                              akma_error *err);
/* Streams that are still open keep it alive. */
void akma_endpoint_free(akma_endpoint *endpoint);

/* Reads cert, key and ca again, for the connections to come. On failure the old ones stay. */
AKMA_MUST_CHECK akma_status akma_endpoint_reload(akma_endpoint *endpoint, akma_error *err);

/* Each makes a stream whose handshake is still to run, and which owns fd only on success.
 *
 * While a source looks for a key, a server's handshake is paused; with no stream->base it blocks.
 * Once a client has proved a key, stream->credential is set. */
AKMA_MUST_CHECK akma_status akma_endpoint_accept(akma_endpoint *endpoint, akma_stream **stream,
                                                 int fd, akma_error *err);

/* name is sent as SNI unless it is an address. With no offer, the server's certificate must be
 * valid for name. With one, the server must prove that key: if it answers with a certificate or
 * an alert, or hangs up, the handshake fails with AKMA_E_WRONG_KEY. */
AKMA_MUST_CHECK akma_status akma_endpoint_connect(akma_endpoint *endpoint, akma_stream **stream,
                                                  int fd, const char *name,
                                                  const akma_psk_offer *offer, akma_error *err);

/* For a server's stream whose handshake has finished on a key of this source: the answered
 * lookup, with its identity, credential and state. Otherwise NULL, for any stream. */
const akma_lookup *akma_stream_psk(const akma_stream *stream, const akma_psk_source *source);

#endif
