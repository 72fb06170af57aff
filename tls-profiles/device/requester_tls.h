/* The connection under a requester, and single HTTP exchanges on it. */
#ifndef AKMA_TLS_PROFILES_DEVICE_REQUESTER_TLS_H
#define AKMA_TLS_PROFILES_DEVICE_REQUESTER_TLS_H

#include "keys/ue/device.h"
#include "support/http/blocking.h"
#include "support/net/address.h"
#include "tls-profiles/profile2/tls.h"

typedef enum {
    AKMA_REQUESTER_CERTIFICATE, /* the service's alone: the device shows nothing */
    AKMA_REQUESTER_PROFILE_1,
    AKMA_REQUESTER_PROFILE_2,
    AKMA_REQUESTER_OFFER /* a PSK of the caller's */
} akma_requester_kind;

/* What the pointers name must outlive the requester. */
typedef struct {
    akma_url url;
    akma_address connect; /* where to connect; an empty host means the URL's */
    const char *library;  /* as in akma_endpoint_settings */
    bool tls12;           /* TLS 1.2 in place of 1.3 */
    int timeout_ms;       /* for each wait; 0 is 10 s */
    int connect_ms;       /* for the connection, and for the handshake; 0 is timeout_ms */
    akma_requester_kind kind;
    akma_mode mode;              /* Profiles 1 and 2 */
    const char *user_id;         /* or NULL */
    const akma_psk_offer *offer; /* AKMA_REQUESTER_OFFER */
    akma_endpoint *endpoint;     /* or NULL for one of the requester's own */
} akma_requester_settings;

/* An endpoint for requesters with this library and version to share: making one reads the trusted
 * certificates, which takes longer than a PSK handshake. */
AKMA_MUST_CHECK akma_status akma_requester_endpoint(akma_endpoint **endpoint,
                                                    const akma_device *device,
                                                    const akma_requester_settings *requester,
                                                    akma_error *err);

/* Set device and settings, and leave the rest zero. */
typedef struct {
    const akma_device *device;
    akma_requester_settings settings;
    akma_endpoint *endpoint;
    akma_stream *stream; /* NULL while closed */
    akma_http *http;
    bool used;
} akma_requester_tls;

/* Replaces the connection. With no offer, the server's certificate is verified. AKMA_E_WRONG_KEY
 * only if the server has answered the offer, with an alert or a certificate. */
AKMA_MUST_CHECK akma_status akma_requester_tls_connect(akma_requester_tls *tls,
                                                       const akma_psk_offer *offer,
                                                       akma_error *err);
/* Whether a handshake failed on this alert of profile2/alert.h, in either library. */
bool akma_is_alert(const akma_error *err, int alert);

/* It may be connected again. */
void akma_requester_tls_hang_up(akma_requester_tls *tls);
void akma_requester_tls_free(akma_requester_tls *tls);

/* Whether it can take another request. */
bool akma_requester_tls_is_open(const akma_requester_tls *tls);

/* Sends call, with a User-Agent and with authorization unless that is NULL, and reads the headers
 * of the reply. */
AKMA_MUST_CHECK akma_status akma_requester_tls_begin(akma_requester_tls *tls, const akma_call *call,
                                                     const char *authorization,
                                                     akma_response *response, akma_error *err);

#endif
