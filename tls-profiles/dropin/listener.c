#include "tls-profiles/dropin/listener.h"

#include <openssl/err.h>

#include "tls-profiles/dropin/context.h"
#include "tls-profiles/dropin/verify.h"

/* Looks as verification would, so that a hashed folder of certificates counts too. The store's copy
 * may carry trust settings. */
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
                X509_check_trust(sk_X509_value(namesakes, i), X509_TRUST_SSL_CLIENT, 0) ==
                    X509_TRUST_TRUSTED;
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
