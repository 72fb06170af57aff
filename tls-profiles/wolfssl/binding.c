/* The wolfSSL side of tls-profiles/profile2/binding.h. */
#include "tls-profiles/wolfssl/stream.h"

#include <stdlib.h>

/* By IANA's names: given its own, 5.5.4 adds the context's suites to a connection's list. */
#define SHA256_SUITES "TLS_AES_128_GCM_SHA256:TLS_CHACHA20_POLY1305_SHA256"
#define TLS13_SUITES SHA256_SUITES ":TLS_AES_128_CCM_SHA256:TLS_AES_256_GCM_SHA384"
/* The first is the one that TS 33.210 makes mandatory. */
#define TLS12_PSK_SUITES \
    "TLS_ECDHE_PSK_WITH_AES_128_GCM_SHA256:TLS_ECDHE_PSK_WITH_CHACHA20_POLY1305_SHA256"
#define TLS12_SUITES                                                                             \
    "TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256:TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256:"             \
    "TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256:TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256:" \
    "TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384:TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384"
#define NIST_GROUPS "P-256:P-384:P-521"

typedef struct {
    WOLFSSL_CTX *ctx;
    OSSL_LIB_CTX *libctx;
    akma_http_version http;
    bool takes_psks, tls12_psks;
    akma_buf psk_client_suites;
} wolf_context;

static WOLFSSL_METHOD *method_for(const akma_endpoint_settings *settings)
{
    switch (settings->versions) {
    case AKMA_TLS_13_ONLY:
        return settings->server ? wolfTLSv1_3_server_method() : wolfTLSv1_3_client_method();
    case AKMA_TLS_12_ONLY:
        return settings->server ? wolfTLSv1_2_server_method() : wolfTLSv1_2_client_method();
    default:
        return settings->server ? wolfSSLv23_server_method() : wolfSSLv23_client_method();
    }
}

static void put_suites(akma_buf *list, const akma_endpoint_settings *settings, const char *tls13,
                       const char *tls12)
{
    if (settings->versions != AKMA_TLS_12_ONLY)
        akma_put_format(list, "%s:", settings->suites != NULL ? settings->suites : tls13);
    akma_put_bytes(list, akma_text(tls12));
}

static const char *groups_for(const akma_endpoint_settings *settings)
{
    if (settings->groups != NULL)
        return settings->groups;
    /* With a PSK on TLS 1.2, a 5.5.4 client reads any server's key as a point on a NIST curve. */
    if (!settings->server && settings->versions != AKMA_TLS_13_ONLY)
        return NIST_GROUPS;
    return "X25519:" NIST_GROUPS;
}

/* wolfSSL's own reader of such a list does not know X25519. */
static int group_named(akma_bytes name)
{
    static const struct {
        const char *name;
        int group;
    } known[] = {{"X25519", WOLFSSL_ECC_X25519},
                 {"X448", WOLFSSL_ECC_X448},
                 {"P-256", WOLFSSL_ECC_SECP256R1},
                 {"P-384", WOLFSSL_ECC_SECP384R1},
                 {"P-521", WOLFSSL_ECC_SECP521R1}};

    for (size_t i = 0; i < AKMA_COUNT(known); i++)
        if (akma_bytes_equal(name, akma_text(known[i].name)))
            return known[i].group;
    return 0;
}

static bool set_groups(WOLFSSL_CTX *ctx, const char *names, bool tls13)
{
    int groups[8], count = 0;

    for (size_t len; *names != '\0'; names += len + (names[len] == ':')) {
        len = strcspn(names, ":");

        int group = group_named(AKMA_BYTES(names, len));
        if (group == 0 || count == AKMA_COUNT(groups) ||
            wolfSSL_CTX_UseSupportedCurve(ctx, (uint16_t)group) != WOLFSSL_SUCCESS)
            return false;
        groups[count++] = group;
    }
    return !tls13 || wolfSSL_CTX_set_groups(ctx, groups, count) == WOLFSSL_SUCCESS;
}

