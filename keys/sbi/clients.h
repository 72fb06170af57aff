/* Kept HTTP/2 connections to network functions: one for each event loop and server. Any thread may
 * use the set. */
#ifndef AKMA_KEYS_SBI_CLIENTS_H
#define AKMA_KEYS_SBI_CLIENTS_H

#include "core/crypto.h"
#include "support/config.h"
#include "support/http/client.h"

typedef struct akma_clients akma_clients;

/* With `tls`, reads the section's ca, cert and key, and the files that they name. The last two
 * default to those at the root. */
AKMA_MUST_CHECK akma_status akma_clients_new(akma_clients **clients, const akma_crypto *crypto,
                                             const akma_config *root, const akma_config *section,
                                             bool tls, akma_error *err);
void akma_clients_free(akma_clients *clients);
AKMA_MUST_CHECK akma_status akma_clients_reload(akma_clients *clients, akma_error *err);

/* The client for url's server on base. */
AKMA_MUST_CHECK akma_status akma_clients_get(akma_clients *clients, akma_client **client,
                                             struct event_base *base, const akma_url *url,
                                             akma_error *err);

/* Frees the clients on base, which cancels their exchanges. */
void akma_clients_leave(akma_clients *clients, const struct event_base *base);

#endif
