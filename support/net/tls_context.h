/* What a stream takes from its akma_tls. */
#ifndef AKMA_SUPPORT_NET_TLS_CONTEXT_H
#define AKMA_SUPPORT_NET_TLS_CONTEXT_H

#include "support/net/tls.h"

/* A connection on the current SSL_CTX, in the right role; or NULL. */
SSL *akma_tls_new_ssl(akma_tls *tls);

/* The reason for the first error on OpenSSL's queue, as a constant string. Clears the queue. */
const char *akma_tls_reason(void);

#endif
