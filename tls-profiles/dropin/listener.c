#include "tls-profiles/dropin/listener.h"

#include <openssl/err.h>

/* Looks as verification would, so that a hashed folder of certificates counts too. */
static bool holds(X509_STORE *store, const X509 *wanted)
{
    X509_STORE_CTX *search = X509_STORE_CTX_new();
    STACK_OF(X509) *namesakes = NULL;
    bool found = false;

    ERR_set_mark();
    if (search != NULL && X509_STORE_CTX_init(search, store, NULL, NULL))
        namesakes = X509_STORE_CTX_get1_certs(search, X509_get_subject_name(wanted));
    for (int i = 0; i < sk_X509_num(namesakes) && !found; i++)
        found = X509_cmp(sk_X509_value(namesakes, i), wanted) == 0;
    ERR_pop_to_mark();
    sk_X509_pop_free(namesakes, X509_free);
    X509_STORE_CTX_free(search);
    return found;
}

static bool trusts(SSL *ssl, const X509 *ca)
{
    X509_STORE *store = NULL;

    if (!SSL_get0_verify_cert_store(ssl, &store))
        return false;
    return holds(store != NULL ? store : SSL_CTX_get_cert_store(SSL_get_SSL_CTX(ssl)), ca);
}

akma_listener_kind akma_listener_kind_of(SSL *ssl)
{
    SSL_CTX *ctx = SSL_get_SSL_CTX(ssl);
    const akma_role *role = akma_role_of(ctx, AKMA_ROLE_AF);

    if (role == NULL)
        return AKMA_LISTENER_FOREIGN;
    if (role->chosen || (role->subscribers_ca != NULL && trusts(ssl, role->subscribers_ca)))
        return AKMA_LISTENER_MARKED;
    /* A change of context leaves the connection's mode as it was. */
    if ((SSL_get_verify_mode(ssl) | SSL_CTX_get_verify_mode(ctx)) & SSL_VERIFY_PEER)
        return AKMA_LISTENER_FOREIGN;
    /* OpenSSL does not tell whether a context has PSK callbacks, but one without a certificate
     * must have. The configuration is meant for it only if there is no other. */
    if (SSL_get_certificate(ssl) == NULL && akma_role_contexts(AKMA_ROLE_AF) > 1)
        return AKMA_LISTENER_UNCLEAR;
    return AKMA_LISTENER_OPEN;
}
