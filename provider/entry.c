/* The module's entry point, and its side of OpenSSL's provider interface. */

#include <stdatomic.h>

#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/params.h>

#include "provider/library.h"
#include "provider/twopos/builtin.h"

static const OSSL_ITEM *get_reason_strings(void *provctx)
{
#define REASON(name, text) {name, text},
    static const OSSL_ITEM reasons[] = {AKMA_STATUSES(REASON){0, NULL}};
#undef REASON

    (void)provctx;
    return reasons;
}

static const OSSL_PARAM *gettable_params(void *provctx)
{
    static const OSSL_PARAM params[] = {OSSL_PARAM_utf8_ptr(OSSL_PROV_PARAM_NAME, NULL, 0),
                                        OSSL_PARAM_utf8_ptr(OSSL_PROV_PARAM_VERSION, NULL, 0),
                                        OSSL_PARAM_utf8_ptr(OSSL_PROV_PARAM_BUILDINFO, NULL, 0),
                                        OSSL_PARAM_int(OSSL_PROV_PARAM_STATUS, NULL),
                                        OSSL_PARAM_END};

    (void)provctx;
    return params;
}

static bool give_text(OSSL_PARAM params[], const char *name, const char *value)
{
    OSSL_PARAM *p = OSSL_PARAM_locate(params, name);

    return p == NULL || OSSL_PARAM_set_utf8_ptr(p, value);
}

static int get_params(void *provctx, OSSL_PARAM params[])
{
    (void)provctx;
    return give_text(params, OSSL_PROV_PARAM_NAME, "3GPP AKMA Provider") &&
           give_text(params, OSSL_PROV_PARAM_VERSION, AKMA_VERSION) &&
           give_text(params, OSSL_PROV_PARAM_BUILDINFO, "for OpenSSL " OPENSSL_VERSION_STR) &&
           akma_give_int(params, OSSL_PROV_PARAM_STATUS, 1);
}

static const OSSL_ALGORITHM *query_operation(void *provctx, int operation, int *no_cache)
{
    (void)provctx;
    /* With 1, OpenSSL 3.2 to 3.4 lose the algorithms of other providers. */
    *no_cache = 0;
    return akma_prov_algorithms(operation);
}

/* The one library context that all our work is done in. It is never freed: OpenSSL visits it at the
 * exit of every thread that has used it, and may tear us down after its own locks are gone. Threads
 * race to make it because a lock held here could wait for OpenSSL's configuration lock, whose
 * holder may be loading us. */
static const akma_crypto *private_crypto(const OSSL_CORE_HANDLE *handle, const OSSL_DISPATCH *in)
{
    static _Atomic(akma_crypto *) shared;
    akma_crypto *winner = atomic_load(&shared);

    if (winner != NULL)
        return winner;

    OSSL_LIB_CTX *libctx = OSSL_LIB_CTX_new_from_dispatch(handle, in);
    akma_crypto *mine = libctx != NULL ? akma_crypto_new(libctx, NULL) : NULL;
    if (mine != NULL && atomic_compare_exchange_strong(&shared, &winner, mine))
        return mine;
    akma_crypto_free(mine);
    OSSL_LIB_CTX_free(libctx);
    return winner;
}

static bool find_core_functions(akma_prov *prov, const OSSL_DISPATCH *in)
{
    for (; in->function_id != 0; in++) {
        if (in->function_id == OSSL_FUNC_CORE_GET_PARAMS)
            prov->core_get_params = OSSL_FUNC_core_get_params(in);
        else if (in->function_id == OSSL_FUNC_CORE_NEW_ERROR)
            prov->core_new_error = OSSL_FUNC_core_new_error(in);
        else if (in->function_id == OSSL_FUNC_CORE_SET_ERROR_DEBUG)
            prov->core_set_error_debug = OSSL_FUNC_core_set_error_debug(in);
        else if (in->function_id == OSSL_FUNC_CORE_VSET_ERROR)
            prov->core_vset_error = OSSL_FUNC_core_vset_error(in);
    }
    return prov->core_get_params != NULL && prov->core_new_error != NULL &&
           prov->core_set_error_debug != NULL && prov->core_vset_error != NULL;
}

static int start(akma_prov *prov, const OSSL_DISPATCH *in)
{
    if (!find_core_functions(prov, in))
        return 0;
    prov->crypto = private_crypto(prov->handle, in);
    if (prov->crypto == NULL)
        return AKMA_RAISE(prov, AKMA_E_CRYPTO, "akma needs OpenSSL's default provider built in");
    return akma_builtin_start(prov) && akma_prov_start_dropin(prov);
}

__attribute__((visibility("default"))) int OSSL_provider_init(const OSSL_CORE_HANDLE *handle,
                                                              const OSSL_DISPATCH *in,
                                                              const OSSL_DISPATCH **out,
                                                              void **provctx)
{
    static const OSSL_DISPATCH functions[] = {
        AKMA_DISPATCH(PROVIDER_TEARDOWN, akma_free_ctx),
        AKMA_DISPATCH(PROVIDER_GETTABLE_PARAMS, gettable_params),
        AKMA_DISPATCH(PROVIDER_GET_PARAMS, get_params),
        AKMA_DISPATCH(PROVIDER_QUERY_OPERATION, query_operation),
        AKMA_DISPATCH(PROVIDER_GET_CAPABILITIES, akma_builtin_capabilities),
        AKMA_DISPATCH(PROVIDER_GET_REASON_STRINGS, get_reason_strings),
        AKMA_DISPATCH_END,
    };
    akma_prov *prov = OPENSSL_zalloc(sizeof *prov);

    if (prov == NULL)
        return 0;
    prov->handle = handle;
    if (!start(prov, in)) {
        akma_free_ctx(prov);
        return 0;
    }
    *out = functions;
    *provctx = prov;
    return 1;
}
