/* What every operation of the provider shares. algorithms.c lists the operations. */
#ifndef AKMA_PROVIDER_PROVIDER_H
#define AKMA_PROVIDER_PROVIDER_H

#include <limits.h>

#include <openssl/core_dispatch.h>

#include "core/crypto.h"
#include "core/provider_names.h"

/* The provider context: one for each library context that loads us. */
typedef struct {
    const OSSL_CORE_HANDLE *handle;
    /* All our own work is done in crypto->libctx, which holds the default provider alone, so no
     * fetch of ours comes back to us. BIO_new_from_core_bio works on it. It outlives the context.
     */
    const akma_crypto *crypto;
    OSSL_FUNC_core_get_params_fn *core_get_params;
    OSSL_FUNC_core_new_error_fn *core_new_error;
    OSSL_FUNC_core_set_error_debug_fn *core_set_error_debug;
    OSSL_FUNC_core_vset_error_fn *core_vset_error;
    char ue_config[PATH_MAX]; /* absolute, or "" */
} akma_prov;

/* A value from our section of openssl.cnf, or NULL. */
const char *akma_prov_setting(const akma_prov *prov, const char *name);

/* Puts status on OpenSSL's error queue as the reason, with a sentence that holds no secret.
 * Yields 0, which is failure at OpenSSL's edge: return AKMA_RAISE(prov, AKMA_E_..., "..."). */
#define AKMA_RAISE(prov, status, ...) \
    (akma_prov_raise((prov), __FILE__, __LINE__, __func__, (status), __VA_ARGS__), 0)

AKMA_PRINTF(6, 7)
void akma_prov_raise(const akma_prov *prov, const char *file, int line, const char *function,
                     akma_status status, const char *format, ...);

/* Answers a request for name, if params holds one. */
bool akma_give_int(OSSL_PARAM params[], const char *name, int value);

/* Frees a context that owns nothing and holds no secret. */
void akma_free_ctx(void *ctx);

/* For an operation with no state, whose context is the provider's. */
void *akma_borrow_ctx(void *provctx);
void akma_return_ctx(void *ctx);

/* Reads a decoder's input, up to size octets, and returns how many. It leaves no error. */
size_t akma_prov_read(const akma_prov *prov, OSSL_CORE_BIO *in, uint8_t *out, size_t size);

/* An entry of a dispatch table: AKMA_DISPATCH(KDF_DERIVE, kdf_derive). */
/* clang-format off */
#define AKMA_DISPATCH(id, function) {OSSL_FUNC_##id, (void (*)(void))(function)}
#define AKMA_DISPATCH_END {0, NULL}
/* clang-format on */

/* The algorithms of one operation, or NULL. */
const OSSL_ALGORITHM *akma_prov_algorithms(int operation);

#endif
