#include "support/net/tls_context.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <pthread.h>
#include <stdlib.h>

/* AES-128 first: it is the cheapest, and an external PSK needs a suite with SHA-256. */
#define SHA256_SUITES "TLS_AES_128_GCM_SHA256:TLS_CHACHA20_POLY1305_SHA256:TLS_AES_128_CCM_SHA256"
#define TLS13_SUITES SHA256_SUITES ":TLS_AES_256_GCM_SHA384"
#define TLS12_SUITES "ECDHE+AES128+AESGCM:ECDHE+CHACHA20:ECDHE+AESGCM:!aNULL:!PSK"

struct akma_tls {
    akma_tls_settings settings;
    char *cert, *key, *ca;
    pthread_mutex_t lock; /* guards ctx, which a reload replaces */
    SSL_CTX *ctx;
};

static const char *const alpn_lists[] = {
    [AKMA_HTTP1] = "\x08http/1.1",
    [AKMA_HTTP2] = "\x02h2",
    [AKMA_HTTP_ANY] = "\x02h2\x08http/1.1",
};

const char *akma_tls_reason(void)
{
    unsigned long code = ERR_peek_error();
    const char *reason =
        ERR_SYSTEM_ERROR(code) ? strerror(ERR_GET_REASON(code)) : ERR_reason_error_string(code);

    ERR_clear_error();
    return reason != NULL ? reason : "unknown error";
}

static int choose_alpn(SSL *ssl, const unsigned char **out, unsigned char *out_len,
                       const unsigned char *offer, unsigned offer_len, void *ours)
{
    unsigned char *chosen = NULL;

    (void)ssl;
    /* With nothing in common, as with "http/1.0", the client gets HTTP/1.1. */
    if (SSL_select_next_proto(&chosen, out_len, ours, (unsigned)strlen(ours), offer, offer_len) !=
        OPENSSL_NPN_NEGOTIATED)
        return SSL_TLSEXT_ERR_NOACK;
    *out = chosen;
    return SSL_TLSEXT_ERR_OK;
}

/* Otherwise OpenSSL would prompt on the terminal, in the middle of a reload. */
static int no_passphrase(char *out, int size, int writing, void *arg)
{
    (void)out, (void)size, (void)writing, (void)arg;
    return -1;
}

/* The argument of no_passphrase, which has no use for one. It is an address in libssl, so every
 * copy of this code agrees on it and no other program has a reason to choose it. */
static void *own_mark(void)
{
    return (void *)TLS_method();
}

bool akma_tls_is_own(SSL_CTX *ctx)
{
    return SSL_CTX_get_default_passwd_cb_userdata(ctx) == own_mark();
}

