/* Kept HTTP/2 connections to AAnFs: one for each event loop and server. Any thread may use the
 * set. */
#ifndef AKMA_KEYS_AF_AANF_LINKS_H
#define AKMA_KEYS_AF_AANF_LINKS_H

#include "core/crypto.h"
#include "support/config.h"
#include "support/http/client.h"

typedef struct akma_links akma_links;

/* With `tls`, reads aanf.ca, aanf.cert and aanf.key, and the files that they name. */
AKMA_MUST_CHECK akma_status akma_links_new(akma_links **links, const akma_crypto *crypto,
                                           const akma_config *root, bool tls, akma_error *err);
void akma_links_free(akma_links *links);
AKMA_MUST_CHECK akma_status akma_links_reload(akma_links *links, akma_error *err);

/* The client for url's server on base. */
AKMA_MUST_CHECK akma_status akma_links_get(akma_links *links, akma_client **client,
                                           struct event_base *base, const akma_url *url,
                                           akma_error *err);

/* Frees the clients on base, which cancels their exchanges. */
void akma_links_leave(akma_links *links, const struct event_base *base);

#endif
