/* The akma_stream over a wolfSSL connection. */
#ifndef AKMA_TLS_PROFILES_WOLFSSL_STREAM_H
#define AKMA_TLS_PROFILES_WOLFSSL_STREAM_H

#include "tls-profiles/wolfssl/keys.h"

#include "support/net/address.h"
#include "support/net/link.h"

typedef struct {
    akma_stream stream;
    WOLFSSL *ssl;
    akma_handshake *handshake;
    akma_wolf_keys keys;
    OSSL_LIB_CTX *libctx;
    akma_queue out;  /* records that the socket has not taken yet */
    size_t accepted; /* how much of the write in progress they hold */
    int socket_error;
    bool negotiated;
    char host[]; /* the server's name or address; empty on a server */
} akma_wolf_stream;

/* A stream on ctx that reads and writes fd. host is NULL for a server. NULL on failure. */
akma_wolf_stream *akma_wolf_stream_new(WOLFSSL_CTX *ctx, int fd, const char *host,
                                       akma_handshake *handshake, OSSL_LIB_CTX *libctx);

#endif
