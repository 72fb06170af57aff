/* The few things that admission needs and that libssl has no function for. This is the only code
 * that reaches into its objects.
 *
 * No layout is compiled in. On scratch objects, we see where the running OpenSSL's setters put a
 * known value and where its getters find one. If any place is not found, AKMA admits no one. */
#ifndef AKMA_TLS_PROFILES_DROPIN_INTERNALS_H
#define AKMA_TLS_PROFILES_DROPIN_INTERNALS_H

#include <openssl/ssl.h>
#include <stdbool.h>

#include "core/status.h"

/* These have no getters. A PSK handshake skips them, and hosts keep their policy in them: lighttpd
 * and Node choose the trusted CAs in the first. Each is NULL if the host has set none. */
typedef struct {
    int (*certificate)(SSL *ssl, void *arg); /* SSL_set_cert_cb */
    void *certificate_arg;
    int (*verify_chain)(X509_STORE_CTX *chain, void *arg); /* SSL_CTX_set_cert_verify_callback */
    void *verify_chain_arg;
    SSL_psk_server_cb_func psk;
    SSL_psk_find_session_cb_func psk_session;
} akma_host_callbacks;

/* Whether ssl is a TLS 1.3 connection, not a QUIC one, of an OpenSSL whose objects we know.
 * A client's counts from its ClientHello on, if that offers TLS 1.3. */
bool akma_host_is_readable(const SSL *ssl);

#define AKMA_UNREADABLE "this is not TLS 1.3, or akma is too old for this OpenSSL"

/* The rest is only for such a connection. */
akma_host_callbacks akma_host_callbacks_of(const SSL *ssl);
int akma_references_to(const SSL *ssl);

/* Gives a session of such a connection a reference to peer, or no peer for NULL. */
AKMA_MUST_CHECK bool akma_session_set_peer(SSL_SESSION *session, X509 *peer);

/* Makes a finished handshake look like a full one, in which the peer sent its certificate. Hosts
 * skip checks on a resumed session, believing that it has passed them: Node's checkServerIdentity
 * is one. False without memory. */
AKMA_MUST_CHECK bool akma_show_as_full_handshake(SSL *ssl);

#endif
