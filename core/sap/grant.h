/* Research: the SMF's word to a service that whoever knows a secret has a GPSI. The SAP-AKA paper
 * has no such proof; see docs/background/research.md.
 *
 *     GPSI and SPID, each after its length in one octet || SID || SHA-256(secret) ||
 *     expiry (8 octets) || Ed25519 signature over "SAP-AKA grant" and all of that */
#ifndef AKMA_CORE_SAP_GRANT_H
#define AKMA_CORE_SAP_GRANT_H

#include "core/crypto.h"
#include "core/identity.h"

#define AKMA_SAP_SID_LEN 16
#define AKMA_SAP_GPSI_SIZE 128
/* How long a grant lasts, and how far a clock may be off, in seconds. */
#define AKMA_SAP_GRANT_SECONDS 60

typedef struct {
    char gpsi[AKMA_SAP_GPSI_SIZE];
    char spid[AKMA_FQDN_SIZE];
    uint8_t sid[AKMA_SAP_SID_LEN];
    uint8_t secret_hash[AKMA_SHA256_LEN];
    int64_t expiry; /* seconds since 1970 */
} akma_sap_grant;

/* Appends the signed grant. key is an Ed25519 pair. */
AKMA_MUST_CHECK akma_status akma_sap_grant_sign(const akma_crypto *crypto, akma_buf *out,
                                                const akma_sap_grant *grant, EVP_PKEY *key);

/* Reads the fields, and does not look at the signature. */
AKMA_MUST_CHECK akma_status akma_sap_grant_parse(akma_sap_grant *grant, akma_bytes in);

/* Both: AKMA_E_MALFORMED or AKMA_E_BAD_SIGNATURE. */
AKMA_MUST_CHECK akma_status akma_sap_grant_verify(const akma_crypto *crypto, akma_sap_grant *grant,
                                                  akma_bytes in, EVP_PKEY *key);

#endif
