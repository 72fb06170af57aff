/* Reads a PE-AKMA key from DER. OpenSSL's own decoders take off the PEM and any encryption. */
#include <openssl/asn1t.h>
#include <openssl/core_names.h>
#include <openssl/core_object.h>
#include <openssl/err.h>
#include <openssl/params.h>

#include "provider/pe/pe.h"

/* Far more than the largest key takes. */
#define DER_MAX 4096

/* clang-format off */
ASN1_SEQUENCE(akma_spki) = {
    ASN1_SIMPLE(akma_spki, algorithm, X509_ALGOR),
    ASN1_SIMPLE(akma_spki, key, ASN1_BIT_STRING),
} ASN1_SEQUENCE_END(akma_spki)

static bool is_ours(const ASN1_OBJECT *algorithm)
/* clang-format on */
{
    char text[sizeof AKMA_PE_OID];

    return OBJ_obj2txt(text, sizeof text, algorithm, 1) == sizeof text - 1 &&
           strcmp(text, AKMA_PE_OID) == 0;
}

/* Each finder appends the key's octets, if der is its structure and names our algorithm. */
static bool find_private(akma_buf *octets, const uint8_t *der, long len)
{
    PKCS8_PRIV_KEY_INFO *info = d2i_PKCS8_PRIV_KEY_INFO(NULL, &der, len);
    const ASN1_OBJECT *algorithm;
    const uint8_t *key;
    int key_len;
    bool found = info != NULL && PKCS8_pkey_get0(&algorithm, &key, &key_len, NULL, info) &&
                 is_ours(algorithm);

    if (found)
        akma_put_bytes(octets, AKMA_BYTES(key, (size_t)key_len));
    PKCS8_PRIV_KEY_INFO_free(info);
    return found;
}

static bool find_public(akma_buf *octets, const uint8_t *der, long len)
{
    akma_spki *info = (akma_spki *)ASN1_item_d2i(NULL, &der, len, akma_spki_it());
    bool found = info != NULL && is_ours(info->algorithm->algorithm);

    if (found)
        akma_put_bytes(octets, AKMA_BYTES(ASN1_STRING_get0_data(info->key),
                                          (size_t)ASN1_STRING_length(info->key)));
    ASN1_item_free((ASN1_VALUE *)info, akma_spki_it());
    return found;
}

/* Someone else's data leaves no error. */
static bool find_key(const akma_prov *prov, akma_buf *octets, OSSL_CORE_BIO *in, bool is_private)
{
    uint8_t der[DER_MAX];
    size_t len = akma_prov_read(prov, in, der, sizeof der);

    ERR_set_mark();
    bool found = (is_private ? find_private : find_public)(octets, der, (long)len);
    ERR_pop_to_mark();
    OPENSSL_cleanse(der, len);
    return found;
}

static int parse_key(akma_pe_keydata *key, akma_bytes octets, bool is_private)
{
    akma_reader in = akma_reader_of(octets);
    uint8_t version, suite;

    if (!akma_read_u8(&in, &version) || !akma_read_u8(&in, &suite))
        return AKMA_RAISE(key->prov, AKMA_E_MALFORMED, "the PE-AKMA key is cut short");
    if (version != AKMA_PE_FILE_VERSION)
        return AKMA_RAISE(key->prov, AKMA_E_UNSUPPORTED,
                          "the PE-AKMA key has format %d and this akma reads format %d: upgrade",
                          version, AKMA_PE_FILE_VERSION);
    key->kem = akma_pe_import(key->prov, suite, is_private, AKMA_BYTES(in.next, in.left));
    return key->kem != NULL;
}

static int decode(const akma_prov *prov, OSSL_CORE_BIO *in, bool is_private,
                  OSSL_CALLBACK *callback, void *arg)
{
    akma_pe_keydata key = {.prov = prov};
    akma_buf octets = {0};
    int type = OSSL_OBJECT_PKEY;
    char name[] = AKMA_KEY_TYPE_PE;
    const OSSL_PARAM object[] = {
        OSSL_PARAM_int(OSSL_OBJECT_PARAM_TYPE, &type),
        OSSL_PARAM_utf8_string(OSSL_OBJECT_PARAM_DATA_TYPE, name, sizeof name - 1),
        OSSL_PARAM_octet_string(OSSL_OBJECT_PARAM_REFERENCE, &key, sizeof key),
        OSSL_PARAM_END,
    };

    /* Success with no object lets the next decoder try. */
    int ok = !find_key(prov, &octets, in, is_private) ||
             (parse_key(&key, akma_buf_bytes(&octets), is_private) && callback(object, arg));
    akma_kem_free(key.kem);
    akma_buf_free(&octets);
    return ok;
}

#define DEFINE_DECODER(id, is_private)                                                        \
    static int id##_selects(void *provctx, int selection)                                     \
    {                                                                                         \
        (void)provctx;                                                                        \
        return selection == 0 || akma_pe_selects(selection, is_private);                      \
    }                                                                                         \
    static int id##_decode(void *ctx, OSSL_CORE_BIO *in, int selection, OSSL_CALLBACK *found, \
                           void *arg, OSSL_PASSPHRASE_CALLBACK *ask, void *ask_arg)           \
    {                                                                                         \
        (void)selection;                                                                      \
        (void)ask;                                                                            \
        (void)ask_arg;                                                                        \
        return decode(ctx, in, is_private, found, arg);                                       \
    }                                                                                         \
    const OSSL_DISPATCH akma_pe_##id##_decoder_functions[] = {                                \
        AKMA_DISPATCH(DECODER_NEWCTX, akma_borrow_ctx),                                       \
        AKMA_DISPATCH(DECODER_FREECTX, akma_return_ctx),                                      \
        AKMA_DISPATCH(DECODER_DOES_SELECTION, id##_selects),                                  \
        AKMA_DISPATCH(DECODER_DECODE, id##_decode),                                           \
        AKMA_DISPATCH_END,                                                                    \
    }

DEFINE_DECODER(private, true);
DEFINE_DECODER(public, false);
