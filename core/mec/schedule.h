/* The keys, handles and MACs of edge access and handover, but for K_AFD, which is the provider's.
 * SK is the session key: what the handshake that brought a session to its edge exported. Each Seq
 * under one SK serves one handshake. */
#ifndef AKMA_CORE_MEC_SCHEDULE_H
#define AKMA_CORE_MEC_SCHEDULE_H

#include "core/crypto.h"
#include "core/mec/message.h"

#define AKMA_MEC_EXPORTER_LABEL "EXPORTER-AKMA-MEC-SK"

/* H(K'_AF), which names a signed-in device's key. */
AKMA_MUST_CHECK akma_status akma_mec_key_id(const akma_crypto *crypto, akma_token *key_id,
                                            const akma_key *k_af);

/* The MAC over the main server's public key EK, in protocols 5A and 5B. */
AKMA_MUST_CHECK akma_status akma_mec_ek_mac(const akma_crypto *crypto, akma_token *mac,
                                            const akma_key *k_af, uint8_t suite, akma_bytes ek);

/* The handle of a grant. A PSK identity is cleartext, so it never shows the nonce itself. */
AKMA_MUST_CHECK akma_status akma_mec_grant_handle(const akma_crypto *crypto, akma_token *handle,
                                                  const akma_token *nonce);

/* The handle by which a session's own edge knows Seq. */
AKMA_MUST_CHECK akma_status akma_mec_session_handle(const akma_crypto *crypto, akma_token *handle,
                                                    const akma_key *sk,
                                                    const akma_session_id *session, uint64_t seq);

/* KDF(SK, F5, target FQDN, Seq): the PSK for push and pull, and with the edge's own name, for
 * resumption. */
AKMA_MUST_CHECK akma_status akma_mec_hop_key(const akma_crypto *crypto, akma_key *key,
                                             const akma_key *sk, const char *target, uint64_t seq);

/* Sets the MAC of a pass over its handle and target, or checks it: AKMA_E_BAD_MAC. */
AKMA_MUST_CHECK akma_status akma_pass_sign(const akma_crypto *crypto, akma_pass *pass,
                                           const akma_key *sk, const char *target);
AKMA_MUST_CHECK akma_status akma_pass_verify(const akma_crypto *crypto, const akma_pass *pass,
                                             const akma_key *sk, const char *target);

/* Y and ET, by which an edge shows the device that it holds a grant. */
#define AKMA_RECEIPT_LEN (32 + 8 + sizeof(akma_session_id) + AKMA_SEAL_OVERHEAD)

AKMA_MUST_CHECK akma_status akma_receipt_make(const akma_crypto *crypto, akma_buf *out,
                                              const akma_grant *grant, const char *edge);
/* Takes key, nonce and user from grant, and sets its session and expiry. AKMA_E_BAD_MAC. */
AKMA_MUST_CHECK akma_status akma_receipt_open(const akma_crypto *crypto, akma_grant *grant,
                                              const char *edge, akma_bytes receipt);

/* R of protocol 5D, sealed for the device and bound to the request that it answers. */
#define AKMA_SEALED_NONCE_LEN (sizeof(akma_token) + AKMA_SEAL_OVERHEAD)

AKMA_MUST_CHECK akma_status akma_nonce_seal(const akma_crypto *crypto, akma_buf *out,
                                            const akma_key *k_af, const akma_move *move,
                                            const akma_token *nonce);
AKMA_MUST_CHECK akma_status akma_nonce_open(const akma_crypto *crypto, akma_token *nonce,
                                            const akma_key *k_af, const akma_move *move,
                                            akma_bytes sealed);

#endif
