/* The server's side of a full EAP-AKA' authentication (RFC 9048 section 3), from the challenge on.
 * In 5G the identity arrives outside EAP (TS 33.501 6.1.3.1). */
#ifndef AKMA_CORE_EAP_SERVER_H
#define AKMA_CORE_EAP_SERVER_H

#include "core/eap/keys.h"

/* Secret. It holds only octets, so a sealed token can carry it from one packet to the next. */
typedef struct {
    uint8_t id;        /* of the request that awaits its response */
    uint8_t notifying; /* that request is a failure notification */
    uint8_t rand[AKMA_RAND_LEN];
    akma_res xres;
    akma_key k_aut;
} akma_eap_server;

/* Replaces out with the challenge. attributes holds any that are to come first, and is used up. */
AKMA_MUST_CHECK akma_status akma_eap_server_challenge(const akma_crypto *crypto,
                                                      akma_eap_server *server, akma_buf *out,
                                                      uint8_t id, const akma_aka_vector *vector,
                                                      const akma_eap_keys *keys,
                                                      const char *network_name,
                                                      akma_buf *attributes);

/* Takes the peer's response, and replaces out with the next packet.
 *
 *   AKMA_OK           out is EAP-Success.
 *   AKMA_E_SYNC       auts is set and out is empty: resynchronise, and challenge again.
 *   AKMA_E_FORBIDDEN  out is EAP-Failure: the peer gave up, or has answered a notification.
 *   anything else     out is the notification that must precede EAP-Failure (RFC 4187 6.3.3).
 *                     AKMA_E_REPLAY is an answer to another request, AKMA_E_BAD_MAC a wrong AT_MAC
 *                     and AKMA_E_WRONG_KEY a wrong RES. */
AKMA_MUST_CHECK akma_status akma_eap_server_step(const akma_crypto *crypto, akma_eap_server *server,
                                                 akma_buf *out, uint8_t auts[AKMA_AUTS_LEN],
                                                 akma_bytes response);

#endif
