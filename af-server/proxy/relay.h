/* One request on its way to the upstream, and its reply on the way back. */
#ifndef AKMA_AF_SERVER_PROXY_RELAY_H
#define AKMA_AF_SERVER_PROXY_RELAY_H

#include "af-server/proxy/names.h"
#include "support/http/client.h"
#include "support/http/request.h"
#include "support/rate.h"

/* What all relays share. */
typedef struct {
    akma_proxy_names names;
    int timeout_ms;
    akma_rate log_rate;
} akma_upstream;

/* Answers an admitted request, now or later. client must speak HTTP/1.1 if the request asks for a
 * WebSocket. */
void akma_relay(akma_upstream *upstream, akma_client *client, akma_request *request);

#endif
