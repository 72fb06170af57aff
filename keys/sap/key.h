/* Research: the Ed25519 key with which the SMF of SAP-AKA signs grants, as PEM. */
#ifndef AKMA_KEYS_SAP_KEY_H
#define AKMA_KEYS_SAP_KEY_H

#include "core/crypto.h"

#define AKMA_SAP_KEY_FILE_MAX (16 * 1024)

/* Appends a fresh private key. */
AKMA_MUST_CHECK akma_status akma_sap_make_smf_key(const akma_crypto *crypto, akma_buf *pem,
                                                  akma_error *err);

/* Reads the unencrypted private key, or the public key. */
AKMA_MUST_CHECK akma_status akma_sap_load_smf_key(const akma_crypto *crypto, EVP_PKEY **key,
                                                  const char *path, bool is_private,
                                                  akma_error *err);

#endif
