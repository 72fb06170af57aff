/* One connection's pre-shared key, for a binding's callbacks.
 *
 * Both libraries ask for a key synchronously. So a server's library reads its socket through
 * akma_handshake_recv, which holds back the message that names a key (the ClientHello, or on
 * TLS 1.2 the ClientKeyExchange) until that key is at hand. */
#ifndef AKMA_TLS_PROFILES_PROFILE2_HANDSHAKE_H
#define AKMA_TLS_PROFILES_PROFILE2_HANDSHAKE_H

#include <sys/types.h>

#include "keys/psk.h"

typedef struct akma_handshake akma_handshake;

/* As recv(2) on the connection's socket. Fails with EAGAIN while it waits for a key, and with
 * ECONNABORTED when there is none. */
ssize_t akma_handshake_recv(akma_handshake *handshake, void *out, size_t len);

/* The server's key for this identity, or NULL to pass over it. May be called repeatedly. */
const akma_key *akma_handshake_server_key(akma_handshake *handshake, akma_bytes identity,
                                          uint16_t suite);

bool akma_handshake_offers_psk(const akma_handshake *handshake);

/* The client's key, and its identity, which a NUL follows. NULL, with the reason kept for the
 * stream's error, if there is none or the identity is longer than max_len. May be called
 * repeatedly. */
const akma_key *akma_handshake_client_key(akma_handshake *handshake, uint16_t suite,
                                          const char *hint, size_t max_len, akma_bytes *identity);

#endif
