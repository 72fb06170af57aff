/* The PE-AKMA KEM, as OpenSSL's operation. */
#include "provider/pe/pe.h"

/* The caller's EVP_PKEY_CTX keeps the key alive. */
static void *kem_new(void *provctx)
{
    akma_pe_keydata borrowed = {.prov = provctx};

    return OPENSSL_memdup(&borrowed, sizeof borrowed);
}

static void *kem_dup(void *vctx)
{
    return OPENSSL_memdup(vctx, sizeof(akma_pe_keydata));
}

static int encapsulate_init(void *vctx, void *keydata, const OSSL_PARAM params[])
{
    akma_pe_keydata *ctx = vctx;

    (void)params;
    ctx->kem = keydata != NULL ? ((akma_pe_keydata *)keydata)->kem : NULL;
    return ctx->kem != NULL || AKMA_RAISE(ctx->prov, AKMA_E_MISSING_PARAM, "the key is empty");
}

static int decapsulate_init(void *vctx, void *keydata, const OSSL_PARAM params[])
{
    const akma_pe_keydata *ctx = vctx;

    return encapsulate_init(vctx, keydata, params) &&
           (akma_kem_private(ctx->kem).len > 0 ||
            AKMA_RAISE(ctx->prov, AKMA_E_WRONG_KEY, "decapsulation needs the private key"));
}

static int check_room(const akma_pe_keydata *ctx, const void *out, const size_t *len, size_t needed)
{
    if (out != NULL && len != NULL && *len >= needed)
        return 1;
    return AKMA_RAISE(ctx->prov, AKMA_E_INVALID_PARAM, "give a buffer of %zu octets", needed);
}

static int give_len(size_t *len, size_t value)
{
    if (len != NULL)
        *len = value;
    return 1;
}

static int encapsulate(void *vctx, unsigned char *c, size_t *c_len, unsigned char *secret,
                       size_t *secret_len)
{
    const akma_pe_keydata *ctx = vctx;
    size_t len = akma_kem_key_info(ctx->kem)->ciphertext_len;

    if (c != NULL) {
        if (!check_room(ctx, c, c_len, len) || !check_room(ctx, secret, secret_len, AKMA_KEY_LEN))
            return 0;

        akma_status st = akma_kem_encapsulate(ctx->kem, (akma_key *)secret, c, NULL);
        if (st != AKMA_OK)
            return AKMA_RAISE(ctx->prov, st, "cannot encapsulate to this key");
    }
    return give_len(c_len, len) && give_len(secret_len, AKMA_KEY_LEN);
}

static int decapsulate(void *vctx, unsigned char *secret, size_t *secret_len,
                       const unsigned char *c, size_t c_len)
{
    const akma_pe_keydata *ctx = vctx;
    const akma_kem_info *info = akma_kem_key_info(ctx->kem);

    if (secret != NULL) {
        if (!check_room(ctx, secret, secret_len, AKMA_KEY_LEN))
            return 0;

        akma_status st = akma_kem_decapsulate(ctx->kem, (akma_key *)secret, AKMA_BYTES(c, c_len));
        if (st != AKMA_OK)
            return AKMA_RAISE(ctx->prov, st, "not a ciphertext of suite %d, which has %zu octets",
                              (int)info->suite, info->ciphertext_len);
    }
    return give_len(secret_len, AKMA_KEY_LEN);
}

const OSSL_DISPATCH akma_pe_kem_functions[] = {
    AKMA_DISPATCH(KEM_NEWCTX, kem_new),
    AKMA_DISPATCH(KEM_DUPCTX, kem_dup),
    AKMA_DISPATCH(KEM_FREECTX, akma_free_ctx),
    AKMA_DISPATCH(KEM_ENCAPSULATE_INIT, encapsulate_init),
    AKMA_DISPATCH(KEM_ENCAPSULATE, encapsulate),
    AKMA_DISPATCH(KEM_DECAPSULATE_INIT, decapsulate_init),
    AKMA_DISPATCH(KEM_DECAPSULATE, decapsulate),
    AKMA_DISPATCH_END,
};
