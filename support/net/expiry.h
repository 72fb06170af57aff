/* When the certificates in a PEM file stop working. */
#ifndef AKMA_SUPPORT_NET_EXPIRY_H
#define AKMA_SUPPORT_NET_EXPIRY_H

#include <openssl/types.h>

#include "core/bytes.h"

#define AKMA_DAY_SECONDS (24 * 3600)

/* As akma_now. */
int64_t akma_certificate_expiry(const X509 *cert);

/* A chain ends with its first certificate to expire, and a list of CAs with its last. 0 if the file
 * holds none. */
int64_t akma_pem_expiry(const char *path, bool is_ca_list);

/* AKMA_E_EXPIRED, with the cure, if that time has passed. */
AKMA_MUST_CHECK akma_status akma_expiry_check(const char *path, int64_t expiry, akma_error *err);

/* Logs that error, or a warning during the last 30 days. */
void akma_expiry_log(const char *path, int64_t expiry);

#endif
