/* What a peer has shown of itself, read the same way for every TLS library. */
#ifndef AKMA_SUPPORT_NET_PEER_H
#define AKMA_SUPPORT_NET_PEER_H

#include <openssl/types.h>

#include "support/net/stream.h"

/* How a server's name must match its certificate: by subjectAltName, and whole labels. */
#define AKMA_HOST_FLAGS (X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS | X509_CHECK_FLAG_NEVER_CHECK_SUBJECT)

/* Fills in the stream's peer_names and peer_sha256 from a certificate whose chain has verified. */
void akma_peer_read(akma_stream *stream, const X509 *cert);

/* The same from DER. Unless host is NULL, the certificate must be valid for that name or address.
 */
AKMA_MUST_CHECK akma_status akma_peer_read_der(akma_stream *stream, OSSL_LIB_CTX *libctx,
                                               akma_bytes der, const char *host, akma_error *err);

#define AKMA_PEER_REFUSED "the peer's certificate does not verify"

/* Sets err for a certificate with this fault, and returns AKMA_E_TLS. */
akma_status akma_peer_refuse(const char *fault, akma_error *err);

/* "unknown CA" for the TLS alert 48. */
const char *akma_alert_name(int code);

#endif
