#include "home-network/5gc/token.h"

#include <strings.h>

#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/pem.h>

#include "core/codec.h"
#include "support/json.h"

#define P256_LEN 32

/* RFC 7518 3.1. A token's own word chooses only among those that suit a key of ours. */
static const struct algorithm {
    const char *name, *key_type, *digest;
} ALGORITHMS[] = {
    {"ES256", "EC", "SHA256"},
    {"RS256", "RSA", "SHA256"},
    {"RS384", "RSA", "SHA384"},
    {"RS512", "RSA", "SHA512"},
};

static EVP_PKEY *read_key(const akma_crypto *crypto, const char *path)
{
    char no_password[] = "", group[32] = "";
    BIO *file = BIO_new_file(path, "r");
    X509 *cert = X509_new_ex(crypto->libctx, crypto->propq);
    EVP_PKEY *key = NULL;

    if (file != NULL && cert != NULL && PEM_read_bio_X509(file, &cert, NULL, no_password) != NULL)
        key = X509_get_pubkey(cert);
    else if (file != NULL && BIO_reset(file) == 0)
        key = PEM_read_bio_PUBKEY_ex(file, NULL, NULL, no_password, crypto->libctx, crypto->propq);
    if (key != NULL && !(EVP_PKEY_is_a(key, "RSA") && EVP_PKEY_get_bits(key) >= 2048) &&
        !(EVP_PKEY_get_group_name(key, group, sizeof group, NULL) == 1 &&
          strcmp(group, SN_X9_62_prime256v1) == 0)) {
        EVP_PKEY_free(key);
        key = NULL;
    }
    X509_free(cert);
    BIO_free(file);
    ERR_clear_error();
    return key;
}

akma_status akma_token_keys_load(akma_token_keys *keys, const akma_crypto *crypto,
                                 const akma_config *root, akma_error *err)
{
    const akma_config *list = akma_config_find(root, "core.token_keys");
    size_t count = akma_config_count(list);
    akma_token_keys fresh = {0};

    if (list != NULL && (count == 0 || count > AKMA_MAX_TOKEN_KEYS))
        return akma_config_refuse(list, "", err, "give 1 to %d files", AKMA_MAX_TOKEN_KEYS);
    for (size_t i = 0; i < count; i++) {
        const akma_config *item = akma_config_item(list, i);
        const char *path = akma_config_path(item, "", AKMA_REQUIRED, err);

        if ((fresh.keys[i] = read_key(crypto, path)) == NULL)
            akma_config_refuse(item, "", err,
                               "%s is no PEM certificate or public key for P-256, or for RSA of "
                               "2048 bits or more",
                               path);
    }
    pthread_rwlock_wrlock(&keys->lock);
    for (size_t i = 0; err->status == AKMA_OK && i < AKMA_MAX_TOKEN_KEYS; i++) {
        EVP_PKEY *old = keys->keys[i];

        keys->keys[i] = fresh.keys[i];
        fresh.keys[i] = old;
    }
    pthread_rwlock_unlock(&keys->lock);
    akma_token_keys_free(&fresh);
    return err->status;
}

void akma_token_keys_free(akma_token_keys *keys)
{
    for (size_t i = 0; i < AKMA_MAX_TOKEN_KEYS; i++)
        EVP_PKEY_free(keys->keys[i]);
}

static json_t *decode_object(akma_bytes encoded)
{
    akma_buf text = {0};
    json_t *object = NULL;

    if (akma_put_unbase64(&text, AKMA_BASE64URL, encoded) != AKMA_OK ||
        akma_json_parse(&object, akma_buf_bytes(&text), NULL) != AKMA_OK)
        object = NULL;
    akma_buf_free(&text);
    return object;
}

static const struct algorithm *algorithm_of(akma_bytes encoded)
{
    json_t *header = decode_object(encoded);
    const char *name = akma_json_text(header, "alg");
    const struct algorithm *found = NULL;

    for (size_t i = 0; name != NULL && i < AKMA_COUNT(ALGORITHMS); i++)
        if (strcmp(name, ALGORITHMS[i].name) == 0 && json_object_get(header, "crit") == NULL)
            found = &ALGORITHMS[i];
    akma_json_free(header);
    return found;
}

/* A JWS has r and s side by side (RFC 7518 3.4), and OpenSSL wants DER. */
static bool make_der(akma_buf *signature)
{
    if (signature->len != 2 * P256_LEN)
        return false;

    BIGNUM *r = BN_bin2bn(signature->data, P256_LEN, NULL);
    BIGNUM *s = BN_bin2bn(signature->data + P256_LEN, P256_LEN, NULL);
    ECDSA_SIG *pair = ECDSA_SIG_new();
    unsigned char *der = NULL;
    int len = 0;

    if (pair != NULL && ECDSA_SIG_set0(pair, r, s) == 1) {
        r = s = NULL;
        len = i2d_ECDSA_SIG(pair, &der);
    }
    akma_buf_free(signature);
    if (len > 0)
        akma_put_bytes(signature, AKMA_BYTES(der, (size_t)len));
    OPENSSL_free(der);
    ECDSA_SIG_free(pair);
    BN_free(r);
    BN_free(s);
    return signature->len > 0;
}

