/* ECDSA. The default provider keeps the parameters, verifies, and signs with an ordinary key. With
 * a share, the digest goes to the co-signer. A context holds no nonce, so a copy is harmless. */
#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <openssl/params.h>

#include "provider/library.h"
#include "provider/twopos/twopos.h"

#define ECDSA(id, name) AKMA_BUILTIN(akma_builtin_get()->ecdsa, SIGNATURE_##id, signature_##name)
/* From OpenSSL 3.2: 1 asks for RFC 6979's deterministic nonce. */
#define PARAM_NONCE_TYPE "nonce-type"

typedef struct {
    const akma_prov *prov;
    void *ecdsa;
    akma_share *share;   /* or NULL */
    EVP_MD_CTX *message; /* what has been hashed for a share to sign */
} context;

static void free_ctx(void *vctx)
{
    context *ctx = vctx;

    if (ctx == NULL)
        return;
    if (ctx->ecdsa != NULL)
        ECDSA(FREECTX, freectx)(ctx->ecdsa);
    OPENSSL_clear_free(ctx->share, sizeof *ctx->share);
    EVP_MD_CTX_free(ctx->message);
    OPENSSL_free(ctx);
}

static context *kept_if(bool complete, context *ctx)
{
    if (complete)
        return ctx;
    free_ctx(ctx);
    return NULL;
}

/* The query has chosen us, and would find no digest in the default provider. */
static void *new_ctx(void *provctx, const char *propq)
{
    context *ctx = OPENSSL_zalloc(sizeof *ctx);

    (void)propq;
    if (ctx == NULL)
        return NULL;
    ctx->prov = provctx;
    ctx->ecdsa = ECDSA(NEWCTX, newctx)(akma_builtin_get()->provctx, NULL);
    ctx->message = EVP_MD_CTX_new();
    return kept_if(ctx->ecdsa != NULL && ctx->message != NULL, ctx);
}

static void *dup_ctx(void *vctx)
{
    const context *from = vctx;
    context *ctx = OPENSSL_zalloc(sizeof *ctx);

    if (ctx == NULL)
        return NULL;
    ctx->prov = from->prov;
    ctx->ecdsa = ECDSA(DUPCTX, dupctx)(from->ecdsa);
    ctx->message = EVP_MD_CTX_new();
    return kept_if(ctx->ecdsa != NULL && ctx->message != NULL &&
                       akma_share_copy(&ctx->share, from->share) &&
                       (EVP_MD_CTX_get0_md(from->message) == NULL ||
                        EVP_MD_CTX_copy_ex(ctx->message, from->message)),
                   ctx);
}

static int allows(const context *ctx, const OSSL_PARAM params[])
{
    const OSSL_PARAM *p = OSSL_PARAM_locate_const(params, PARAM_NONCE_TYPE);
    unsigned type = 0;

    if (ctx->share == NULL || p == NULL || (OSSL_PARAM_get_uint(p, &type) && type == 0))
        return 1;
    return AKMA_RAISE(ctx->prov, AKMA_E_UNSUPPORTED, "a 2POS key signs with random nonces only");
}

/* With no key, OpenSSL is starting the context again with the one that it has. */
static bool use_key(context *ctx, const akma_ec_key *key, const OSSL_PARAM params[])
{
    return (key == NULL || akma_share_copy(&ctx->share, key->share)) && allows(ctx, params);
}

static void *ec_of(const akma_ec_key *key)
{
    return key != NULL ? key->ec : NULL;
}

static int cosign(const context *ctx, unsigned char *out, size_t *out_len, size_t out_size,
                  akma_bytes digest)
{
    akma_2pos_entry *entry;
    akma_buf signature = {0};
    akma_error err = {0};

    if (out_size < AKMA_2POS_SIGNATURE_MAX_LEN)
        return AKMA_RAISE(ctx->prov, AKMA_E_INVALID_PARAM, "a signature needs room for %d octets",
                          AKMA_2POS_SIGNATURE_MAX_LEN);
    if (ctx->share->ue_config[0] == '\0')
        return AKMA_RAISE(ctx->prov, AKMA_E_CONFIG,
                          "a 2POS key signs through its device's home network: set ue_config in "
                          "openssl.cnf, or AKMA_UE_CONFIG, to the device's ue.yaml");
    *(void **)&entry = akma_prov_library_symbol(ctx->prov, AKMA_2POS_ENTRY);
    if (entry == NULL)
        return 0;
    int ok = entry(ctx->share->ue_config, &ctx->share->key, digest, &signature, &err) == AKMA_OK ||
             AKMA_RAISE(ctx->prov, err.status, "%s", err.text);
    if (ok) {
        memcpy(out, signature.data, signature.len);
        *out_len = signature.len;
    }
    akma_buf_free(&signature);
    return ok;
}

