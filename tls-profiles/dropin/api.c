/* The functions of akma/tls.h. */
#include <akma/tls.h>

#include "tls-profiles/dropin/hooks.h"
#include "tls-profiles/dropin/watch.h"

static int use(SSL_CTX *ctx, akma_role_kind kind, const char *path)
{
    const akma_role *present = ctx != NULL ? akma_role_of(ctx, kind) : NULL;
    akma_role *role;

    if (ctx == NULL || path == NULL || (present != NULL && present->chosen)) {
        AKMA_RAISE_REASON(AKMA_R_CONFIG, "give a context and a path, once for each role");
        return 0;
    }
    role = akma_role_load(kind, path);
    if (role != NULL && role->broken.status != AKMA_OK)
        AKMA_RAISE_REASON(AKMA_R_CONFIG, role->broken.text);
    else if (role != NULL && akma_role_give(ctx, kind, role))
        return 1;
    else
        AKMA_RAISE_REASON(AKMA_R_CONFIG, "the context cannot take AKMA's callbacks");
    akma_role_free(role);
    return 0;
}

int akma_ssl_ctx_use_af(SSL_CTX *ctx, const char *af_yaml)
{
    return use(ctx, AKMA_ROLE_AF, af_yaml);
}

int akma_ssl_ctx_use_ue(SSL_CTX *ctx, const char *ue_yaml)
{
    return use(ctx, AKMA_ROLE_UE, ue_yaml);
}

static const akma_watch *authenticated(const SSL *ssl)
{
    const akma_watch *watch = ssl != NULL ? akma_watch_of(ssl) : NULL;

    return watch != NULL && watch->finished && watch->accepted && akma_watch_is_bound(watch, ssl)
               ? watch
               : NULL;
}

const char *akma_ssl_peer(const SSL *ssl)
{
    const akma_watch *watch = authenticated(ssl);

    return watch != NULL ? watch->peer : NULL;
}

const char *akma_ssl_mode(const SSL *ssl)
{
    const akma_watch *watch = authenticated(ssl);

    return watch != NULL ? akma_mode_name(watch->mode) : NULL;
}