static bool is_signed(const akma_crypto *crypto, akma_token_keys *keys,
                      const struct algorithm *algorithm, akma_bytes input, akma_bytes encoded)
{
    akma_buf signature = {0};
    bool verified = false;
    bool usable = akma_put_unbase64(&signature, AKMA_BASE64URL, encoded) == AKMA_OK &&
                  (strcmp(algorithm->key_type, "EC") != 0 || make_der(&signature));

    pthread_rwlock_rdlock(&keys->lock);
    for (size_t i = 0; usable && !verified && i < AKMA_MAX_TOKEN_KEYS && keys->keys[i]; i++) {
        EVP_MD_CTX *ctx = EVP_MD_CTX_new();

        verified = ctx != NULL && EVP_PKEY_is_a(keys->keys[i], algorithm->key_type) &&
                   EVP_DigestVerifyInit_ex(ctx, NULL, algorithm->digest, crypto->libctx,
                                           crypto->propq, keys->keys[i], NULL) == 1 &&
                   EVP_DigestVerify(ctx, signature.data, signature.len, input.data, input.len) == 1;
        EVP_MD_CTX_free(ctx);
    }
    pthread_rwlock_unlock(&keys->lock);
    ERR_clear_error();
    akma_buf_free(&signature);
    return verified;
}

/* free5GC leaves the audience empty, and the scope alone then says whom a token is for. */
static bool is_for(const json_t *audience, const akma_token_use *use)
{
    const char *text = json_string_value(audience);
    const json_t *item;
    size_t i;

    json_array_foreach (audience, i, item)
        if (json_is_string(item) && json_string_length(item) > 0 && is_for(item, use))
            return true;
    return audience == NULL ||
           (text != NULL && (text[0] == '\0' || strcmp(text, use->kind->type) == 0 ||
                             strcasecmp(text, use->instance_id) == 0));
}

static bool grants(const char *scope, const char *service)
{
    akma_bytes rest = akma_text(scope != NULL ? scope : ""), word;

    while (akma_bytes_split(&rest, ' ', &word))
        if (akma_bytes_equal(word, akma_text(service)))
            return true;
    return akma_bytes_equal(rest, akma_text(service));
}

/* The claim may be an FQDN, or a whole afId. */
static bool allows_af(const json_t *claim, const char *fqdn)
{
    const char *text = json_string_value(claim);
    akma_af_id af_id;

    return claim == NULL || fqdn[0] == '\0' ||
           (text != NULL &&
            (strcasecmp(text, fqdn) == 0 || (akma_af_id_parse(&af_id, akma_text(text)) == AKMA_OK &&
                                             strcmp(af_id.fqdn, fqdn) == 0)));
}

static akma_status judge(const json_t *claims, const akma_token_use *use, akma_error *err)
{
    const json_t *expiry = json_object_get(claims, "exp");

    if (!json_is_number(expiry))
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "the access token has no expiry");
    if (json_number_value(expiry) <= (double)use->now)
        return AKMA_FAIL(err, AKMA_E_EXPIRED, "the access token has expired");
    if (json_number_value(json_object_get(claims, "nbf")) > (double)use->now)
        return AKMA_FAIL(err, AKMA_E_EXPIRED, "the access token is not valid yet");
    if (!is_for(json_object_get(claims, "aud"), use))
        return AKMA_FAIL(err, AKMA_E_WRONG_PEER, "the access token is for another function");
    if (!grants(akma_json_text(claims, "scope"), use->kind->service))
        return AKMA_FAIL(err, AKMA_E_FORBIDDEN, "the access token's scope lacks %s",
                         use->kind->service);
    if (!allows_af(json_object_get(claims, "afId"), use->af))
        return AKMA_FAIL(err, AKMA_E_FORBIDDEN, "the access token is for another afId");
    return AKMA_OK;
}

akma_status akma_claims_check(akma_bytes encoded, const akma_token_use *use, akma_error *err)
{
    json_t *claims = decode_object(encoded);
    akma_status st = judge(claims, use, err);

    akma_json_free(claims);
    return st;
}

akma_status akma_token_check(const akma_crypto *crypto, akma_token_keys *keys, akma_bytes token,
                             const akma_token_use *use, akma_error *err)
{
    akma_bytes signature = token, header, claims;
    const struct algorithm *algorithm;

    if (!akma_bytes_split(&signature, '.', &header) ||
        !akma_bytes_split(&signature, '.', &claims) || (algorithm = algorithm_of(header)) == NULL)
        return AKMA_FAIL(err, AKMA_E_MALFORMED,
                         "the access token is no JWT under ES256, RS256, RS384 or RS512");
    if (!is_signed(crypto, keys, algorithm, AKMA_BYTES(token.data, header.len + 1 + claims.len),
                   signature))
        return AKMA_FAIL(err, AKMA_E_BAD_SIGNATURE,
                         "the access token is not signed by a key in core.token_keys");
    return akma_claims_check(claims, use, err);
}
