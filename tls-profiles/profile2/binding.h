/* What a TLS library supplies to tls-profiles/profile2/tls.h. A binding is glue: which key to use,
 * waiting for it and judging the outcome are all done by tls-profiles/profile2/handshake.h. */
#ifndef AKMA_TLS_PROFILES_PROFILE2_BINDING_H
#define AKMA_TLS_PROFILES_PROFILE2_BINDING_H

#include "tls-profiles/profile2/handshake.h"
#include "tls-profiles/profile2/tls.h"

/* How a finished handshake was authenticated. */
typedef struct {
    bool used_psk;
    bool key_exchange;
} akma_handshake_outcome;

typedef struct {
    /* Applies all the settings but sources. psk_hint is NULL unless a server takes PSKs on
     * TLS 1.2. A server prefers its own order of suites, and neither issues nor accepts tickets.
     * TLS 1.2 has only ECDHE with AEAD, PSK suites first, and no renegotiation. */
    akma_status (*context_new)(void **context, const akma_endpoint_settings *settings,
                               const char *psk_hint, akma_error *err);
    /* Called after the last of its streams has been freed. */
    void (*context_free)(void *context);

    /* An ordinary TLS stream, as akma_endpoint_accept (name is NULL) and _connect describe it.
     * handshake outlives it. A server reads the socket through akma_handshake_recv alone. A
     * client for which akma_handshake_offers_psk accepts no certificate, and on TLS 1.2 lists only
     * PSK suites; any other client lists none. */
    akma_status (*stream_new)(void *context, akma_stream **stream, int fd, const char *name,
                              akma_handshake *handshake, akma_error *err);
    /* The suite that a TLS 1.2 server has chosen, in mid-handshake, if it is a PSK suite; or 0. */
    uint16_t (*psk_suite)(akma_stream *stream);
    akma_handshake_outcome (*outcome)(akma_stream *stream);
} akma_binding;

extern const akma_binding akma_binding_openssl;

/* Any other is `akma_binding_NAME`, exported by libakma-tls-NAME.so in the library folder. */

#endif