static int sign_init(void *vctx, void *key, const OSSL_PARAM params[])
{
    context *ctx = vctx;

    return use_key(ctx, key, params) && ECDSA(SIGN_INIT, sign_init)(ctx->ecdsa, ec_of(key), params);
}

static int sign(void *vctx, unsigned char *out, size_t *out_len, size_t out_size,
                const unsigned char *digest, size_t digest_len)
{
    const context *ctx = vctx;
    size_t wanted = 0;
    OSSL_PARAM ask[] = {OSSL_PARAM_size_t(OSSL_SIGNATURE_PARAM_DIGEST_SIZE, &wanted),
                        OSSL_PARAM_END};

    if (ctx->share == NULL || out == NULL)
        return ECDSA(SIGN, sign)(ctx->ecdsa, out, out_len, out_size, digest, digest_len);
    if (!ECDSA(GET_CTX_PARAMS, get_ctx_params)(ctx->ecdsa, ask))
        return 0;
    if (wanted != 0 && digest_len != wanted)
        return AKMA_RAISE(ctx->prov, AKMA_E_INVALID_PARAM, "the digest must have %zu octets",
                          wanted);
    return cosign(ctx, out, out_len, out_size, AKMA_BYTES(digest, digest_len));
}

/* Starts our own hash with the digest that the default provider has accepted. */
static int start_message(const context *ctx)
{
    char name[64] = "";
    OSSL_PARAM ask[] = {OSSL_PARAM_utf8_string(OSSL_SIGNATURE_PARAM_DIGEST, name, sizeof name),
                        OSSL_PARAM_END};
    EVP_MD *md = ECDSA(GET_CTX_PARAMS, get_ctx_params)(ctx->ecdsa, ask)
                     ? EVP_MD_fetch(ctx->prov->crypto->libctx, name, NULL)
                     : NULL;
    int ok = md != NULL && EVP_DigestInit_ex2(ctx->message, md, NULL);

    EVP_MD_free(md);
    return ok;
}

static int digest_sign_init(void *vctx, const char *digest, void *key, const OSSL_PARAM params[])
{
    context *ctx = vctx;

    return use_key(ctx, key, params) &&
           ECDSA(DIGEST_SIGN_INIT, digest_sign_init)(ctx->ecdsa, digest, ec_of(key), params) &&
           (ctx->share == NULL || start_message(ctx));
}

static int digest_sign_update(void *vctx, const unsigned char *data, size_t len)
{
    const context *ctx = vctx;

    return ctx->share != NULL
               ? EVP_DigestUpdate(ctx->message, data, len)
               : ECDSA(DIGEST_SIGN_UPDATE, digest_sign_update)(ctx->ecdsa, data, len);
}

static int digest_sign_final(void *vctx, unsigned char *out, size_t *out_len, size_t out_size)
{
    const context *ctx = vctx;
    unsigned char digest[EVP_MAX_MD_SIZE];
    unsigned len = 0;

    if (ctx->share == NULL || out == NULL)
        return ECDSA(DIGEST_SIGN_FINAL, digest_sign_final)(ctx->ecdsa, out, out_len, out_size);
    return EVP_DigestFinal_ex(ctx->message, digest, &len) &&
           cosign(ctx, out, out_len, out_size, AKMA_BYTES(digest, len));
}

static int verify_init(void *vctx, void *key, const OSSL_PARAM params[])
{
    context *ctx = vctx;

    return use_key(ctx, key, NULL) &&
           ECDSA(VERIFY_INIT, verify_init)(ctx->ecdsa, ec_of(key), params);
}

