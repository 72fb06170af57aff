#include "keys/pe.h"

#include <limits.h>

#include <openssl/core_names.h>
#include <openssl/decoder.h>
#include <openssl/err.h>
#include <openssl/pem.h>

#include "core/pe/envelope.h"
#include "core/provider_names.h"

struct akma_pe_key {
    const akma_crypto *crypto;
    EVP_PKEY *pkey;
    /* Ready to use. Each call works on a copy, which costs far less than a fetch. */
    EVP_PKEY_CTX *encapsulate;
    EVP_PKEY_CTX *decapsulate; /* NULL in a public key */
    unsigned suite;
    uint8_t key_id;
    uint8_t public_key[AKMA_KEM_PUBLIC_MAX];
    size_t public_len;
};

static bool prepare(const akma_pe_key *key, EVP_PKEY_CTX **ctx,
                    int (*init)(EVP_PKEY_CTX *, const OSSL_PARAM[]))
{
    *ctx = EVP_PKEY_CTX_new_from_pkey(key->crypto->libctx, key->pkey, AKMA_PROPERTY);
    return *ctx != NULL && init(*ctx, NULL) > 0;
}

/* Takes pkey, which is NULL if the provider has refused to make it, and ends the caller's
 * ERR_set_mark. */
static akma_status adopt(const akma_provider *provider, akma_pe_key **out, EVP_PKEY *pkey,
                         uint8_t key_id, bool is_private, akma_error *err)
{
    akma_pe_key key = {.crypto = akma_provider_crypto(provider), .pkey = pkey, .key_id = key_id};
    OSSL_PARAM params[] = {
        OSSL_PARAM_uint(AKMA_PARAM_SUITE, &key.suite),
        OSSL_PARAM_octet_string(OSSL_PKEY_PARAM_PUB_KEY, key.public_key, sizeof key.public_key),
        OSSL_PARAM_END,
    };
    akma_status st = AKMA_OK;
    bool ok = pkey != NULL && EVP_PKEY_get_params(pkey, params) &&
              prepare(&key, &key.encapsulate, EVP_PKEY_encapsulate_init) &&
              (!is_private || prepare(&key, &key.decapsulate, EVP_PKEY_decapsulate_init));

    key.public_len = params[1].return_size;
    *out = ok ? OPENSSL_memdup(&key, sizeof key) : NULL;
    if (*out == NULL) {
        st = akma_provider_failure(err);
        EVP_PKEY_CTX_free(key.encapsulate);
        EVP_PKEY_CTX_free(key.decapsulate);
        EVP_PKEY_free(pkey);
    }
    ERR_pop_to_mark();
    return st;
}

/* Generates a key if public_key is NULL. */
static akma_status make(const akma_provider *provider, akma_pe_key **out, unsigned suite,
                        uint8_t key_id, const akma_bytes *public_key, akma_error *err)
{
    OSSL_PARAM params[] = {OSSL_PARAM_uint(AKMA_PARAM_SUITE, &suite), OSSL_PARAM_END,
                           OSSL_PARAM_END};
    EVP_PKEY *pkey = NULL;

    ERR_set_mark();
    EVP_PKEY_CTX *ctx = EVP_PKEY_CTX_new_from_name(akma_provider_crypto(provider)->libctx,
                                                   AKMA_KEY_TYPE_PE, AKMA_PROPERTY);
    if (ctx != NULL && public_key != NULL && EVP_PKEY_fromdata_init(ctx) > 0) {
        params[1] = OSSL_PARAM_construct_octet_string(OSSL_PKEY_PARAM_PUB_KEY,
                                                      (void *)public_key->data, public_key->len);
        EVP_PKEY_fromdata(ctx, &pkey, EVP_PKEY_PUBLIC_KEY, params);
    } else if (ctx != NULL && public_key == NULL && EVP_PKEY_keygen_init(ctx) > 0 &&
               EVP_PKEY_CTX_set_params(ctx, params)) {
        EVP_PKEY_generate(ctx, &pkey);
    }
    EVP_PKEY_CTX_free(ctx);
    return adopt(provider, out, pkey, key_id, public_key == NULL, err);
}

