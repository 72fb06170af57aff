/* Adds pre-shared keys to the streams of support/net/tls.h. */
#include "tls-profiles/profile2/binding.h"

#include <errno.h>
#include <openssl/err.h>
#include <stdlib.h>

#include "tls-profiles/openssl/session.h"

#define SHA256_SUITES "TLS_AES_128_GCM_SHA256:TLS_CHACHA20_POLY1305_SHA256"

/* OpenSSL has no other TLS 1.2 suite with a PSK, ECDHE and AEAD. */
#define TLS12_PSK_SUITE "ECDHE-PSK-CHACHA20-POLY1305"
#define TLS12_SUITES TLS12_PSK_SUITE ":ECDHE+AES128+AESGCM:ECDHE+CHACHA20:ECDHE+AESGCM:!aNULL"

typedef struct {
    akma_tls *tls;
    BIO_METHOD *reader;
    bool own_suites;
} psk_context;

typedef struct {
    akma_tls_stream tls;
    akma_handshake *handshake;
} psk_stream;

typedef struct {
    const akma_endpoint_settings *settings;
    const char *psk_hint;
} context_plan;

static akma_handshake *handshake_of(const SSL *ssl)
{
    return ((const psk_stream *)SSL_get_app_data(ssl))->handshake;
}

static SSL *ssl_of(akma_stream *stream)
{
    return ((akma_tls_stream *)stream)->ssl;
}

static uint16_t psk_suite_of(const SSL_CIPHER *suite)
{
    if (suite == NULL || SSL_CIPHER_get_kx_nid(suite) != NID_kx_ecdhe_psk)
        return 0;
    return SSL_CIPHER_get_protocol_id(suite);
}

static int find_session(SSL *ssl, const unsigned char *identity, size_t identity_len,
                        SSL_SESSION **session)
{
    const akma_key *key = akma_handshake_server_key(
        handshake_of(ssl), AKMA_BYTES(identity, identity_len), AKMA_PSK_TLS13);

    *session = key != NULL ? akma_psk_session_new(ssl, key) : NULL;
    return key == NULL || *session != NULL;
}

static int use_session(SSL *ssl, const EVP_MD *md, const unsigned char **id, size_t *id_len,
                       SSL_SESSION **session)
{
    akma_bytes identity;
    const akma_key *key =
        akma_handshake_client_key(handshake_of(ssl), AKMA_PSK_TLS13, NULL, SIZE_MAX, &identity);

    /* A HelloRetryRequest has fixed the hash if md is given. */
    if (key == NULL || (md != NULL && !akma_md_is_sha256(md)))
        return 0;
    *id = identity.data;
    *id_len = identity.len;
    *session = akma_psk_session_new(ssl, key);
    return *session != NULL;
}

static unsigned int give_key(unsigned char *out, unsigned int size, const akma_key *key)
{
    if (key == NULL || size < sizeof key->bytes)
        return 0;
    memcpy(out, key->bytes, sizeof key->bytes);
    return sizeof key->bytes;
}

/* OpenSSL also tries the next two on TLS 1.3, where there is no such suite. */
static unsigned int server_key_tls12(SSL *ssl, const char *identity, unsigned char *out,
                                     unsigned int size)
{
    uint16_t suite = psk_suite_of(SSL_get_pending_cipher(ssl));

    if (suite == 0 || identity == NULL)
        return 0;
    return give_key(out, size,
                    akma_handshake_server_key(handshake_of(ssl), akma_text(identity), suite));
}

static unsigned int client_key_tls12(SSL *ssl, const char *hint, char *id, unsigned int max_id_len,
                                     unsigned char *out, unsigned int size)
{
    uint16_t suite = psk_suite_of(SSL_get_pending_cipher(ssl));
    const akma_key *key;
    akma_bytes identity;

    if (suite == 0)
        return 0;
    key = akma_handshake_client_key(handshake_of(ssl), suite, hint, max_id_len, &identity);
    /* The buffer has room for a terminator after max_id_len. */
    if (key == NULL || akma_copy_text(id, max_id_len + 1, identity) != AKMA_OK)
        return 0;
    return give_key(out, size, key);
}

static int read_gated(BIO *bio, char *out, int size)
{
    psk_stream *stream = BIO_get_data(bio);
    ssize_t len = akma_handshake_recv(stream->handshake, out, (size_t)size);

    BIO_clear_retry_flags(bio);
    if (len < 0 && (errno == EAGAIN || errno == EINTR))
        BIO_set_retry_read(bio);
    else if (len == 0)
        stream->tls.stream.truncated = true;
    return (int)len;
}

static long control_gated(BIO *bio, int command, long number, void *pointer)
{
    (void)bio, (void)command, (void)number, (void)pointer;
    return 0;
}

static bool configure_server(SSL_CTX *ctx, const char *psk_hint)
{
    SSL_CTX_set_psk_find_session_callback(ctx, find_session);
    /* OpenSSL treats a PSK as a resumed session, which needs this if certificates are asked for. */
    if (!SSL_CTX_set_session_id_context(ctx, (const unsigned char *)"akma", 4))
        return false;
    if (psk_hint == NULL)
        return true;
    SSL_CTX_set_psk_server_callback(ctx, server_key_tls12);
    return SSL_CTX_use_psk_identity_hint(ctx, psk_hint) &&
           SSL_CTX_set_cipher_list(ctx, TLS12_SUITES);
}

