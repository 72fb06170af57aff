/* Reads a 2POS key in two steps, PEM to DER and DER to key, as OSSL_STORE needs. On someone else's
 * data each succeeds with no object and no error, which lets the next decoder try. */
#include <openssl/core_names.h>
#include <openssl/core_object.h>
#include <openssl/err.h>
#include <openssl/params.h>
#include <openssl/pem.h>

#include "provider/twopos/twopos.h"

static int pass_on(OSSL_CALLBACK *callback, void *arg, const char *form, void *data, size_t len)
{
    int type = OSSL_OBJECT_PKEY;
    const OSSL_PARAM object[] = {
        OSSL_PARAM_construct_int(OSSL_OBJECT_PARAM_TYPE, &type),
        OSSL_PARAM_construct_utf8_string(OSSL_OBJECT_PARAM_DATA_TYPE, "EC", 0),
        OSSL_PARAM_construct_utf8_string(OSSL_OBJECT_PARAM_DATA_STRUCTURE, AKMA_2POS_STRUCTURE, 0),
        OSSL_PARAM_construct_octet_string(form, data, len),
        OSSL_PARAM_END,
    };

    return callback(object, arg);
}

static int read_share(const akma_prov *prov, akma_2pos_key *share, akma_bytes der)
{
    akma_error err = {0};

    if (!akma_2pos_key_is(der))
        return AKMA_RAISE(prov, AKMA_E_MALFORMED, "the 2POS key is damaged; use a backup");
    return akma_2pos_key_decode(prov->crypto, share, der, &err) == AKMA_OK ||
           AKMA_RAISE(prov, err.status, "cannot use the 2POS key (%s)", err.text);
}

static int decode_pem(void *provctx, OSSL_CORE_BIO *in, int selection, OSSL_CALLBACK *callback,
                      void *arg, OSSL_PASSPHRASE_CALLBACK *ask, void *ask_arg)
{
    const akma_prov *prov = provctx;
    BIO *bio = BIO_new_from_core_bio(prov->crypto->libctx, in);
    char *label = NULL, *headers = NULL;
    unsigned char *der = NULL;
    akma_2pos_key share;
    long len = 0;
    int ok = 1;

    (void)selection;
    (void)ask;
    (void)ask_arg;
    ERR_set_mark();
    bool ours = bio != NULL && PEM_read_bio(bio, &label, &headers, &der, &len) > 0 &&
                strcmp(label, AKMA_2POS_KEY_LABEL) == 0;
    ERR_pop_to_mark();

    /* Checked in this step too, because OSSL_STORE discards the errors of the next. */
    if (ours)
        ok = read_share(prov, &share, AKMA_BYTES(der, (size_t)len)) &&
             pass_on(callback, arg, OSSL_OBJECT_PARAM_DATA, der, (size_t)len);
    OPENSSL_cleanse(&share, sizeof share);
    BIO_free(bio);
    OPENSSL_free(label);
    OPENSSL_free(headers);
    OPENSSL_clear_free(der, (size_t)len);
    return ok;
}

static int make_key(const akma_prov *prov, akma_bytes der, OSSL_CALLBACK *callback, void *arg)
{
    akma_2pos_key share;

    if (!read_share(prov, &share, der))
        return 0;
    void *key = akma_ec_key_of_share(prov, &share);
    OPENSSL_cleanse(&share, sizeof share);
    int ok = key != NULL && pass_on(callback, arg, OSSL_OBJECT_PARAM_REFERENCE, &key, sizeof key);
    akma_ec_key_free(key);
    return ok;
}

static int decode_der(void *provctx, OSSL_CORE_BIO *in, int selection, OSSL_CALLBACK *callback,
                      void *arg, OSSL_PASSPHRASE_CALLBACK *ask, void *ask_arg)
{
    uint8_t room[AKMA_2POS_KEY_MAX_LEN];
    akma_bytes der = AKMA_BYTES(room, akma_prov_read(provctx, in, room, sizeof room));
    int ok = !akma_2pos_key_is(der) || make_key(provctx, der, callback, arg);

    (void)selection;
    (void)ask;
    (void)ask_arg;
    OPENSSL_cleanse(room, der.len);
    return ok;
}

static int selects(void *provctx, int selection)
{
    (void)provctx;
    return selection == 0 || (selection & OSSL_KEYMGMT_SELECT_PRIVATE_KEY) != 0;
}

const OSSL_DISPATCH akma_2pos_pem_decoder_functions[] = {
    AKMA_DISPATCH(DECODER_NEWCTX, akma_borrow_ctx),
    AKMA_DISPATCH(DECODER_FREECTX, akma_return_ctx),
    AKMA_DISPATCH(DECODER_DECODE, decode_pem),
    AKMA_DISPATCH_END,
};

const OSSL_DISPATCH akma_2pos_der_decoder_functions[] = {
    AKMA_DISPATCH(DECODER_NEWCTX, akma_borrow_ctx),
    AKMA_DISPATCH(DECODER_FREECTX, akma_return_ctx),
    AKMA_DISPATCH(DECODER_DOES_SELECTION, selects),
    AKMA_DISPATCH(DECODER_DECODE, decode_der),
    AKMA_DISPATCH_END,
};
