/* Whether one of the host's listeners has opted in. Without this, a stand-in certificate would let
 * any subscriber through every client-certificate check of the process. */
#ifndef AKMA_TLS_PROFILES_DROPIN_LISTENER_H
#define AKMA_TLS_PROFILES_DROPIN_LISTENER_H

#include "tls-profiles/dropin/roles.h"

typedef enum {
    AKMA_LISTENER_MARKED,  /* trusts the subscribers' CA, or was given its role by the program */
    AKMA_LISTENER_OPEN,    /* asks for no client certificate */
    AKMA_LISTENER_UNCLEAR, /* asks for none, but may be guarding itself with PSKs of its own */
    AKMA_LISTENER_FOREIGN  /* asks for certificates of other CAs */
} akma_listener_kind;

/* Of the context that ssl has now. */
akma_listener_kind akma_listener_kind_of(SSL *ssl);

#endif