static akma_status set_protocol(wolf_context *self, const akma_endpoint_settings *settings,
                                const char *psk_hint, akma_error *err)
{
    WOLFSSL_CTX *ctx = self->ctx;
    const char *groups = groups_for(settings);
    akma_buf list = {0};

    wolfSSL_CTX_clear_mode(ctx, SSL_MODE_AUTO_RETRY);
    wolfSSL_CTX_set_session_cache_mode(ctx, WOLFSSL_SESS_CACHE_OFF);
    wolfSSL_CTX_NoTicketTLSv12(ctx);
    wolfSSL_CTX_no_ticket_TLSv13(ctx);
    wolfSSL_CTX_SetMinVersion(ctx, WOLFSSL_TLSV1_2);
    if (psk_hint != NULL)
        wolfSSL_CTX_use_psk_identity_hint(ctx, psk_hint);

    put_suites(&self->psk_client_suites, settings, SHA256_SUITES, TLS12_PSK_SUITES);
    put_suites(&list, settings, TLS13_SUITES,
               psk_hint != NULL ? TLS12_PSK_SUITES ":" TLS12_SUITES : TLS12_SUITES);
    bool listed = list.status == AKMA_OK && self->psk_client_suites.status == AKMA_OK &&
                  wolfSSL_CTX_set_cipher_list(ctx, akma_buf_text(&list)) == WOLFSSL_SUCCESS;
    akma_buf_free(&list);
    if (!listed)
        return AKMA_FAIL(err, AKMA_E_CONFIG, "wolfSSL has none of the suites");
    if (!set_groups(ctx, groups, settings->versions != AKMA_TLS_12_ONLY))
        return AKMA_FAIL(err, AKMA_E_CONFIG, "wolfSSL lacks one of the groups %s", groups);
    return AKMA_OK;
}

static akma_status load_identity(WOLFSSL_CTX *ctx, const akma_endpoint_settings *settings,
                                 akma_error *err)
{
    if (settings->cert == NULL && settings->key == NULL)
        return AKMA_OK;

    /* wolfSSL's own check passes an EC key that belongs to another certificate. */
    const akma_tls_settings pair = {.libctx = settings->crypto->libctx,
                                    .server = true,
                                    .cert = settings->cert,
                                    .key = settings->key};
    akma_tls *checked = NULL;
    akma_status st = akma_tls_new(&checked, &pair, err);

    akma_tls_free(checked);
    if (st == AKMA_OK &&
        (wolfSSL_CTX_use_certificate_chain_file(ctx, settings->cert) != WOLFSSL_SUCCESS ||
         wolfSSL_CTX_use_PrivateKey_file(ctx, settings->key, WOLFSSL_FILETYPE_PEM) !=
             WOLFSSL_SUCCESS))
        return AKMA_FAIL(
            err, AKMA_E_CONFIG,
            "wolfSSL cannot use this kind of key or certificate (%s); use --tls openssl",
            settings->key);
    return st;
}

static akma_status load_trust(WOLFSSL_CTX *ctx, const akma_endpoint_settings *settings,
                              akma_error *err)
{
    int mode = WOLFSSL_VERIFY_PEER;

    if (settings->server && settings->client_cert == AKMA_CLIENT_CERT_NONE) {
        wolfSSL_CTX_set_verify(ctx, WOLFSSL_VERIFY_NONE, NULL);
        return AKMA_OK;
    }
    if (settings->server && settings->ca == NULL)
        return AKMA_FAIL(err, AKMA_E_CONFIG, "give the CA that issues client certificates");
    if (settings->client_cert == AKMA_CLIENT_CERT_REQUIRED)
        mode |= WOLFSSL_VERIFY_FAIL_IF_NO_PEER_CERT;
    wolfSSL_CTX_set_verify(ctx, mode, NULL);
    /* As with OpenSSL, a machine without roots is no error until a certificate must be verified. */
    if (settings->ca == NULL)
        wolfSSL_CTX_load_system_CA_certs(ctx);
    else if (wolfSSL_CTX_load_verify_locations(ctx, settings->ca, NULL) != WOLFSSL_SUCCESS)
        return AKMA_FAIL(err, AKMA_E_CONFIG, "cannot use the CA file %s; give a PEM file",
                         settings->ca);
    return AKMA_OK;
}

