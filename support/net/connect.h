/* Outgoing TCP connections. A name is resolved off the loop and each of its addresses is tried.
 * "localhost" and the names below it are loopback (RFC 6761 section 6.3). */
#ifndef AKMA_SUPPORT_NET_CONNECT_H
#define AKMA_SUPPORT_NET_CONNECT_H

#include "support/net/address.h"
#include "support/net/stream.h"

/* Makes the client stream for a connected socket: {akma_tls_wrap, tls}, or {0} for cleartext. */
typedef struct {
    akma_status (*wrap)(void *arg, akma_stream **stream, int fd, const char *host, akma_error *err);
    void *arg;
} akma_securer;

/* Blocks until deadline, on akma_uptime_ms. The socket is ready for a stream.
 * AKMA_E_UNAVAILABLE or AKMA_E_TIMEOUT. */
AKMA_MUST_CHECK akma_status akma_connect(int *fd, const akma_address *address, int64_t deadline,
                                         akma_error *err);

/* Allowed at first. Otherwise names are resolved on the caller's thread, with the resolver's
 * deadline in place of ours: for code inside another program, which may fork or count threads. */
void akma_resolve_on_threads(bool allowed);

typedef struct akma_dial akma_dial;

/* The same on a loop, with no deadline. done runs once, never within this call, with a socket or
 * with -1 and the reason; the dial is then gone. NULL without memory. */
akma_dial *akma_dial_start(struct event_base *base, const akma_address *address,
                           void (*done)(void *arg, int fd, const akma_error *err), void *arg);
void akma_dial_cancel(akma_dial *dial);

/* An event base for one blocking caller. It shares no kernel state with a forked child, which may
 * therefore free it and all that runs on it. */
struct event_base *akma_private_base(void);

#endif
