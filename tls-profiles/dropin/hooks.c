#include "tls-profiles/dropin/hooks.h"

#include "support/log.h"
#include "tls-profiles/dropin/admission.h"
#include "tls-profiles/dropin/client.h"
#include "tls-profiles/dropin/server.h"
#include "tls-profiles/dropin/watch.h"

/* OpenSSL's own, which is the same for every context. NULL unless the drop-in runs. */
static _Atomic(akma_security_callback *) builtin_security;

/* The security callback is the one that runs in every handshake, before any choice is made and
 * after the host's own set-up, and that next to no host replaces. */
static bool allows(const SSL *ssl, int operation, int nid, const void *other)
{
    if (ssl == NULL || (operation != SSL_SECOP_VERSION && operation != SSL_SECOP_CIPHER_SHARED))
        return true;
    if (!SSL_is_server(ssl)) {
        akma_client_notice((SSL *)ssl);
        return true;
    }
    return operation == SSL_SECOP_VERSION ? akma_server_allows_version((SSL *)ssl, nid)
                                          : akma_server_allows_suite((SSL *)ssl, other);
}

static int guard_context(const SSL *ssl, const SSL_CTX *ctx, int operation, int bits, int nid,
                         void *other, void *ex)
{
    const akma_context *context = akma_note_about(ssl != NULL ? SSL_get_SSL_CTX(ssl) : ctx);
    akma_security_callback *next = context != NULL && context->host_security != NULL
                                       ? context->host_security
                                       : builtin_security;

    return next != NULL && next(ssl, ctx, operation, bits, nid, other, ex) &&
           allows(ssl, operation, nid, other);
}

static int guard_connection(const SSL *ssl, const SSL_CTX *ctx, int operation, int bits, int nid,
                            void *other, void *ex)
{
    const akma_watch *watch = akma_watch_of(ssl);

    return watch != NULL && watch->host_security(ssl, ctx, operation, bits, nid, other, ex) &&
           allows(ssl, operation, nid, other);
}

/* A second way in, for a host that does replace it. */
static void on_info(const SSL *watched, int where, int value)
{
    SSL *ssl = (SSL *)watched;
    akma_security_callback *current = SSL_get_security_callback(ssl);
    akma_watch *watch;

    (void)value;
    if (where != SSL_CB_HANDSHAKE_START || current == guard_context || current == guard_connection)
        return;
    /* A change of context will undo what follows. */
    watch = SSL_is_server(ssl) ? akma_admission_watch(ssl) : akma_watch_start(ssl, NULL);
    if (watch == NULL) {
        akma_cut(ssl, 0, AKMA_R_INTERNAL, "out of memory");
        return;
    }
    watch->host_security = current;
    SSL_set_security_callback(ssl, guard_connection);
}

static bool hook(SSL_CTX *ctx, akma_role_kind kind)
{
    if (SSL_CTX_get_info_callback(ctx) == NULL)
        SSL_CTX_set_info_callback(ctx, on_info);
    if (kind == AKMA_ROLE_UE)
        return akma_client_hook(ctx);
    akma_server_hook(ctx);
    return true;
}

bool akma_role_give(SSL_CTX *ctx, akma_role_kind kind, akma_role *role)
{
    akma_context *context = akma_context_start(ctx);

    if (context == NULL || !hook(ctx, kind))
        return false;
    /* Once only: the host's callback may by now be one that calls ours. */
    if (builtin_security == NULL && context->host_security == NULL) {
        context->host_security = SSL_CTX_get_security_callback(ctx);
        SSL_CTX_set_security_callback(ctx, guard_context);
    }
    role->chosen = role->host_is_known = true;
    context->roles[kind] = role;
    return true;
}

/* libssl calls this inside every SSL_CTX_new, which it cannot fail. */
static void on_new_context(void *ctx, void *slot, CRYPTO_EX_DATA *data, int index, long kind,
                           void *argp)
{
    (void)slot, (void)data, (void)index, (void)argp;
    if (SSL_CTX_get_security_callback(ctx) != guard_context) {
        builtin_security = SSL_CTX_get_security_callback(ctx);
        SSL_CTX_set_security_callback(ctx, guard_context);
    }
    if (hook(ctx, (akma_role_kind)kind))
        return;
    akma_log(AKMA_LOG_ERROR, "cannot add AKMA to a TLS context, which will refuse every peer");
    SSL_CTX_set_options(ctx, SSL_OP_NO_SSL_MASK);
}

bool akma_role_give_all(akma_role_kind kind, akma_role *role)
{
    akma_role_set_default(kind, role);
    return SSL_CTX_get_ex_new_index(kind, NULL, on_new_context, NULL, NULL) >= 0;
}