static void context_free(void *context)
{
    wolf_context *self = context;

    wolfSSL_CTX_free(self->ctx);
    akma_buf_free(&self->psk_client_suites);
    free(self);
}

static akma_status context_new(void **context, const akma_endpoint_settings *settings,
                               const char *psk_hint, akma_error *err)
{
    wolf_context *self = malloc(sizeof *self);

    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    *self = (wolf_context){
        .ctx = wolfSSL_CTX_new(method_for(settings)),
        .libctx = settings->crypto->libctx,
        .http = settings->http,
        .takes_psks = settings->source_count > 0,
        .tls12_psks = settings->server ? psk_hint != NULL : settings->versions != AKMA_TLS_13_ONLY,
    };
    if (self->ctx == NULL) {
        free(self);
        return AKMA_FAIL(err, AKMA_E_TLS, "wolfSSL cannot start");
    }

    akma_status st = load_identity(self->ctx, settings, err);
    if (st == AKMA_OK)
        st = load_trust(self->ctx, settings, err);
    if (st == AKMA_OK)
        st = set_protocol(self, settings, psk_hint, err);
    akma_wolf_tidy();
    if (st == AKMA_OK)
        *context = self;
    else
        context_free(self);
    return st;
}

static const akma_key *server_key(void *handshake, akma_bytes identity, uint16_t suite)
{
    return akma_handshake_server_key(handshake, identity, suite);
}

static const akma_key *client_key(void *handshake, uint16_t suite, const char *hint, size_t max_len,
                                  akma_bytes *identity)
{
    return akma_handshake_client_key(handshake, suite, hint, max_len, identity);
}

static bool set_up(akma_wolf_stream *made, const wolf_context *self, bool server)
{
    static const char *const alpn[] = {
        [AKMA_HTTP1] = "http/1.1", [AKMA_HTTP2] = "h2", [AKMA_HTTP_ANY] = "h2,http/1.1"};
    bool offers = !server && akma_handshake_offers_psk(made->handshake);

    if (offers || (server && self->takes_psks)) {
        made->keys = (akma_wolf_keys){.server_key = server ? server_key : NULL,
                                      .client_key = server ? NULL : client_key,
                                      .arg = made->handshake};
        akma_wolf_use_keys(made->ssl, &made->keys, self->tls12_psks);
    }
    if (offers && wolfSSL_set_cipher_list(made->ssl, akma_buf_text(&self->psk_client_suites)) !=
                      WOLFSSL_SUCCESS)
        return false;
    return wolfSSL_UseALPN(made->ssl, (char *)alpn[self->http], (unsigned)strlen(alpn[self->http]),
                           WOLFSSL_ALPN_CONTINUE_ON_MISMATCH) == WOLFSSL_SUCCESS;
}

static akma_status stream_new(void *context, akma_stream **stream, int fd, const char *name,
                              akma_handshake *handshake, akma_error *err)
{
    const wolf_context *self = context;
    akma_wolf_stream *made = akma_wolf_stream_new(self->ctx, fd, name, handshake, self->libctx);

    if (made != NULL && set_up(made, self, name == NULL)) {
        *stream = &made->stream;
        return AKMA_OK;
    }
    if (made != NULL)
        made->stream.ops->free(&made->stream);
    akma_wolf_tidy();
    return AKMA_FAIL(err, AKMA_E_TLS, "wolfSSL cannot start a connection");
}

static uint16_t psk_suite(akma_stream *stream)
{
    return akma_wolf_psk_suite(((akma_wolf_stream *)stream)->ssl);
}

static akma_handshake_outcome outcome(akma_stream *stream)
{
    akma_wolf_stream *self = (akma_wolf_stream *)stream;

    return akma_wolf_outcome(self->ssl, &self->keys);
}

__attribute__((visibility("default"))) const akma_binding akma_binding_wolfssl = {
    .context_new = context_new,
    .context_free = context_free,
    .stream_new = stream_new,
    .psk_suite = psk_suite,
    .outcome = outcome,
};