akma_status akma_pe_key_generate(const akma_provider *provider, akma_pe_key **out, unsigned suite,
                                 uint8_t key_id, akma_error *err)
{
    return make(provider, out, suite, key_id, NULL, err);
}

akma_status akma_pe_key_from_public(const akma_provider *provider, akma_pe_key **out,
                                    unsigned suite, uint8_t key_id, akma_bytes public_key,
                                    akma_error *err)
{
    return make(provider, out, suite, key_id, &public_key, err);
}

akma_status akma_pe_key_from_pem(const akma_provider *provider, akma_pe_key **out, uint8_t key_id,
                                 akma_bytes pem, akma_error *err)
{
    EVP_PKEY *pkey = NULL;

    ERR_set_mark();
    OSSL_DECODER_CTX *ctx =
        OSSL_DECODER_CTX_new_for_pkey(&pkey, "PEM", NULL, AKMA_KEY_TYPE_PE, EVP_PKEY_KEYPAIR,
                                      akma_provider_crypto(provider)->libctx, NULL);
    if (ctx != NULL && pem.len > 0 && pem.len <= INT_MAX)
        OSSL_DECODER_from_data(ctx, &pem.data, &pem.len);
    OSSL_DECODER_CTX_free(ctx);

    akma_status st = adopt(provider, out, pkey, key_id, true, err);
    if (st != AKMA_E_CRYPTO)
        return st;
    return AKMA_FAIL(err, AKMA_E_MALFORMED,
                     "not an unencrypted PE-AKMA private key: make one with `openssl genpkey "
                     "-provider default -provider akma -algorithm PE-AKMA`");
}

void akma_pe_key_free(akma_pe_key *key)
{
    if (key == NULL)
        return;
    EVP_PKEY_CTX_free(key->encapsulate);
    EVP_PKEY_CTX_free(key->decapsulate);
    EVP_PKEY_free(key->pkey);
    OPENSSL_free(key);
}

akma_pe_suite akma_pe_key_suite(const akma_pe_key *key)
{
    return (akma_pe_suite)key->suite;
}

uint8_t akma_pe_key_id(const akma_pe_key *key)
{
    return key->key_id;
}

akma_bytes akma_pe_key_public(const akma_pe_key *key)
{
    return AKMA_BYTES(key->public_key, key->public_len);
}

akma_status akma_pe_key_to_pem(const akma_pe_key *key, akma_buf *out)
{
    if (key->decapsulate == NULL)
        return AKMA_E_WRONG_KEY;

    BIO *bio = BIO_new(BIO_s_secmem());
    bool ok = bio != NULL && PEM_write_bio_PrivateKey(bio, key->pkey, NULL, NULL, 0, NULL, NULL);
    if (ok) {
        char *pem = NULL;
        long len = BIO_get_mem_data(bio, &pem);

        akma_put_bytes(out, AKMA_BYTES(pem, (size_t)len));
    }
    BIO_free(bio);
    return ok ? out->status : AKMA_E_CRYPTO;
}

/* Gives secret to the caller if st is AKMA_OK, and wipes it. */
static akma_status hand_over(akma_status st, akma_key *k_sh, akma_key *secret)
{
    if (k_sh != NULL)
        *k_sh = st == AKMA_OK ? *secret : (akma_key){0};
    OPENSSL_cleanse(secret, sizeof *secret);
    return st;
}

akma_status akma_pe_seal(const akma_pe_key *key, akma_buf *out, akma_key *k_sh, const char *purpose,
                         akma_bytes message)
{
    uint8_t c[AKMA_KEM_CIPHERTEXT_MAX];
    akma_envelope_header header = {akma_pe_key_suite(key), key->key_id, AKMA_ARRAY(c)};
    akma_key secret;
    size_t secret_len = sizeof secret;
    akma_status st = AKMA_E_CRYPTO;
    EVP_PKEY_CTX *ctx = EVP_PKEY_CTX_dup(key->encapsulate);

    if (ctx != NULL && EVP_PKEY_encapsulate(ctx, c, &header.c.len, secret.bytes, &secret_len) > 0)
        st = akma_envelope_seal(key->crypto, out, &header, &secret, purpose, message);
    EVP_PKEY_CTX_free(ctx);
    return hand_over(st, k_sh, &secret);
}

