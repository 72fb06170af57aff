/* The service's names and the upstream's: which hosts a request may name, and how a URL in a
 * reply leads back through the service. */
#ifndef AKMA_AF_SERVER_PROXY_NAMES_H
#define AKMA_AF_SERVER_PROXY_NAMES_H

#include "support/http/message.h"
#include "support/net/address.h"

#define AKMA_PROXY_MAX_ALIASES 64

typedef struct {
    akma_url upstream; /* its target, with no closing slash, goes before each request's */
    bool keep_host;    /* the upstream gets the client's Host */
    const char *own[1 + AKMA_PROXY_MAX_ALIASES + 1]; /* the FQDN first; NULL ends them */
} akma_proxy_names;

/* Whether authority, whatever its port, names the service or the address on which the socket fd
 * was reached. */
bool akma_proxy_is_own(const akma_proxy_names *names, const char *authority, int fd);

/* If a received header is one that holds URLs, appends its value with those that are the upstream's
 * moved to https://authority, and returns true. */
bool akma_put_own_urls(akma_buf *out, const akma_proxy_names *names, const char *authority,
                       akma_header header);

#endif
