/* Research: the service's side of SAP-AKA, messages 3 to 8. Each step replaces out with the next
 * message. Errors are for the log, and hold no secret. */
#ifndef AKMA_CORE_SAP_AAA_H
#define AKMA_CORE_SAP_AAA_H

#include "core/eap/server.h"
#include "core/sap/message.h"

/* One run. Secret. */
typedef struct {
    uint8_t awaits; /* the number of the next message; 0 once the run has ended */
    akma_sap_grant grant;
    akma_key secret;
    akma_eap_server eap;
    akma_sap_result result; /* good only after message 7 */
} akma_sap_aaa;

/* Takes what message 3's envelope held. AKMA_E_BAD_SIGNATURE, AKMA_E_WRONG_PEER for another
 * service's grant, AKMA_E_EXPIRED, or AKMA_E_WRONG_KEY for a secret that is not the grant's. The
 * caller refuses a SID that it has seen, and sets aaa->result.eid for aaa->grant.gpsi. */
AKMA_MUST_CHECK akma_status akma_sap_aaa_start(const akma_crypto *crypto, akma_sap_aaa *aaa,
                                               akma_buf *out, akma_bytes request, const char *spid,
                                               EVP_PKEY *smf_key, int64_t now, akma_error *err);

/* Takes message 5, and then message 7. AKMA_E_WRONG_PEER for a GPSI that is not the grant's. */
AKMA_MUST_CHECK akma_status akma_sap_aaa_step(const akma_crypto *crypto, akma_sap_aaa *aaa,
                                              akma_buf *out, akma_bytes message, akma_error *err);

/* For keeping a run between messages. */
void akma_put_sap_aaa(akma_buf *buf, const akma_sap_aaa *aaa);
AKMA_MUST_CHECK akma_status akma_sap_aaa_parse(akma_sap_aaa *aaa, akma_bytes in);

#endif
