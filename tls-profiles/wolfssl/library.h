/* wolfSSL's headers. Include this first, and no header of OpenSSL's after it. */
#ifndef AKMA_TLS_PROFILES_WOLFSSL_LIBRARY_H
#define AKMA_TLS_PROFILES_WOLFSSL_LIBRARY_H

#include <wolfssl/options.h>

#include <wolfssl/error-ssl.h>
#include <wolfssl/openssl/ssl.h>
#include <wolfssl/ssl.h>

/* wolfSSL defines most of OpenSSL's type names, so the two cannot be declared in one file. Our own
 * headers hold only pointers to those types, which this folder passes on and never follows. */
#define OPENSSL_TYPES_H
typedef struct ossl_lib_ctx_st OSSL_LIB_CTX;
typedef struct evp_mac_ctx_st EVP_MAC_CTX;

#include "core/bytes.h"

#define AKMA_WOLF_MAX_IDENTITY_LEN 1536

/* wolfSSL keeps an error queue and a table of curve points for each thread, and frees neither.
 * Call this after any call that may have filled them. */
void akma_wolf_tidy(void);

/* Sets err to wolfSSL's words for an error code. */
void akma_wolf_explain(int code, akma_error *err);

#endif
