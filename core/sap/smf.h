/* Research: the SMF's side of SAP-AKA, messages 1 and 2. */
#ifndef AKMA_CORE_SAP_SMF_H
#define AKMA_CORE_SAP_SMF_H

#include "core/sap/message.h"

/* Opens message 1, and fills all of grant but the GPSI. AKMA_E_BAD_MAC, AKMA_E_MALFORMED, or
 * AKMA_E_EXPIRED for a time stamp more than AKMA_SAP_GRANT_SECONDS from now. The caller refuses a
 * SID that it has seen, and so remembers each for twice that long. */
AKMA_MUST_CHECK akma_status akma_sap_smf_read(const akma_crypto *crypto, akma_sap_grant *grant,
                                              const akma_sap_access *access, akma_bytes message,
                                              int64_t now);

/* Replaces out with message 2. */
AKMA_MUST_CHECK akma_status akma_sap_smf_answer(const akma_crypto *crypto, akma_buf *out,
                                                const akma_sap_access *access,
                                                const akma_sap_grant *grant,
                                                const akma_sap_service_key *service,
                                                EVP_PKEY *signing_key);

#endif
