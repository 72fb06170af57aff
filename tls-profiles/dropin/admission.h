/* Decides whether a client that has a key gets in: only where a real certificate with its name
 * from the subscribers' CA would. A PSK handshake skips the host's checks of certificates, so they
 * are run from here, each at the step where OpenSSL would have run it. */
#ifndef AKMA_TLS_PROFILES_DROPIN_ADMISSION_H
#define AKMA_TLS_PROFILES_DROPIN_ADMISSION_H

#include "tls-profiles/dropin/watch.h"

#define AKMA_OFFERED_NO_KEY "the client offered no AKMA key on TLS 1.3"
#define AKMA_NO_CONSENT                                                                     \
    "the listener does not trust subscribers-ca.pem; if it asks for no certificate, trust " \
    "that or set open_listeners in af.yaml"

/* Holds the handshake to require_akma, even if the security callback does not. NULL without memory.
 */
akma_watch *akma_admission_watch(SSL *ssl);

/* Call it while a ClientHello is read. The handshake then fails unless it runs on a session with
 * the watch's stand-in, and the listener agrees. NULL without memory. */
akma_watch *akma_admission_start(SSL *ssl);

#endif
