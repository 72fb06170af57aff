#include "tls-profiles/dropin/listener.h"

#include <openssl/err.h>

#include "tls-profiles/dropin/context.h"
#include "tls-profiles/dropin/verify.h"

static int keep_verdict(int verified, X509_STORE_CTX *search)
{
    (void)search;
    return verified;
}

/* A store's copy may carry trust settings, and an intermediate CA counts only with its root. */
static bool is_trusted(X509_STORE_CTX *search, X509 *stored)
{
    int trust = X509_check_trust(stored, X509_TRUST_SSL_CLIENT, 0);

    if (trust != X509_TRUST_UNTRUSTED)
        return trust == X509_TRUST_TRUSTED;
    X509_STORE_CTX_set_cert(search, stored);
    X509_STORE_CTX_set_verify_cb(search, keep_verdict);
    return X509_verify_cert(search) == 1;
}

/* Looks as verification would, so that a hashed folder of certificates counts too. */
static bool trusts(X509_STORE *store, const X509 *ca)
{
    X509_STORE_CTX *search = X509_STORE_CTX_new();
    STACK_OF(X509) *namesakes = NULL;
    bool found = false;

    ERR_set_mark();
    if (search != NULL && X509_STORE_CTX_init(search, store, NULL, NULL))
        namesakes = X509_STORE_CTX_get1_certs(search, X509_get_subject_name(ca));
    for (int i = 0; i < sk_X509_num(namesakes) && !found; i++)
        found = X509_cmp(sk_X509_value(namesakes, i), ca) == 0 &&
                is_trusted(search, sk_X509_value(namesakes, i));
    ERR_pop_to_mark();
    X509_STORE_CTX_free(search);
    sk_X509_pop_free(namesakes, X509_free);
    return found;
}

static bool is_marked(SSL *ssl, const akma_role *role)
{
    return role != NULL && (role->chosen || (role->subscribers_ca != NULL &&
                                             trusts(akma_verify_store(ssl), role->subscribers_ca)));
}

bool akma_listener_is_marked(SSL *ssl)
{
    return is_marked(ssl, akma_role_of(SSL_get_SSL_CTX(ssl), AKMA_ROLE_AF));
}

akma_listener_kind akma_listener_kind_of(SSL *ssl, bool has_own_psks)
{
    SSL_CTX *ctx = SSL_get_SSL_CTX(ssl);
    const akma_role *role = akma_role_of(ctx, AKMA_ROLE_AF);
    bool marked = is_marked(ssl, role);
    int mode = SSL_get_verify_mode(ssl);

    if (marked && (mode & SSL_VERIFY_PEER) && !(mode & SSL_VERIFY_POST_HANDSHAKE))
        return AKMA_LISTENER_ASKS;
    if (role == NULL || (!role->chosen && has_own_psks && SSL_get_certificate(ssl) == NULL))
        return AKMA_LISTENER_CLOSED;
    if (marked)
        return role->host_is_known ? AKMA_LISTENER_SHOWN : AKMA_LISTENER_OPEN;
    /* A change of context leaves the connection's mode as it was. */
    if ((mode | SSL_CTX_get_verify_mode(ctx)) & SSL_VERIFY_PEER)
        return AKMA_LISTENER_CLOSED;
    return role->open_listeners || role->host_is_known ? AKMA_LISTENER_OPEN : AKMA_LISTENER_CLOSED;
}
