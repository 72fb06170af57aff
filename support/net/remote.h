/* Where a client comes from, as far as fairness is concerned: its IPv4 address, or its IPv6 /64. */
#ifndef AKMA_SUPPORT_NET_REMOTE_H
#define AKMA_SUPPORT_NET_REMOTE_H

#include <netinet/in.h>

#include "support/config.h"

/* An address that many clients share gets this many times the allowance of any other. */
#define AKMA_SHARED_WEIGHT 10

/* {0} stands for all clients whose address is unknown. */
typedef struct {
    /* Its place in a table. Remotes that share one share their limits, and no one can choose whose
     * to share. */
    uint16_t slot;
    bool alone; /* not listed as shared */
} akma_remote;

#define AKMA_REMOTE_SLOTS (UINT16_MAX + 1)

static inline int64_t akma_remote_weight(akma_remote remote)
{
    return remote.alone ? 1 : AKMA_SHARED_WEIGHT;
}

#define AKMA_MAX_NETWORKS 256

typedef struct {
    size_t count;
    struct {
        struct in6_addr prefix;
        unsigned bits;
    } items[AKMA_MAX_NETWORKS];
} akma_networks;

/* Reads a list of addresses and ADDRESS/BITS. Records the first bad value in err. */
void akma_networks_read(akma_networks *networks, const akma_config *root, const char *key,
                        akma_error *err);

/* Here and below, an IPv4 address is mapped into IPv6 (RFC 4291 2.5.5.2). */
bool akma_networks_hold(const akma_networks *networks, const struct in6_addr *address);

struct in6_addr akma_address_of_ipv4(const uint8_t octets[4]);

/* False for a socket address of another family. */
AKMA_MUST_CHECK bool akma_address_of_socket(struct in6_addr *address,
                                            const struct sockaddr_storage *socket);

akma_remote akma_remote_of(const struct in6_addr *address, const akma_networks *shared);

/* Of the peer of a socket; unknown if fd is not one. */
akma_remote akma_remote_of_peer(int fd, const akma_networks *shared);

#endif