static int verify(void *vctx, const unsigned char *signature, size_t signature_len,
                  const unsigned char *digest, size_t digest_len)
{
    const context *ctx = vctx;

    return ECDSA(VERIFY, verify)(ctx->ecdsa, signature, signature_len, digest, digest_len);
}

static int digest_verify_init(void *vctx, const char *digest, void *key, const OSSL_PARAM params[])
{
    context *ctx = vctx;

    return use_key(ctx, key, NULL) &&
           ECDSA(DIGEST_VERIFY_INIT, digest_verify_init)(ctx->ecdsa, digest, ec_of(key), params);
}

static int digest_verify_update(void *vctx, const unsigned char *data, size_t len)
{
    const context *ctx = vctx;

    return ECDSA(DIGEST_VERIFY_UPDATE, digest_verify_update)(ctx->ecdsa, data, len);
}

static int digest_verify_final(void *vctx, const unsigned char *signature, size_t len)
{
    const context *ctx = vctx;

    return ECDSA(DIGEST_VERIFY_FINAL, digest_verify_final)(ctx->ecdsa, signature, len);
}

static int get_params(void *vctx, OSSL_PARAM params[])
{
    const context *ctx = vctx;

    return ECDSA(GET_CTX_PARAMS, get_ctx_params)(ctx->ecdsa, params);
}

static int set_params(void *vctx, const OSSL_PARAM params[])
{
    const context *ctx = vctx;

    return allows(ctx, params) && ECDSA(SET_CTX_PARAMS, set_ctx_params)(ctx->ecdsa, params);
}

static const OSSL_PARAM *gettable_params(void *vctx, void *provctx)
{
    const context *ctx = vctx;

    (void)provctx;
    return ECDSA(GETTABLE_CTX_PARAMS, gettable_ctx_params)(ctx != NULL ? ctx->ecdsa : NULL,
                                                           akma_builtin_get()->provctx);
}

static const OSSL_PARAM *settable_params(void *vctx, void *provctx)
{
    const context *ctx = vctx;

    (void)provctx;
    return ECDSA(SETTABLE_CTX_PARAMS, settable_ctx_params)(ctx != NULL ? ctx->ecdsa : NULL,
                                                           akma_builtin_get()->provctx);
}

const OSSL_DISPATCH akma_2pos_signature_functions[] = {
    AKMA_DISPATCH(SIGNATURE_NEWCTX, new_ctx),
    AKMA_DISPATCH(SIGNATURE_FREECTX, free_ctx),
    AKMA_DISPATCH(SIGNATURE_DUPCTX, dup_ctx),
    AKMA_DISPATCH(SIGNATURE_SIGN_INIT, sign_init),
    AKMA_DISPATCH(SIGNATURE_SIGN, sign),
    AKMA_DISPATCH(SIGNATURE_DIGEST_SIGN_INIT, digest_sign_init),
    AKMA_DISPATCH(SIGNATURE_DIGEST_SIGN_UPDATE, digest_sign_update),
    AKMA_DISPATCH(SIGNATURE_DIGEST_SIGN_FINAL, digest_sign_final),
    AKMA_DISPATCH(SIGNATURE_VERIFY_INIT, verify_init),
    AKMA_DISPATCH(SIGNATURE_VERIFY, verify),
    AKMA_DISPATCH(SIGNATURE_DIGEST_VERIFY_INIT, digest_verify_init),
    AKMA_DISPATCH(SIGNATURE_DIGEST_VERIFY_UPDATE, digest_verify_update),
    AKMA_DISPATCH(SIGNATURE_DIGEST_VERIFY_FINAL, digest_verify_final),
    AKMA_DISPATCH(SIGNATURE_GET_CTX_PARAMS, get_params),
    AKMA_DISPATCH(SIGNATURE_GETTABLE_CTX_PARAMS, gettable_params),
    AKMA_DISPATCH(SIGNATURE_SET_CTX_PARAMS, set_params),
    AKMA_DISPATCH(SIGNATURE_SETTABLE_CTX_PARAMS, settable_params),
    AKMA_DISPATCH_END,
};
