/* Writes a PE-AKMA key as PEM, DER or text. */
#include <openssl/core_names.h>
#include <openssl/params.h>
#include <openssl/pem.h>
#include <openssl/pkcs12.h>

#include "provider/pe/pe.h"

typedef struct {
    const akma_prov *prov;
    bool encrypt;
    EVP_CIPHER *cipher; /* NULL if the one asked for is unknown: then nothing private is written */
} encoder_ctx;

/* One call's arguments. */
typedef struct {
    const encoder_ctx *ctx;
    const akma_kem_key *kem;
    int selection;
    bool pem;
    BIO *out;
    OSSL_PASSPHRASE_CALLBACK *ask;
    void *ask_arg;
} job;

static void *new_ctx(void *provctx)
{
    encoder_ctx ctx = {.prov = provctx};

    return OPENSSL_memdup(&ctx, sizeof ctx);
}

static void free_ctx(void *vctx)
{
    encoder_ctx *ctx = vctx;

    if (ctx != NULL)
        EVP_CIPHER_free(ctx->cipher);
    OPENSSL_free(ctx);
}

static const OSSL_PARAM *settable_params(void *provctx)
{
    static const OSSL_PARAM params[] = {OSSL_PARAM_utf8_string(OSSL_ENCODER_PARAM_CIPHER, NULL, 0),
                                        OSSL_PARAM_END};

    (void)provctx;
    return params;
}

static int set_params(void *vctx, const OSSL_PARAM params[])
{
    encoder_ctx *ctx = vctx;
    const OSSL_PARAM *p = OSSL_PARAM_locate_const(params, OSSL_ENCODER_PARAM_CIPHER);
    const char *name = NULL;

    if (p == NULL)
        return 1;
    EVP_CIPHER_free(ctx->cipher);
    ctx->cipher = NULL;
    ctx->encrypt = p->data != NULL;
    if (ctx->encrypt && OSSL_PARAM_get_utf8_string_ptr(p, &name))
        ctx->cipher = EVP_CIPHER_fetch(ctx->prov->crypto->libctx, name, NULL);
    return !ctx->encrypt || ctx->cipher != NULL;
}

static bool put_octets(akma_buf *buf, const akma_kem_key *kem, akma_bytes key)
{
    akma_put_uint(buf, 1, AKMA_PE_FILE_VERSION);
    akma_put_uint(buf, 1, akma_kem_key_info(kem)->suite);
    akma_put_bytes(buf, key);
    return buf->status == AKMA_OK;
}

static PKCS8_PRIV_KEY_INFO *private_key_info(const akma_kem_key *kem)
{
    PKCS8_PRIV_KEY_INFO *info = PKCS8_PRIV_KEY_INFO_new();
    ASN1_OBJECT *oid = OBJ_txt2obj(AKMA_PE_OID, 1);
    akma_buf octets = {0};

    /* On success info owns oid and the octets, and wipes those. */
    if (info != NULL && oid != NULL && put_octets(&octets, kem, akma_kem_private(kem)) &&
        PKCS8_pkey_set0(info, oid, 0, V_ASN1_UNDEF, NULL, octets.data, (int)octets.len))
        return info;
    akma_buf_free(&octets);
    ASN1_OBJECT_free(oid);
    PKCS8_PRIV_KEY_INFO_free(info);
    return NULL;
}

static int write_encrypted(const job *j, PKCS8_PRIV_KEY_INFO *info)
{
    char passphrase[PEM_BUFSIZE];
    size_t len;

    if (j->ctx->cipher == NULL)
        return AKMA_RAISE(j->ctx->prov, AKMA_E_UNSUPPORTED, "choose a cipher such as aes256");
    if (j->ask == NULL || !j->ask(passphrase, sizeof passphrase, &len, NULL, j->ask_arg))
        return AKMA_RAISE(j->ctx->prov, AKMA_E_MISSING_PARAM, "give a passphrase for the key");

    X509_SIG *sealed = PKCS8_encrypt_ex(-1, j->ctx->cipher, passphrase, (int)len, NULL, 0, 0, info,
                                        j->ctx->prov->crypto->libctx, NULL);
    int ok = sealed != NULL &&
             (j->pem ? PEM_write_bio_PKCS8(j->out, sealed) : i2d_PKCS8_bio(j->out, sealed));
    OPENSSL_cleanse(passphrase, sizeof passphrase);
    X509_SIG_free(sealed);
    return ok;
}

static int write_item(const job *j, const char *label, const void *value, const ASN1_ITEM *item)
{
    uint8_t *der = NULL;
    int len = ASN1_item_i2d(value, &der, item);

    if (len <= 0)
        return 0;

    int ok = j->pem ? PEM_write_bio(j->out, label, "", der, len) > 0
                    : BIO_write(j->out, der, len) == len;
    OPENSSL_clear_free(der, (size_t)len);
    return ok;
}

