/* The header by which a balancer names its client ("The PROXY protocol", versions 1 and 2). */
#ifndef AKMA_SUPPORT_NET_PROXY_HEADER_H
#define AKMA_SUPPORT_NET_PROXY_HEADER_H

#include <netinet/in.h>

#include "core/bytes.h"

#define AKMA_PROXY_HEADER_MAX 2048

/* The length of the header that starts in, or 0 if in does not start with a whole one. Sets client
 * unless the header names none, as for the balancer's own health checks. */
size_t akma_proxy_header_read(akma_bytes in, struct in6_addr *client);

#endif
