/* Which of the host's contexts has which role. A context gets one from the public API, or from the
 * drop-in, which gives the same one to every context of the process. */
#ifndef AKMA_TLS_PROFILES_DROPIN_CONTEXT_H
#define AKMA_TLS_PROFILES_DROPIN_CONTEXT_H

#include "tls-profiles/dropin/notes.h"
#include "tls-profiles/dropin/roles.h"

typedef int akma_security_callback(const SSL *ssl, const SSL_CTX *ctx, int operation, int bits,
                                   int nid, void *other, void *ex);

/* A context that the program has given a role. It owns them. */
typedef struct {
    akma_note note;
    akma_role *roles[AKMA_ROLE_COUNT];
    akma_security_callback *host_security; /* the one that ours has replaced, or NULL */
} akma_context;

/* Makes it unless there is one. It lives as long as ctx. NULL without memory. */
akma_context *akma_context_start(const SSL_CTX *ctx);

/* Gives role to every other context, for ever. */
void akma_role_set_default(akma_role_kind kind, const akma_role *role);

/* NULL if ctx has no such role, as our own contexts never do. */
const akma_role *akma_role_of(SSL_CTX *ctx, akma_role_kind kind);

#endif