static akma_status configure(void *arg, SSL_CTX *ctx, akma_error *err)
{
    const context_plan *plan = arg;
    const akma_endpoint_settings *settings = plan->settings;
    const char *suites = settings->suites;

    if (suites != NULL && !SSL_CTX_set_ciphersuites(ctx, suites))
        return AKMA_FAIL(err, AKMA_E_CONFIG, "OpenSSL has none of the suites %s", suites);
    if (settings->groups != NULL && !SSL_CTX_set1_groups_list(ctx, settings->groups))
        return AKMA_FAIL(err, AKMA_E_CONFIG, "OpenSSL lacks one of the groups %s",
                         settings->groups);
    if ((settings->versions == AKMA_TLS_12_ONLY &&
         !SSL_CTX_set_max_proto_version(ctx, TLS1_2_VERSION)) ||
        (settings->server && !configure_server(ctx, plan->psk_hint)))
        return AKMA_FAIL(err, AKMA_E_TLS, "OpenSSL cannot be set up for pre-shared keys");
    return AKMA_OK;
}

static void context_free(void *context)
{
    psk_context *self = context;

    akma_tls_free(self->tls);
    BIO_meth_free(self->reader);
    free(self);
}

static akma_status context_new(void **context, const akma_endpoint_settings *settings,
                               const char *psk_hint, akma_error *err)
{
    /* A reload makes a new context, so configure never runs after this function. */
    akma_tls_settings tls = {.libctx = settings->crypto->libctx,
                             .server = settings->server,
                             .cert = settings->cert,
                             .key = settings->key,
                             .ca = settings->ca,
                             .client_cert = settings->client_cert,
                             .http = settings->http,
                             .tls12 = settings->versions != AKMA_TLS_13_ONLY,
                             .configure = configure,
                             .arg = &(context_plan){settings, psk_hint}};
    psk_context *self = calloc(1, sizeof *self);
    akma_status status;

    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    self->own_suites = settings->suites != NULL;
    self->reader = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "akma lookahead");
    if (self->reader != NULL && BIO_meth_set_read(self->reader, read_gated) &&
        BIO_meth_set_ctrl(self->reader, control_gated))
        status = akma_tls_new(&self->tls, &tls, err);
    else
        status = AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    if (status == AKMA_OK) {
        *context = self;
    } else {
        ERR_clear_error();
        context_free(self);
    }
    return status;
}

static bool read_through_gate(SSL *ssl, const psk_context *context)
{
    BIO *bio = BIO_new(context->reader);

    if (bio == NULL)
        return false;
    BIO_set_data(bio, SSL_get_app_data(ssl));
    BIO_set_init(bio, 1);
    SSL_set0_rbio(ssl, bio);
    return true;
}

static bool offer_psk(SSL *ssl, const psk_context *context)
{
    SSL_set_psk_use_session_callback(ssl, use_session);
    SSL_set_psk_client_callback(ssl, client_key_tls12);
    SSL_set_verify(ssl, SSL_VERIFY_PEER, akma_refuse_certificate);
    return SSL_set_cipher_list(ssl, TLS12_PSK_SUITE) &&
           (context->own_suites || SSL_set_ciphersuites(ssl, SHA256_SUITES));
}

static akma_status stream_new(void *context, akma_stream **stream, int fd, const char *name,
                              akma_handshake *handshake, akma_error *err)
{
    const psk_context *self = context;
    akma_tls_stream *tls;
    akma_status status = akma_tls_stream_new(&tls, sizeof(psk_stream), self->tls, fd, name, err);
    bool ready;

    if (status != AKMA_OK)
        return status;
    ((psk_stream *)tls)->handshake = handshake;
    if (name == NULL)
        ready = read_through_gate(tls->ssl, self);
    else
        ready = !akma_handshake_offers_psk(handshake) || offer_psk(tls->ssl, self);
    if (!ready) {
        tls->stream.ops->free(&tls->stream);
        return AKMA_FAIL(err, AKMA_E_TLS, "OpenSSL cannot be set up for pre-shared keys");
    }
    *stream = &tls->stream;
    return AKMA_OK;
}

static uint16_t psk_suite(akma_stream *stream)
{
    return psk_suite_of(SSL_get_pending_cipher(ssl_of(stream)));
}

static akma_handshake_outcome outcome(akma_stream *stream)
{
    SSL *ssl = ssl_of(stream);
    akma_handshake_outcome result;

    if (SSL_version(ssl) != TLS1_3_VERSION) {
        result.used_psk = result.key_exchange = psk_suite_of(SSL_get_current_cipher(ssl)) != 0;
        return result;
    }
    result.used_psk = SSL_session_reused(ssl) == 1;
    result.key_exchange = akma_exchanged_keys(ssl);
    return result;
}

const akma_binding akma_binding_openssl = {
    .context_new = context_new,
    .context_free = context_free,
    .stream_new = stream_new,
    .psk_suite = psk_suite,
    .outcome = outcome,
};
