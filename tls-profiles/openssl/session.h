/* An external PSK in the shape that OpenSSL's TLS 1.3 callbacks want. */
#ifndef AKMA_TLS_PROFILES_OPENSSL_SESSION_H
#define AKMA_TLS_PROFILES_OPENSSL_SESSION_H

#include <openssl/ssl.h>

#include "core/bytes.h"

/* A session for SHA-256 that allows no early data. */
SSL_SESSION *akma_psk_session_new(SSL *ssl, const akma_key *key);

/* md may be NULL. */
bool akma_md_is_sha256(const EVP_MD *md);
bool akma_suite_is_sha256(const SSL_CIPHER *suite);

/* Moves the TLS 1.3 suites with SHA-256 to the front, and removes none. A server picks its suite
 * before it looks at the PSK, and passes over a PSK of another hash. */
bool akma_prefer_sha256(SSL *ssl);

/* Whether a TLS 1.3 handshake has had a key exchange, once its ServerHello is done. */
bool akma_exchanged_keys(SSL *ssl);

/* A verify callback for a client whose server must prove the PSK. */
int akma_refuse_certificate(int verified, X509_STORE_CTX *store);

#endif