static bool set_protocol(SSL_CTX *ctx, const akma_tls_settings *settings)
{
    const char *alpn = alpn_lists[settings->http];

    SSL_CTX_set_options(ctx, SSL_OP_NO_TICKET | SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_COMPRESSION |
                                 SSL_OP_CIPHER_SERVER_PREFERENCE | SSL_OP_CLEANSE_PLAINTEXT);
    SSL_CTX_clear_options(ctx, SSL_OP_ALLOW_NO_DHE_KEX);
    SSL_CTX_set_mode(ctx, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER |
                              SSL_MODE_NO_AUTO_CHAIN);
    SSL_CTX_set_session_cache_mode(ctx, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_read_ahead(ctx, 1);
    SSL_CTX_set_default_passwd_cb(ctx, no_passphrase);
    SSL_CTX_set_default_passwd_cb_userdata(ctx, own_mark());
    if (settings->server)
        SSL_CTX_set_alpn_select_cb(ctx, choose_alpn, (void *)alpn);
    else if (SSL_CTX_set_alpn_protos(ctx, (const uint8_t *)alpn, (unsigned)strlen(alpn)) != 0)
        return false;
    return SSL_CTX_set_min_proto_version(ctx, settings->tls12 ? TLS1_2_VERSION : TLS1_3_VERSION) &&
           SSL_CTX_set_num_tickets(ctx, 0) && SSL_CTX_set_ciphersuites(ctx, TLS13_SUITES) &&
           SSL_CTX_set_cipher_list(ctx, TLS12_SUITES);
}

static akma_status load_identity(SSL_CTX *ctx, const akma_tls *tls, akma_error *err)
{
    if (tls->cert == NULL && tls->key == NULL)
        return AKMA_OK;
    if (tls->cert == NULL || tls->key == NULL)
        return AKMA_FAIL(err, AKMA_E_CONFIG, "give a certificate and its key together");
    if (SSL_CTX_use_certificate_chain_file(ctx, tls->cert) != 1)
        return AKMA_FAIL(err, AKMA_E_CONFIG, "cannot use the certificate %s: %s; give a PEM file",
                         tls->cert, akma_tls_reason());
    if (SSL_CTX_use_PrivateKey_file(ctx, tls->key, SSL_FILETYPE_PEM) != 1 ||
        SSL_CTX_check_private_key(ctx) != 1)
        return AKMA_FAIL(err, AKMA_E_CONFIG,
                         "cannot use the key %s: %s; give the unencrypted PEM key of %s", tls->key,
                         akma_tls_reason(), tls->cert);
    return AKMA_OK;
}

static akma_status load_trust(SSL_CTX *ctx, const akma_tls *tls, akma_error *err)
{
    const akma_tls_settings *settings = &tls->settings;
    int mode = SSL_VERIFY_PEER;

    if (settings->server && settings->client_cert == AKMA_CLIENT_CERT_NONE)
        return AKMA_OK;
    if (settings->server && tls->ca == NULL)
        return AKMA_FAIL(err, AKMA_E_CONFIG, "give the CA that issues client certificates");
    if (settings->client_cert == AKMA_CLIENT_CERT_REQUIRED)
        mode |= SSL_VERIFY_FAIL_IF_NO_PEER_CERT;
    SSL_CTX_set_verify(ctx, mode, NULL);
    if (tls->ca == NULL ? SSL_CTX_set_default_verify_paths(ctx) != 1
                        : SSL_CTX_load_verify_file(ctx, tls->ca) != 1)
        return AKMA_FAIL(err, AKMA_E_CONFIG, "cannot use the CA file %s: %s; give a PEM file",
                         tls->ca != NULL ? tls->ca : "of the system", akma_tls_reason());
    return AKMA_OK;
}

akma_status akma_tls_reload(akma_tls *tls, akma_error *err)
{
    const akma_tls_settings *settings = &tls->settings;

    ERR_clear_error();
    SSL_CTX *ctx = SSL_CTX_new_ex(settings->libctx, NULL,
                                  settings->server ? TLS_server_method() : TLS_client_method());
    if (ctx == NULL || !set_protocol(ctx, settings)) {
        SSL_CTX_free(ctx);
        return AKMA_FAIL(err, AKMA_E_TLS, "cannot set up TLS: %s", akma_tls_reason());
    }

    akma_status st = load_identity(ctx, tls, err);
    if (st == AKMA_OK)
        st = load_trust(ctx, tls, err);
    if (st == AKMA_OK && settings->configure != NULL)
        st = settings->configure(settings->arg, ctx, err);
    if (st == AKMA_OK) {
        pthread_mutex_lock(&tls->lock);
        SSL_CTX *old = tls->ctx;
        tls->ctx = ctx;
        ctx = old;
        pthread_mutex_unlock(&tls->lock);
    }
    SSL_CTX_free(ctx);
    return st;
}

static bool copy_path(char **out, const char *path)
{
    return path == NULL || (*out = strdup(path)) != NULL;
}

akma_status akma_tls_new(akma_tls **tls, const akma_tls_settings *settings, akma_error *err)
{
    akma_tls *made = malloc(sizeof *made);

    *tls = NULL;
    if (made == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    *made = (akma_tls){.settings = *settings, .lock = PTHREAD_MUTEX_INITIALIZER};

    bool copied = copy_path(&made->cert, settings->cert) && copy_path(&made->key, settings->key) &&
                  copy_path(&made->ca, settings->ca);
    if (!copied) {
        akma_tls_free(made);
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    }

    akma_status st = akma_tls_reload(made, err);
    if (st == AKMA_OK)
        *tls = made;
    else
        akma_tls_free(made);
    return st;
}

void akma_tls_free(akma_tls *tls)
{
    if (tls == NULL)
        return;
    SSL_CTX_free(tls->ctx);
    pthread_mutex_destroy(&tls->lock);
    free(tls->cert);
    free(tls->key);
    free(tls->ca);
    free(tls);
}

SSL *akma_tls_new_ssl(akma_tls *tls)
{
    pthread_mutex_lock(&tls->lock);
    SSL_CTX *ctx = SSL_CTX_up_ref(tls->ctx) == 1 ? tls->ctx : NULL;
    pthread_mutex_unlock(&tls->lock);

    SSL *ssl = ctx != NULL ? SSL_new(ctx) : NULL;
    SSL_CTX_free(ctx);
    if (ssl != NULL && tls->settings.server)
        SSL_set_accept_state(ssl);
    else if (ssl != NULL)
        SSL_set_connect_state(ssl);
    return ssl;
}
