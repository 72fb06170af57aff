/* What AKMA does in another program's SSL_CTX. A context gets a role from the public API, or from
 * the drop-in, which gives the same one to every context of the process. */
#ifndef AKMA_TLS_PROFILES_DROPIN_ROLES_H
#define AKMA_TLS_PROFILES_DROPIN_ROLES_H

#include "tls-profiles/af.h"
#include "tls-profiles/dropin/stand_in.h"
#include "tls-profiles/ue.h"

typedef enum {
    AKMA_ROLE_AF,
    AKMA_ROLE_UE,
    AKMA_ROLE_COUNT
} akma_role_kind;

typedef struct {
    /* If set, the configuration could not be read and every handshake in this role fails. */
    akma_error broken;
    akma_stand_ins *stand_ins;
    akma_ue *ue;
    akma_af *af;
    X509 *subscribers_ca; /* or NULL */
    bool chosen;          /* by the program, for this one context */
} akma_role;

/* Reads the file, and all secrets that it names. NULL without memory; else check broken. */
akma_role *akma_role_load(akma_role_kind kind, const char *path);
void akma_role_free(akma_role *role);

/* NULL if ctx has no such role, as our own contexts never do. */
const akma_role *akma_role_of(SSL_CTX *ctx, akma_role_kind kind);

/* Gives role to ctx, which owns it on success. */
AKMA_MUST_CHECK bool akma_role_give(SSL_CTX *ctx, akma_role_kind kind, akma_role *role);

/* Gives role to every context made from now on, for ever. Once for each kind. */
AKMA_MUST_CHECK bool akma_role_give_all(akma_role_kind kind, akma_role *role);

/* How many contexts have a role from the drop-in. */
size_t akma_role_contexts(akma_role_kind kind);

/* Install each role's callbacks. Repeating one is harmless. */
AKMA_MUST_CHECK bool akma_hook_server(SSL_CTX *ctx, const akma_role *role);
AKMA_MUST_CHECK bool akma_hook_client(SSL_CTX *ctx);

#endif
