#include "tls-profiles/openssl/session.h"

#include "tls-profiles/profile2/hello.h"

SSL_SESSION *akma_psk_session_new(SSL *ssl, const akma_key *key)
{
    static const uint8_t aes_128_gcm_sha256[] = {0x13, 0x01};
    const SSL_CIPHER *suite = SSL_CIPHER_find(ssl, aes_128_gcm_sha256);
    SSL_SESSION *session = SSL_SESSION_new();

    if (suite != NULL && session != NULL && SSL_SESSION_set_cipher(session, suite) &&
        SSL_SESSION_set_protocol_version(session, TLS1_3_VERSION) &&
        SSL_SESSION_set1_master_key(session, key->bytes, sizeof key->bytes))
        return session;
    SSL_SESSION_free(session);
    return NULL;
}

bool akma_md_is_sha256(const EVP_MD *md)
{
    return md != NULL && EVP_MD_get_type(md) == NID_sha256;
}

bool akma_suite_is_sha256(const SSL_CIPHER *suite)
{
    return akma_hello_suite_is_sha256(SSL_CIPHER_get_protocol_id(suite));
}

static void put_suites(akma_buf *names, const STACK_OF(SSL_CIPHER) * suites, bool sha256)
{
    for (int i = 0; i < sk_SSL_CIPHER_num(suites); i++) {
        const SSL_CIPHER *suite = sk_SSL_CIPHER_value(suites, i);

        if (SSL_CIPHER_get_kx_nid(suite) == NID_kx_any && akma_suite_is_sha256(suite) == sha256)
            akma_put_format(names, "%s%s", names->len > 0 ? ":" : "",
                            SSL_CIPHER_standard_name(suite));
    }
}

bool akma_prefer_sha256(SSL *ssl)
{
    akma_buf names = {0};
    bool ok;

    put_suites(&names, SSL_get_ciphers(ssl), true);
    put_suites(&names, SSL_get_ciphers(ssl), false);
    ok = names.status == AKMA_OK && SSL_set_ciphersuites(ssl, akma_buf_text(&names));
    akma_buf_free(&names);
    return ok;
}

/* Not SSL_get_peer_tmp_key, which gives a client nothing when the group is a KEM. */
bool akma_exchanged_keys(SSL *ssl)
{
    return SSL_get_negotiated_group(ssl) != NID_undef;
}

int akma_refuse_certificate(int verified, X509_STORE_CTX *store)
{
    (void)verified;
    X509_STORE_CTX_set_error(store, X509_V_ERR_CERT_REJECTED);
    return 0;
}
