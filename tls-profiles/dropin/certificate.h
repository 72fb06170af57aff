/* The fields of a stand-in certificate and of its issuer. */
#ifndef AKMA_TLS_PROFILES_DROPIN_CERTIFICATE_H
#define AKMA_TLS_PROFILES_DROPIN_CERTIFICATE_H

#include <openssl/x509.h>

#include "core/crypto.h"

#define AKMA_STAND_IN_KEY_LEN 32

/* Ed25519, so that the same fields give the same certificate, and so that OpenSSL never takes it
 * for the issuer of a certificate that an RSA or ECDSA CA of the same name has signed. */
typedef struct {
    const akma_crypto *crypto;
    EVP_PKEY *key; /* the caller frees it */
    uint8_t public_key[AKMA_STAND_IN_KEY_LEN];
} akma_issuer_key;

AKMA_MUST_CHECK bool akma_issuer_key_make(akma_issuer_key *issuer, const akma_crypto *crypto);

/* The self-signed CN=AKMA <realm>, with the dates and extensions of model unless that is NULL.
 * NULL on failure. */
X509 *akma_certify_issuer(const akma_issuer_key *issuer, akma_bytes realm, const X509 *model);

/* CN=<name>, whose serial number and public key are cut from the hash `unique`. That key is of
 * X25519, which signs nothing, so no one can present the certificate. NULL on failure. */
X509 *akma_certify_peer(const akma_issuer_key *issuer, akma_bytes realm, const char *name,
                        bool is_dns_name, const uint8_t unique[AKMA_STAND_IN_KEY_LEN]);

#endif
