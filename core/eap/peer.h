/* The peer's side of a full EAP-AKA' authentication (RFC 9048 section 3). The caller reads a
 * challenge, gives it to the USIM, and answers with one of the three functions after that. Each
 * replaces the content of out. */
#ifndef AKMA_CORE_EAP_PEER_H
#define AKMA_CORE_EAP_PEER_H

#include "core/eap/keys.h"

/* AKMA_E_MALFORMED unless packet is a complete challenge, AKMA_E_UNSUPPORTED if it prefers another
 * key derivation function, AKMA_E_WRONG_PEER if it names another network. */
AKMA_MUST_CHECK akma_status akma_eap_peer_read(uint8_t rand[AKMA_RAND_LEN],
                                               uint8_t autn[AKMA_AUTN_LEN],
                                               const akma_eap_packet *packet,
                                               const char *network_name);

/* The USIM accepted it. On AKMA_E_BAD_MAC keys is all zero: send a client error. */
AKMA_MUST_CHECK akma_status akma_eap_peer_answer(const akma_crypto *crypto, akma_eap_keys *keys,
                                                 akma_buf *out, const akma_eap_packet *packet,
                                                 const akma_eap_names *names,
                                                 const akma_aka_vector *vector);

/* The USIM found its sequence number stale. */
AKMA_MUST_CHECK akma_status akma_eap_peer_resync(akma_buf *out, const akma_eap_packet *packet,
                                                 const uint8_t auts[AKMA_AUTS_LEN]);

/* An authentication reject, a client error, or the acknowledgement of a failure notification. */
AKMA_MUST_CHECK akma_status akma_eap_peer_give_up(akma_buf *out, uint8_t id,
                                                  akma_eap_subtype subtype);

#endif
