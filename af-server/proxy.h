/* The reverse proxy: streams admitted requests to one upstream, and tells it who sent each. */
#ifndef AKMA_AF_SERVER_PROXY_H
#define AKMA_AF_SERVER_PROXY_H

#include "af-server/module.h"

/* The top-level keys of af.yaml that akma_proxy_new reads. */
#define AKMA_PROXY_KEYS                                                                            \
    "upstream", "upstream_ca", "upstream_timeout_seconds", "upstream_http2", "upstream_keep_host", \
        "aliases"

typedef struct akma_proxy akma_proxy;

/* Leaves *proxy NULL if neither --upstream nor af.yaml names an upstream. */
AKMA_MUST_CHECK akma_status akma_proxy_new(akma_proxy **proxy, const akma_site *site,
                                           akma_error *err);
/* Both take NULL. */
void akma_proxy_free(akma_proxy *proxy);
AKMA_MUST_CHECK akma_status akma_proxy_reload(akma_proxy *proxy, akma_error *err);

/* As akma_server_hooks; both take NULL. */
AKMA_MUST_CHECK akma_status akma_proxy_start(akma_proxy *proxy, akma_loop *loop, akma_error *err);
void akma_proxy_stop(akma_proxy *proxy, akma_loop *loop);

/* The handler of a route with AKMA_BODY_STREAMED; arg is the proxy. */
akma_handler akma_proxy_forward;

#endif