static const akma_pe_key *find_pair(akma_pe_keyring ring, const akma_envelope_header *header)
{
    for (size_t i = 0; i < ring.count; i++) {
        const akma_pe_key *key = ring.keys[i];

        if (key->key_id == header->key_id && key->suite == header->suite &&
            key->decapsulate != NULL)
            return key;
    }
    return NULL;
}

static akma_status decapsulate(const akma_pe_key *key, akma_key *secret, akma_bytes c)
{
    size_t len = sizeof *secret;

    ERR_set_mark();
    EVP_PKEY_CTX *ctx = EVP_PKEY_CTX_dup(key->decapsulate);
    akma_status st =
        ctx != NULL && EVP_PKEY_decapsulate(ctx, secret->bytes, &len, c.data, c.len) > 0
            ? AKMA_OK
            : akma_provider_failure(NULL);
    EVP_PKEY_CTX_free(ctx);
    ERR_pop_to_mark();
    return st;
}

akma_status akma_pe_open(akma_pe_keyring ring, akma_buf *out, akma_key *k_sh, const char *purpose,
                         akma_bytes envelope)
{
    akma_envelope parsed;
    akma_key secret;
    akma_status st = akma_envelope_parse(&parsed, envelope);
    const akma_pe_key *key = st == AKMA_OK ? find_pair(ring, &parsed.header) : NULL;

    if (key == NULL)
        return hand_over(st == AKMA_E_MALFORMED ? st : AKMA_E_WRONG_KEY, k_sh, &secret);
    st = decapsulate(key, &secret, parsed.header.c);
    if (st == AKMA_OK)
        st = akma_envelope_open(key->crypto, out, &parsed, &secret, purpose);
    return hand_over(st, k_sh, &secret);
}

akma_status akma_pe_conceal(const akma_pe_key *key, akma_buf *id, akma_key *k_sh,
                            const akma_pe_message *message)
{
    akma_buf plain = {0}, envelope = {0};
    size_t start = id->len;
    akma_a_kid a_kid;
    akma_key secret;
    akma_status st = akma_a_kid_parse(&a_kid, akma_text(message->a_kid));

    akma_put_pe_message(&plain, message);
    if (st == AKMA_OK)
        st = plain.status;
    if (st == AKMA_OK)
        st = akma_pe_seal(key, &envelope, &secret, NULL, akma_buf_bytes(&plain));
    if (st == AKMA_OK) {
        akma_put_concealed_id(id, &a_kid, akma_buf_bytes(&envelope));
        st = id->status;
    }
    if (st != AKMA_OK)
        akma_buf_truncate(id, start);
    akma_buf_free(&plain);
    akma_buf_free(&envelope);
    return hand_over(st, k_sh, &secret);
}

akma_status akma_pe_reveal(akma_pe_keyring ring, akma_pe_message *message, akma_key *k_sh,
                           const akma_a_kid *id, const akma_af_id *af_id)
{
    akma_buf plain = {0}, envelope = {0};
    akma_key secret;
    akma_status st = akma_concealed_id_envelope(&envelope, id);

    if (st == AKMA_OK)
        st = akma_pe_open(ring, &plain, &secret, NULL, akma_buf_bytes(&envelope));
    if (st == AKMA_OK)
        st = akma_pe_message_parse(message, akma_buf_bytes(&plain));
    if (st == AKMA_OK)
        st = akma_pe_message_check(message, id, af_id);
    if (st != AKMA_OK)
        OPENSSL_cleanse(message, sizeof *message);
    akma_buf_free(&plain);
    akma_buf_free(&envelope);
    return hand_over(st, k_sh, &secret);
}
