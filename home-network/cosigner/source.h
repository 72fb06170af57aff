/* The keys of the co-signer's channel. The AAnF derives them itself, as the AF aanf.<realm>. */
#ifndef AKMA_HOME_NETWORK_COSIGNER_SOURCE_H
#define AKMA_HOME_NETWORK_COSIGNER_SOURCE_H

#include "home-network/module.h"

/* A credential's peer is the SUPI, and it expires max_age after the primary authentication. The
 * handshake succeeds even then, so that the device can be told why it is refused. */
typedef struct {
    akma_psk_source source;
    const akma_hn *hn;
    int64_t max_age;
    akma_pool *pool; /* NULL if the store is local */
} akma_cosigner_source;

AKMA_MUST_CHECK akma_status akma_cosigner_source_init(akma_cosigner_source *self, const akma_hn *hn,
                                                      akma_server *server, int64_t max_age,
                                                      akma_error *err);

/* Whether the context that gave a connection its key is still there: AKMA_E_EXPIRED if not. It
 * waits for the store. */
AKMA_MUST_CHECK akma_status akma_cosigner_source_check(const akma_cosigner_source *self,
                                                       const akma_lookup *handshake,
                                                       akma_error *err);

#endif
