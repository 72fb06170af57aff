/* Puts our callbacks into the host's contexts. */
#ifndef AKMA_TLS_PROFILES_DROPIN_HOOKS_H
#define AKMA_TLS_PROFILES_DROPIN_HOOKS_H

#include "tls-profiles/dropin/roles.h"

/* Gives role to ctx, which owns it on success. */
AKMA_MUST_CHECK bool akma_role_give(SSL_CTX *ctx, akma_role_kind kind, akma_role *role);

/* Gives role to every context made from now on, for ever. Once for each kind. */
AKMA_MUST_CHECK bool akma_role_give_all(akma_role_kind kind, akma_role *role);

#endif
