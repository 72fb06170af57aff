#include "tls-profiles/dropin/context.h"

#include <stdlib.h>

#include "support/net/tls.h"

/* OpenSSL's hooks carry no argument and cannot be taken back, so these are the process's. */
static _Atomic(const akma_role *) defaults[AKMA_ROLE_COUNT];

static void release(akma_note *note)
{
    akma_context *context = (akma_context *)note;

    for (akma_role_kind kind = 0; kind < AKMA_ROLE_COUNT; kind++)
        akma_role_free(context->roles[kind]);
    free(context);
}

akma_context *akma_context_start(const SSL_CTX *ctx)
{
    akma_context *context = akma_note_about(ctx);

    if (context != NULL || (context = malloc(sizeof *context)) == NULL)
        return context;
    *context = (akma_context){.note = {ctx, release}};
    if (akma_note_add(&context->note))
        return context;
    free(context);
    return NULL;
}

void akma_role_set_default(akma_role_kind kind, const akma_role *role)
{
    defaults[kind] = role;
}

const akma_role *akma_role_of(SSL_CTX *ctx, akma_role_kind kind)
{
    const akma_context *context = akma_note_about(ctx);

    if (context != NULL && context->roles[kind] != NULL)
        return context->roles[kind];
    return akma_tls_is_own(ctx) ? NULL : defaults[kind];
}
