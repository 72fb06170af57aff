/* Writes a 2POS key as PEM or describes it as text. OpenSSL picks one encoder and tries no other,
 * so an ordinary key goes on to the default provider's. Those write public keys without our help.
 */
#include <openssl/bio.h>
#include <openssl/core_names.h>
#include <openssl/params.h>

#include "provider/twopos/twopos.h"

#define ENCODER(table, id, name) AKMA_BUILTIN((table), ENCODER_##id, encoder_##name)
#define PRIVATE OSSL_KEYMGMT_SELECT_PRIVATE_KEY

typedef struct {
    const akma_prov *prov;
    const OSSL_DISPATCH *builtin;
    void *inner;
    bool encrypts;
} context;

static void *new_ctx(const akma_prov *prov, const OSSL_DISPATCH *builtin)
{
    context *ctx = OPENSSL_malloc(sizeof *ctx);

    if (ctx == NULL)
        return NULL;
    *ctx = (context){prov, builtin, ENCODER(builtin, NEWCTX, newctx)(akma_builtin_get()->provctx),
                     false};
    if (ctx->inner != NULL)
        return ctx;
    OPENSSL_free(ctx);
    return NULL;
}

static void *pem_new_ctx(void *provctx)
{
    return new_ctx(provctx, akma_builtin_get()->pem_encoder);
}

static void *text_new_ctx(void *provctx)
{
    return new_ctx(provctx, akma_builtin_get()->text_encoder);
}

static void free_ctx(void *vctx)
{
    context *ctx = vctx;

    if (ctx != NULL)
        ENCODER(ctx->builtin, FREECTX, freectx)(ctx->inner);
    OPENSSL_free(ctx);
}

static const OSSL_PARAM *pem_settable_params(void *provctx)
{
    const akma_builtin *b = akma_builtin_get();

    (void)provctx;
    return ENCODER(b->pem_encoder, SETTABLE_CTX_PARAMS, settable_ctx_params)(b->provctx);
}

static int pem_set_params(void *vctx, const OSSL_PARAM params[])
{
    const OSSL_PARAM *cipher = OSSL_PARAM_locate_const(params, OSSL_ENCODER_PARAM_CIPHER);
    context *ctx = vctx;

    if (cipher != NULL)
        ctx->encrypts = cipher->data != NULL;
    return ENCODER(ctx->builtin, SET_CTX_PARAMS, set_ctx_params)(ctx->inner, params);
}

static int pem_selects(void *provctx, int selection)
{
    const akma_builtin *b = akma_builtin_get();

    (void)provctx;
    return ENCODER(b->pem_encoder, DOES_SELECTION, does_selection)(b->provctx, selection);
}

static void *import_key(void *vctx, int selection, const OSSL_PARAM params[])
{
    const context *ctx = vctx;

    return akma_ec_key_import(ctx->prov, selection, params);
}

static int write_text(const context *ctx, OSSL_CORE_BIO *out, const char *text)
{
    BIO *bio = BIO_new_from_core_bio(ctx->prov->crypto->libctx, out);
    int ok = bio != NULL && BIO_puts(bio, text) == (int)strlen(text);

    BIO_free(bio);
    return ok;
}

static int write_share(const context *ctx, OSSL_CORE_BIO *out, const akma_share *share)
{
    akma_buf pem = {0};
    akma_error err = {0};

    if (ctx->encrypts)
        return AKMA_RAISE(ctx->prov, AKMA_E_UNSUPPORTED,
                          "a 2POS key takes no pass phrase; it cannot sign without its SIM");
    int ok = akma_2pos_key_pem(ctx->prov->crypto, &pem, &share->key, &err) == AKMA_OK
                 ? write_text(ctx, out, akma_buf_text(&pem))
                 : AKMA_RAISE(ctx->prov, err.status, "%s", err.text);
    akma_buf_free(&pem);
    return ok;
}

static int encode(void *vctx, OSSL_CORE_BIO *out, const void *keydata, const OSSL_PARAM abstract[],
                  int selection, OSSL_PASSPHRASE_CALLBACK *ask, void *ask_arg)
{
    const context *ctx = vctx;
    const akma_ec_key *key = keydata;

    if (key != NULL && key->share != NULL && (selection & PRIVATE) != 0) {
        if (ctx->builtin == akma_builtin_get()->pem_encoder)
            return write_share(ctx, out, key->share);
        if (!write_text(ctx, out, "2POS key: the private key is split with a co-signer\n"))
            return 0;
        selection = OSSL_KEYMGMT_SELECT_ALL & ~PRIVATE;
    }
    return ENCODER(ctx->builtin, ENCODE, encode)(ctx->inner, out, key != NULL ? key->ec : NULL,
                                                 abstract, selection, ask, ask_arg);
}

const OSSL_DISPATCH akma_2pos_pem_encoder_functions[] = {
    AKMA_DISPATCH(ENCODER_NEWCTX, pem_new_ctx),
    AKMA_DISPATCH(ENCODER_FREECTX, free_ctx),
    AKMA_DISPATCH(ENCODER_SETTABLE_CTX_PARAMS, pem_settable_params),
    AKMA_DISPATCH(ENCODER_SET_CTX_PARAMS, pem_set_params),
    AKMA_DISPATCH(ENCODER_DOES_SELECTION, pem_selects),
    AKMA_DISPATCH(ENCODER_IMPORT_OBJECT, import_key),
    AKMA_DISPATCH(ENCODER_FREE_OBJECT, akma_ec_key_free),
    AKMA_DISPATCH(ENCODER_ENCODE, encode),
    AKMA_DISPATCH_END,
};

const OSSL_DISPATCH akma_2pos_text_encoder_functions[] = {
    AKMA_DISPATCH(ENCODER_NEWCTX, text_new_ctx),
    AKMA_DISPATCH(ENCODER_FREECTX, free_ctx),
    AKMA_DISPATCH(ENCODER_IMPORT_OBJECT, import_key),
    AKMA_DISPATCH(ENCODER_FREE_OBJECT, akma_ec_key_free),
    AKMA_DISPATCH(ENCODER_ENCODE, encode),
    AKMA_DISPATCH_END,
};
