/* Pre-shared keys in the shape that wolfSSL's callbacks want. */
#ifndef AKMA_TLS_PROFILES_WOLFSSL_KEYS_H
#define AKMA_TLS_PROFILES_WOLFSSL_KEYS_H

#include "tls-profiles/wolfssl/library.h"

#include "tls-profiles/profile2/binding.h"

/* One connection's keys: the function for its role, as in tls-profiles/profile2/handshake.h. It
 * must stay in place during the handshake, and its owner frees `given` afterwards. */
typedef struct {
    const akma_key *(*server_key)(void *arg, akma_bytes identity, uint16_t suite);
    const akma_key *(*client_key)(void *arg, uint16_t suite, const char *hint, size_t max_len,
                                  akma_bytes *identity);
    void *arg;
    akma_buf given; /* the identity whose key wolfSSL has had */
} akma_wolf_keys;

/* Installs the callbacks, with tls12 for that version too. A client then accepts no certificate.
 * A connection that is given a key issues no ticket. */
void akma_wolf_use_keys(WOLFSSL *ssl, akma_wolf_keys *keys, bool tls12);

/* The connection's suite if it is a TLS 1.2 suite with a PSK, ECDHE and AEAD; otherwise 0. */
uint16_t akma_wolf_psk_suite(WOLFSSL *ssl);

/* For a handshake that has finished. */
akma_handshake_outcome akma_wolf_outcome(WOLFSSL *ssl, const akma_wolf_keys *keys);

#endif