static int write_private(const job *j)
{
    if (akma_kem_private(j->kem).len == 0)
        return AKMA_RAISE(j->ctx->prov, AKMA_E_WRONG_KEY, "this is only a public key");

    PKCS8_PRIV_KEY_INFO *info = private_key_info(j->kem);
    int ok = info != NULL && (j->ctx->encrypt ? write_encrypted(j, info)
                                              : write_item(j, PEM_STRING_PKCS8INF, info,
                                                           ASN1_ITEM_rptr(PKCS8_PRIV_KEY_INFO)));
    PKCS8_PRIV_KEY_INFO_free(info);
    return ok;
}

static int write_public(const job *j)
{
    akma_spki *info = (akma_spki *)ASN1_item_new(akma_spki_it());
    akma_buf octets = {0};
    int ok = info != NULL && put_octets(&octets, j->kem, akma_kem_public(j->kem)) &&
             X509_ALGOR_set0(info->algorithm, OBJ_txt2obj(AKMA_PE_OID, 1), V_ASN1_UNDEF, NULL) &&
             ASN1_BIT_STRING_set(info->key, octets.data, (int)octets.len);

    if (ok) {
        /* Otherwise trailing zero bits are dropped, and with them whole octets. */
        info->key->flags = ASN1_STRING_FLAG_BITS_LEFT;
        ok = write_item(j, PEM_STRING_PUBLIC, info, akma_spki_it());
    }
    ASN1_item_free((ASN1_VALUE *)info, akma_spki_it());
    akma_buf_free(&octets);
    return ok;
}

static int write_text(const job *j)
{
    const akma_kem_info *info = akma_kem_key_info(j->kem);
    akma_bytes private_key = akma_kem_private(j->kem);
    akma_bytes public_key = akma_kem_public(j->kem);
    bool is_private = akma_pe_selects(j->selection, true) && private_key.len > 0;

    return BIO_printf(j->out, AKMA_KEY_TYPE_PE " %s-Key:\nsuite: %d (%s)\n",
                      is_private ? "Private" : "Public", (int)info->suite, info->name) > 0 &&
           (!is_private || (BIO_puts(j->out, "priv:\n") > 0 &&
                            ASN1_buf_print(j->out, private_key.data, private_key.len, 4))) &&
           BIO_puts(j->out, "pub:\n") > 0 &&
           ASN1_buf_print(j->out, public_key.data, public_key.len, 4);
}

static int encode(job j, int (*write)(const job *), OSSL_CORE_BIO *out, const akma_pe_keydata *key)
{
    if (key == NULL || key->kem == NULL)
        return AKMA_RAISE(j.ctx->prov, AKMA_E_MISSING_PARAM, "the key is empty");
    j.kem = key->kem;
    j.out = BIO_new_from_core_bio(j.ctx->prov->crypto->libctx, out);

    int ok = j.out != NULL && write(&j);
    BIO_free(j.out);
    return ok;
}

#define DEFINE_ENCODER(id, write, is_pem, selects)                                               \
    static int id##_selects(void *provctx, int selection)                                        \
    {                                                                                            \
        (void)provctx;                                                                           \
        return selection == 0 || (selects);                                                      \
    }                                                                                            \
    static int id##_encode(void *ctx, OSSL_CORE_BIO *out, const void *key,                       \
                           const OSSL_PARAM abstract[], int selection,                           \
                           OSSL_PASSPHRASE_CALLBACK *ask, void *ask_arg)                         \
    {                                                                                            \
        (void)abstract;                                                                          \
        return encode((job){ctx, NULL, selection, is_pem, NULL, ask, ask_arg}, write, out, key); \
    }                                                                                            \
    const OSSL_DISPATCH akma_pe_##id##_functions[] = {                                           \
        AKMA_DISPATCH(ENCODER_NEWCTX, new_ctx),                                                  \
        AKMA_DISPATCH(ENCODER_FREECTX, free_ctx),                                                \
        AKMA_DISPATCH(ENCODER_SETTABLE_CTX_PARAMS, settable_params),                             \
        AKMA_DISPATCH(ENCODER_SET_CTX_PARAMS, set_params),                                       \
        AKMA_DISPATCH(ENCODER_DOES_SELECTION, id##_selects),                                     \
        AKMA_DISPATCH(ENCODER_ENCODE, id##_encode),                                              \
        AKMA_DISPATCH_END,                                                                       \
    }

DEFINE_ENCODER(private_pem, write_private, true, akma_pe_selects(selection, true));
DEFINE_ENCODER(private_der, write_private, false, akma_pe_selects(selection, true));
DEFINE_ENCODER(public_pem, write_public, true, akma_pe_selects(selection, false));
DEFINE_ENCODER(public_der, write_public, false, akma_pe_selects(selection, false));
DEFINE_ENCODER(text, write_text, false, (selection & OSSL_KEYMGMT_SELECT_KEYPAIR) != 0);
