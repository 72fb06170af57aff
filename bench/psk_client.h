/* Plain OpenSSL with a fixed key: the client, and the baseline, of the handshake benchmarks. */
#ifndef AKMA_BENCH_PSK_CLIENT_H
#define AKMA_BENCH_PSK_CLIENT_H

#include <stdio.h>
#include <stdlib.h>

#include <openssl/err.h>

#include "core/codec.h"
#include "tls-profiles/openssl/session.h"

#define BENCH_GROUP "X25519"
#define BENCH_SUITE "TLS_AES_128_GCM_SHA256"

/* The app data of a context. */
typedef struct {
    char identity[512];
    akma_key key;
} bench_psk;

static inline void require(bool condition, const char *what)
{
    if (condition)
        return;
    fprintf(stderr, "failed: %s\n", what);
    ERR_print_errors_fp(stderr);
    exit(1);
}

static inline int bench_offer(SSL *ssl, const bench_psk *psk, const unsigned char **id,
                              size_t *id_len, SSL_SESSION **session)
{
    *id = (const unsigned char *)psk->identity;
    *id_len = strlen(psk->identity);
    *session = akma_psk_session_new(ssl, &psk->key);
    return *session != NULL;
}

static inline int bench_use_psk(SSL *ssl, const EVP_MD *md, const unsigned char **id,
                                size_t *id_len, SSL_SESSION **session)
{
    (void)md;
    return bench_offer(ssl, SSL_CTX_get_app_data(SSL_get_SSL_CTX(ssl)), id, id_len, session);
}

static inline SSL_CTX *bench_context(OSSL_LIB_CTX *libctx, bench_psk *psk)
{
    SSL_CTX *ctx = SSL_CTX_new_ex(libctx, NULL, TLS_method());

    require(ctx != NULL && SSL_CTX_set1_groups_list(ctx, BENCH_GROUP) &&
                SSL_CTX_set_ciphersuites(ctx, BENCH_SUITE) && SSL_CTX_set_app_data(ctx, psk) &&
                SSL_CTX_set_min_proto_version(ctx, TLS1_3_VERSION),
            "a context");
    if (psk != NULL)
        SSL_CTX_set_psk_use_session_callback(ctx, bench_use_psk);
    return ctx;
}

static inline void bench_read_psk(bench_psk *psk, const char *identity, const char *hex)
{
    require(akma_copy_text(psk->identity, sizeof psk->identity, akma_text(identity)) == AKMA_OK &&
                akma_hex_decode(psk->key.bytes, AKMA_KEY_LEN, akma_text(hex)),
            "an identity and a key");
}

#endif
