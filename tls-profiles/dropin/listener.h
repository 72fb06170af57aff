/* Whether one of the host's listeners has consented to subscribers. It is never inferred: a
 * listener that seems open may yet turn verification on, in a step that a PSK handshake skips. */
#ifndef AKMA_TLS_PROFILES_DROPIN_LISTENER_H
#define AKMA_TLS_PROFILES_DROPIN_LISTENER_H

#include "tls-profiles/dropin/roles.h"

typedef enum {
    AKMA_LISTENER_CLOSED,
    AKMA_LISTENER_OPEN,  /* takes keys, and shows the host no certificate */
    AKMA_LISTENER_SHOWN, /* asks for no certificate, but sees a stand-in that passes its checks */
    AKMA_LISTENER_ASKS   /* admits whom its checks of the stand-in admit */
} akma_listener_kind;

/* Of ssl as it is now, for which akma_host_is_readable. A listener without a certificate that has
 * PSKs of its own is guarded by those, and so not open. */
akma_listener_kind akma_listener_kind_of(SSL *ssl, bool has_own_psks);

/* Whether it trusts the subscribers' CA, or was given its role by the program. */
bool akma_listener_is_marked(SSL *ssl);

#endif
