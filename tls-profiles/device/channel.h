/* The connection under a link, and single HTTP exchanges on it. */
#ifndef AKMA_TLS_PROFILES_DEVICE_CHANNEL_H
#define AKMA_TLS_PROFILES_DEVICE_CHANNEL_H

#include "support/http/blocking.h"
#include "tls-profiles/device/link.h"

/* Set device and settings, and leave the rest zero. */
typedef struct {
    const akma_device *device;
    akma_link_settings settings;
    akma_endpoint *endpoint;
    akma_stream *stream; /* NULL while closed */
    akma_http *http;
    bool used;
} akma_link_tls;

/* Replaces the connection. With no offer, the server's certificate is verified. */
AKMA_MUST_CHECK akma_status akma_link_tls_connect(akma_link_tls *channel,
                                                  const akma_psk_offer *offer, akma_error *err);
/* It may be connected again. */
void akma_link_tls_hang_up(akma_link_tls *channel);
void akma_link_tls_free(akma_link_tls *channel);

/* Whether it can take another request. */
bool akma_link_tls_is_open(const akma_link_tls *channel);

/* Sends call, with a User-Agent and with authorization unless that is NULL, and reads the headers
 * of the reply. */
AKMA_MUST_CHECK akma_status akma_link_tls_begin(akma_link_tls *channel, const akma_call *call,
                                                const char *authorization, akma_response *response,
                                                akma_error *err);

#endif
