/* Research: the UE's side of SAP-AKA. Each step replaces out with the next message. */
#ifndef AKMA_CORE_SAP_UE_H
#define AKMA_CORE_SAP_UE_H

#include "core/pe/kem.h"
#include "core/sap/message.h"

/* One run. Secret. */
typedef struct {
    uint8_t awaits; /* the number of the next message; 0 once the run has ended */
    akma_sap_access access;
    akma_sap_grant grant;
    akma_key secret;
    uint8_t public_key[AKMA_KEM_PUBLIC_MAX];
    akma_sap_service_key service; /* after message 2 */
    akma_sap_result result;       /* good only after message 8 */
} akma_sap_ue;

/* Writes message 1. */
AKMA_MUST_CHECK akma_status akma_sap_ue_start(const akma_crypto *crypto, akma_sap_ue *ue,
                                              akma_buf *out, const akma_sap_access *access,
                                              const char *spid, int64_t now);

/* Takes messages 2, 4, 6 and 8 in turn. After message 2, out is to be sealed to ue->service; after
 * message 8 it is empty. Any failure ends the run. */
AKMA_MUST_CHECK akma_status akma_sap_ue_step(const akma_crypto *crypto, akma_sap_ue *ue,
                                             akma_buf *out, akma_bytes message);

#endif
