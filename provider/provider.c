#include "provider/provider.h"

#include <openssl/crypto.h>
#include <openssl/err.h>
#include <openssl/params.h>

const char *akma_prov_setting(const akma_prov *prov, const char *name)
{
    char *value = NULL;
    OSSL_PARAM params[] = {OSSL_PARAM_utf8_ptr(name, &value, 0), OSSL_PARAM_END};

    return prov->core_get_params(prov->handle, params) ? value : NULL;
}

void akma_prov_raise(const akma_prov *prov, const char *file, int line, const char *function,
                     akma_status status, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    prov->core_new_error(prov->handle);
    prov->core_set_error_debug(prov->handle, file, line, function);
    prov->core_vset_error(prov->handle, status, format, args);
    va_end(args);
}

bool akma_give_int(OSSL_PARAM params[], const char *name, int value)
{
    OSSL_PARAM *p = OSSL_PARAM_locate(params, name);

    return p == NULL || OSSL_PARAM_set_int(p, value);
}

void akma_free_ctx(void *ctx)
{
    OPENSSL_free(ctx);
}

void *akma_borrow_ctx(void *provctx)
{
    return provctx;
}

void akma_return_ctx(void *ctx)
{
    (void)ctx;
}

size_t akma_prov_read(const akma_prov *prov, OSSL_CORE_BIO *in, uint8_t *out, size_t size)
{
    size_t len = 0, got;

    ERR_set_mark();
    BIO *bio = BIO_new_from_core_bio(prov->crypto->libctx, in);
    while (bio != NULL && len < size && BIO_read_ex(bio, out + len, size - len, &got))
        len += got;
    BIO_free(bio);
    ERR_pop_to_mark();
    return len;
}
