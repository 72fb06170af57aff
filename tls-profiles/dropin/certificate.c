#include "tls-profiles/dropin/certificate.h"

#include <openssl/x509v3.h>

#include "core/codec.h"

#define MAX_CN_LEN 64
#define SERIAL_LEN 16
#define KEY_ID_LEN 20

static bool add_common_name(const akma_crypto *crypto, X509_NAME *name, const char *prefix,
                            akma_bytes value)
{
    uint8_t hash[AKMA_SHA256_LEN];
    akma_buf text = {0};
    bool ok = true;

    akma_put_bytes(&text, akma_text(prefix));
    if (text.len + value.len <= MAX_CN_LEN) {
        akma_put_bytes(&text, value);
    } else {
        ok = akma_sha256(crypto, hash, AKMA_PARTS(value)) == AKMA_OK;
        akma_put_bytes(&text, akma_text("sha256:"));
        akma_put_base64(&text, AKMA_BASE64URL, AKMA_ARRAY(hash));
    }
    ok = ok && text.status == AKMA_OK &&
         X509_NAME_add_entry_by_NID(name, NID_commonName, V_ASN1_UTF8STRING, text.data,
                                    (int)text.len, -1, 0);
    akma_buf_free(&text);
    return ok;
}

static bool add_dns_name(X509 *cert, const char *dns_name)
{
    GENERAL_NAMES *names = GENERAL_NAMES_new();
    GENERAL_NAME *name = a2i_GENERAL_NAME(NULL, NULL, NULL, GEN_DNS, dns_name, 0);
    bool listed = names != NULL && name != NULL && sk_GENERAL_NAME_push(names, name) > 0;
    bool ok = listed && X509_add1_ext_i2d(cert, NID_subject_alt_name, names, 0, 0) == 1;

    if (!listed)
        GENERAL_NAME_free(name);
    GENERAL_NAMES_free(names);
    return ok;
}

/* Not EVP_PKEY_new_raw_public_key: for such a key, X509_set_pubkey sets up an encoder and a
 * decoder, which costs as much as a handshake. */
static EVP_PKEY *x25519_key(const uint8_t public_key[AKMA_STAND_IN_KEY_LEN])
{
    EVP_PKEY *key = EVP_PKEY_new();

    if (key != NULL && EVP_PKEY_set_type(key, EVP_PKEY_X25519) &&
        EVP_PKEY_set1_encoded_public_key(key, public_key, AKMA_STAND_IN_KEY_LEN) == 1)
        return key;
    EVP_PKEY_free(key);
    return NULL;
}

static bool set_serial(X509 *cert, const uint8_t serial[SERIAL_LEN])
{
    BIGNUM *number = BN_bin2bn(serial, SERIAL_LEN, NULL);
    bool ok = number != NULL && BN_to_ASN1_INTEGER(number, X509_get_serialNumber(cert)) != NULL;

    BN_free(number);
    return ok;
}

/* It tells our issuer from the subscribers' CA, which as a rule has the same name. */
static bool add_key_id(X509 *cert, int nid, const akma_issuer_key *issuer)
{
    ASN1_OCTET_STRING id = {KEY_ID_LEN, V_ASN1_OCTET_STRING, (uint8_t *)issuer->public_key, 0};
    AUTHORITY_KEYID authority = {.keyid = &id};
    void *value = nid == NID_subject_key_identifier ? (void *)&id : &authority;

    return X509_add1_ext_i2d(cert, nid, value, 0, X509V3_ADD_REPLACE) == 1;
}

/* An AKMA key's lifetime is enforced where the key is kept, so the dates exclude nothing (RFC 5280
 * 4.1.2.5). */
static X509 *begin(const akma_issuer_key *issuer, akma_bytes realm, EVP_PKEY *key,
                   const uint8_t *serial)
{
    X509 *cert = X509_new_ex(issuer->crypto->libctx, issuer->crypto->propq);

    if (cert != NULL && X509_set_version(cert, X509_VERSION_3) && set_serial(cert, serial) &&
        key != NULL && X509_set_pubkey(cert, key) &&
        add_common_name(issuer->crypto, X509_get_issuer_name(cert), "AKMA ", realm) &&
        ASN1_TIME_set_string_X509(X509_getm_notBefore(cert), "19700101000000Z") &&
        ASN1_TIME_set_string_X509(X509_getm_notAfter(cert), "99991231235959Z"))
        return cert;
    X509_free(cert);
    return NULL;
}

static X509 *finish(const akma_issuer_key *issuer, X509 *cert, bool complete)
{
    if (complete && add_key_id(cert, NID_authority_key_identifier, issuer) &&
        X509_sign(cert, issuer->key, NULL) > 0)
        return cert;
    X509_free(cert);
    return NULL;
}

static bool add_extension(X509 *cert, int nid, const char *value)
{
    X509_EXTENSION *extension = X509V3_EXT_nconf_nid(NULL, NULL, nid, value);
    bool ok = extension != NULL && X509_add_ext(cert, extension, -1);

    X509_EXTENSION_free(extension);
    return ok;
}

static bool constrain_like(X509 *cert, const X509 *model)
{
    bool ok = model == NULL || (X509_set1_notBefore(cert, X509_get0_notBefore(model)) &&
                                X509_set1_notAfter(cert, X509_get0_notAfter(model)));

    if (model == NULL || X509_get_version(model) == X509_VERSION_1)
        return ok && add_extension(cert, NID_basic_constraints, "critical,CA:TRUE") &&
               add_extension(cert, NID_key_usage, "critical,keyCertSign");
    for (int i = 0; ok && i < X509_get_ext_count(model); i++)
        ok = X509_add_ext(cert, X509_get_ext(model, i), -1);
    return ok;
}

bool akma_issuer_key_make(akma_issuer_key *issuer, const akma_crypto *crypto)
{
    size_t len = sizeof issuer->public_key;

    issuer->crypto = crypto;
    issuer->key = EVP_PKEY_Q_keygen(crypto->libctx, crypto->propq, "ED25519");
    return issuer->key != NULL &&
           EVP_PKEY_get_raw_public_key(issuer->key, issuer->public_key, &len);
}

X509 *akma_certify_issuer(const akma_issuer_key *issuer, akma_bytes realm, const X509 *model)
{
    X509 *cert = begin(issuer, realm, issuer->key, issuer->public_key), *decoded;

    cert = finish(issuer, cert,
                  cert != NULL && X509_set_subject_name(cert, X509_get_issuer_name(cert)) &&
                      constrain_like(cert, model) &&
                      add_key_id(cert, NID_subject_key_identifier, issuer));
    /* The copy holds no reference to the private key. */
    decoded = cert != NULL ? X509_dup(cert) : NULL;
    X509_free(cert);
    return decoded;
}

X509 *akma_certify_peer(const akma_issuer_key *issuer, akma_bytes realm, const char *name,
                        bool is_dns_name, const uint8_t unique[AKMA_STAND_IN_KEY_LEN])
{
    EVP_PKEY *key = x25519_key(unique);
    X509 *cert = begin(issuer, realm, key, unique);

    EVP_PKEY_free(key);
    return finish(
        issuer, cert,
        cert != NULL &&
            add_common_name(issuer->crypto, X509_get_subject_name(cert), "", akma_text(name)) &&
            (!is_dns_name || add_dns_name(cert, name)));
}
