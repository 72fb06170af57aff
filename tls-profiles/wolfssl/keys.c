#include "tls-profiles/wolfssl/keys.h"

#define ECDHE_PSK_AES_128_GCM 0xd001
#define ECDHE_PSK_CHACHA20 0xccac

uint16_t akma_wolf_psk_suite(WOLFSSL *ssl)
{
    int suite = wolfSSL_get_current_cipher_suite(ssl);

    return suite == ECDHE_PSK_AES_128_GCM || suite == ECDHE_PSK_CHACHA20 ? (uint16_t)suite : 0;
}

static unsigned give(akma_wolf_keys *keys, akma_bytes identity, const akma_key *key, uint8_t *out,
                     unsigned size)
{
    akma_buf_truncate(&keys->given, 0);
    akma_put_bytes(&keys->given, identity);
    if (keys->given.status != AKMA_OK || size < sizeof key->bytes)
        return 0;
    memcpy(out, key->bytes, sizeof key->bytes);
    return sizeof key->bytes;
}

static unsigned give_server_key(WOLFSSL *ssl, const char *identity, uint16_t suite, uint8_t *out,
                                unsigned size)
{
    akma_wolf_keys *keys = wolfSSL_get_psk_callback_ctx(ssl);
    const akma_key *key = keys->server_key(keys->arg, akma_text(identity), suite);

    if (key == NULL)
        return 0;
    /* wolfSSL does not say whether it used a key that it asked for, and passes over one silently.
     * With no certificate to fall back on, nothing but the key can finish this handshake. */
    wolfSSL_certs_clear(ssl);
    wolfSSL_no_ticket_TLSv13(ssl);
    return give(keys, akma_text(identity), key, out, size);
}

/* wolfSSL's own name for a TLS 1.3 suite with SHA-256, or NULL for any other. Depending on its
 * build it reports suites by that name or by IANA's, but it takes only its own. */
static const char *sha256_suite(const char *name)
{
    static const char *const names[][2] = {
        {"TLS13-AES128-GCM-SHA256", "TLS_AES_128_GCM_SHA256"},
        {"TLS13-CHACHA20-POLY1305-SHA256", "TLS_CHACHA20_POLY1305_SHA256"},
        {"TLS13-AES128-CCM-SHA256", "TLS_AES_128_CCM_SHA256"},
    };

    for (size_t i = 0; name != NULL && i < AKMA_COUNT(names); i++)
        if (strcmp(name, names[i][0]) == 0 || strcmp(name, names[i][1]) == 0)
            return names[i][0];
    return NULL;
}

/* wolfSSL ties a key to one suite, not to a hash. By now its list holds only what both sides have.
 */
static const char *common_sha256_suite(WOLFSSL *ssl)
{
    const WOLFSSL_STACK *suites = wolfSSL_get_ciphers_compat(ssl);

    for (int i = 0; i < wolfSSL_sk_num(suites); i++) {
        const char *name = sha256_suite(wolfSSL_CIPHER_get_name(wolfSSL_sk_value(suites, i)));

        if (name != NULL)
            return name;
    }
    return NULL;
}

static unsigned server_key_tls13(WOLFSSL *ssl, const char *identity, unsigned char *out,
                                 unsigned size, const char **suite)
{
    *suite = common_sha256_suite(ssl);
    return *suite != NULL ? give_server_key(ssl, identity, AKMA_PSK_TLS13, out, size) : 0;
}

/* wolfSSL also tries this one on TLS 1.3, where there is no such suite. */
static unsigned server_key_tls12(WOLFSSL *ssl, const char *identity, unsigned char *out,
                                 unsigned size)
{
    uint16_t suite = akma_wolf_psk_suite(ssl);

    return suite != 0 ? give_server_key(ssl, identity, suite, out, size) : 0;
}

static unsigned give_client_key(WOLFSSL *ssl, uint16_t suite, const char *hint, char *id,
                                unsigned max_id_len, uint8_t *out, unsigned size)
{
    akma_wolf_keys *keys = wolfSSL_get_psk_callback_ctx(ssl);
    akma_bytes identity;
    const akma_key *key = keys->client_key(keys->arg, suite, hint, max_id_len, &identity);

    /* The buffer has room for a terminator after max_id_len. */
    if (key == NULL || akma_copy_text(id, max_id_len + 1, identity) != AKMA_OK)
        return 0;
    return give(keys, identity, key, out, size);
}

/* Asked about each suite in turn. wolfSSL's other TLS 1.3 callback would pin the key to one suite,
 * and in 5.5.4 crashes when it has no key to give. */
static unsigned client_key_tls13(WOLFSSL *ssl, const char *hint, char *id, unsigned max_id_len,
                                 unsigned char *out, unsigned size, const char *suite)
{
    (void)hint;
    if (sha256_suite(suite) == NULL)
        return 0;
    return give_client_key(ssl, AKMA_PSK_TLS13, NULL, id, max_id_len, out, size);
}

static unsigned client_key_tls12(WOLFSSL *ssl, const char *hint, char *id, unsigned max_id_len,
                                 unsigned char *out, unsigned size)
{
    uint16_t suite = akma_wolf_psk_suite(ssl);

    if (suite == 0)
        return 0;
    return give_client_key(ssl, suite, hint != NULL && hint[0] != '\0' ? hint : NULL, id,
                           max_id_len, out, size);
}

static int refuse_certificate(int verified, WOLFSSL_X509_STORE_CTX *store)
{
    (void)verified, (void)store;
    return 0;
}

void akma_wolf_use_keys(WOLFSSL *ssl, akma_wolf_keys *keys, bool tls12)
{
    wolfSSL_set_psk_callback_ctx(ssl, keys);
    wolfSSL_KeepArrays(ssl);
#if LIBWOLFSSL_VERSION_HEX >= 0x05006003
    wolfSSL_only_dhe_psk(ssl);
#endif
    if (keys->server_key != NULL) {
        wolfSSL_set_psk_server_tls13_callback(ssl, server_key_tls13);
        if (tls12)
            wolfSSL_set_psk_server_callback(ssl, server_key_tls12);
        return;
    }
    wolfSSL_set_verify(ssl, WOLFSSL_VERIFY_PEER, refuse_certificate);
    wolfSSL_set_psk_client_cs_callback(ssl, client_key_tls13);
    if (tls12)
        wolfSSL_set_psk_client_callback(ssl, client_key_tls12);
}

static bool used_given_key(WOLFSSL *ssl, const akma_wolf_keys *keys)
{
    /* The last identity that wolfSSL looked at is the one it settled on. */
    const char *identity = wolfSSL_get_psk_identity(ssl);

    if (keys->given.len == 0 || identity == NULL ||
        strcmp(identity, akma_buf_text(&keys->given)) != 0)
        return false;
    if (wolfSSL_version(ssl) != AKMA_TLS_1_3)
        return akma_wolf_psk_suite(ssl) != 0;

    WOLFSSL_X509 *certificate = wolfSSL_get_peer_certificate(ssl);
    bool shown = certificate != NULL;
    wolfSSL_X509_free(certificate);
    return !shown;
}

akma_handshake_outcome akma_wolf_outcome(WOLFSSL *ssl, const akma_wolf_keys *keys)
{
    return (akma_handshake_outcome){
        .used_psk = used_given_key(ssl, keys),
        .key_exchange = wolfSSL_version(ssl) == AKMA_TLS_1_3 ? wolfSSL_get_curve_name(ssl) != NULL
                                                             : akma_wolf_psk_suite(ssl) != 0,
    };
}
