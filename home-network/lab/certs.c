/* The lab's keys and certificates. */
#include <stdio.h>

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include "home-network/lab/init.h"
#include "support/net/address.h"

#define VALID_DAYS 3650
#define COMMON_NAME_MAX 64

typedef struct {
    const char *common_name;
    const char *host; /* or NULL */
    unsigned roles;   /* 0 for a CA */
    EVP_PKEY *key;
    X509 *issuer; /* NULL: itself */
    EVP_PKEY *issuer_key;
} request;

static akma_status openssl_failure(akma_error *err, const char *what)
{
    const char *reason = ERR_reason_error_string(ERR_get_error());
    ERR_clear_error();
    return AKMA_FAIL(err, AKMA_E_CRYPTO, "cannot make %s: %s", what,
                     reason != NULL ? reason : "out of memory");
}

/* Writes the certificate if there is one, else the key. */
static akma_status write_pem(const akma_lab *lab, const X509 *cert, const EVP_PKEY *key,
                             const char *path, akma_error *err)
{
    BIO *memory = BIO_new(BIO_s_secmem());
    bool ok = memory != NULL &&
              (cert != NULL ? PEM_write_bio_X509(memory, cert)
                            : PEM_write_bio_PrivateKey_ex(memory, key, NULL, NULL, 0, NULL, NULL,
                                                          lab->crypto->libctx, lab->crypto->propq));
    akma_buf pem = {0};
    if (ok) {
        char *data = NULL;
        long len = BIO_get_mem_data(memory, &data);
        akma_put_bytes(&pem, AKMA_BYTES(data, (size_t)len));
    }
    mode_t mode = cert != NULL ? AKMA_FILE_PUBLIC : AKMA_FILE_SECRET;
    akma_status st =
        ok ? akma_lab_write(lab, &pem, mode, err, "%s", path) : openssl_failure(err, path);
    akma_buf_free(&pem);
    BIO_free(memory);
    return st;
}

static EVP_PKEY *generate(const akma_lab *lab)
{
    return EVP_PKEY_Q_keygen(lab->crypto->libctx, lab->crypto->propq, "EC", "P-256");
}

akma_status akma_lab_make_key(const akma_lab *lab, EVP_PKEY **out, const char *path,
                              akma_error *err)
{
    EVP_PKEY *key = generate(lab);
    akma_status st =
        key != NULL ? write_pem(lab, NULL, key, path, err) : openssl_failure(err, path);
    if (st == AKMA_OK && out != NULL)
        *out = key;
    else
        EVP_PKEY_free(key);
    return st;
}

static bool add_extension(X509 *cert, X509 *issuer, int nid, const char *value)
{
    X509V3_CTX ctx = {0};
    X509V3_set_ctx(&ctx, issuer, cert, NULL, NULL, 0);
    X509_EXTENSION *extension = X509V3_EXT_nconf_nid(NULL, &ctx, nid, value);
    bool ok = extension != NULL && X509_add_ext(cert, extension, -1);
    X509_EXTENSION_free(extension);
    return ok;
}

static bool add_extensions(X509 *cert, X509 *issuer, const request *wanted)
{
    static const char *const USES[] = {NULL, "serverAuth", "clientAuth", "serverAuth,clientAuth"};
    if (!add_extension(cert, issuer, NID_subject_key_identifier, "hash") ||
        !add_extension(cert, issuer, NID_authority_key_identifier, "keyid:always"))
        return false;
    if (wanted->roles == 0)
        return add_extension(cert, issuer, NID_basic_constraints, "critical,CA:TRUE,pathlen:0") &&
               add_extension(cert, issuer, NID_key_usage, "critical,keyCertSign,cRLSign");

    char name[AKMA_HOST_SIZE + sizeof "DNS:"];
    if (wanted->host != NULL)
        snprintf(name, sizeof name, "%s:%s", akma_host_is_numeric(wanted->host) ? "IP" : "DNS",
                 wanted->host);
    return add_extension(cert, issuer, NID_basic_constraints, "critical,CA:FALSE") &&
           add_extension(cert, issuer, NID_key_usage, "critical,digitalSignature") &&
           add_extension(cert, issuer, NID_ext_key_usage, USES[wanted->roles & 3]) &&
           (wanted->host == NULL || add_extension(cert, issuer, NID_subject_alt_name, name));
}

static X509 *make_certificate(const akma_lab *lab, const request *wanted)
{
    const akma_crypto *crypto = lab->crypto;
    X509 *cert = X509_new_ex(crypto->libctx, crypto->propq);
    X509 *issuer = wanted->issuer != NULL ? wanted->issuer : cert;
    BIGNUM *serial = BN_new();
    /* It starts a day ago, for devices whose clock is behind. */
    bool ok = cert != NULL && serial != NULL && X509_set_version(cert, X509_VERSION_3) &&
              BN_rand(serial, 127, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ANY) &&
              BN_to_ASN1_INTEGER(serial, X509_get_serialNumber(cert)) != NULL &&
              X509_time_adj_ex(X509_getm_notBefore(cert), -1, 0, NULL) != NULL &&
              X509_time_adj_ex(X509_getm_notAfter(cert), VALID_DAYS, 0, NULL) != NULL &&
              X509_NAME_add_entry_by_NID(X509_get_subject_name(cert), NID_commonName, MBSTRING_ASC,
                                         (const unsigned char *)wanted->common_name, -1, -1, 0) &&
              X509_set_issuer_name(cert, X509_get_subject_name(issuer)) &&
              X509_set_pubkey(cert, wanted->key) && add_extensions(cert, issuer, wanted) &&
              X509_sign(cert, wanted->issuer != NULL ? wanted->issuer_key : wanted->key,
                        crypto->sha256) > 0;
    BN_free(serial);
    if (ok)
        return cert;
    X509_free(cert);
    return NULL;
}

static akma_status write_certificate(const akma_lab *lab, X509 **out, const request *wanted,
                                     const char *path, akma_error *err)
{
    X509 *cert = wanted->key != NULL ? make_certificate(lab, wanted) : NULL;
    akma_status st =
        cert != NULL ? write_pem(lab, cert, NULL, path, err) : openssl_failure(err, path);
    if (st == AKMA_OK && out != NULL)
        *out = cert;
    else
        X509_free(cert);
    return st;
}

akma_status akma_lab_make_ca(akma_lab *lab, akma_error *err)
{
    akma_status st = akma_lab_make_key(lab, &lab->ca_key, "ca-key.pem", err);
    request wanted = {.common_name = "AKMA lab CA", .key = lab->ca_key};
    return st == AKMA_OK ? write_certificate(lab, &lab->ca, &wanted, "ca.pem", err) : st;
}

akma_status akma_lab_copy_ca(const akma_lab *lab, const char *folder, akma_error *err)
{
    char path[PATH_MAX];
    akma_status st = akma_path(path, err, "%s/ca.pem", folder);
    return st == AKMA_OK ? write_pem(lab, lab->ca, NULL, path, err) : st;
}

akma_status akma_lab_issue(const akma_lab *lab, const char *folder, const char *name,
                           unsigned roles, akma_error *err)
{
    /* The spaces keep a client that falls back on the subject from reading it as a host. */
    char label[COMMON_NAME_MAX + 1];
    snprintf(label, sizeof label, "AKMA lab %.40s", folder);
    bool fits = name != NULL && strlen(name) <= COMMON_NAME_MAX;
    request wanted = {fits ? name : label, name, roles, NULL, lab->ca, lab->ca_key};

    char path[PATH_MAX];
    akma_status st = akma_path(path, err, "%s/key.pem", folder);
    if (st == AKMA_OK)
        st = akma_lab_make_key(lab, &wanted.key, path, err);
    if (st == AKMA_OK)
        st = akma_path(path, err, "%s/cert.pem", folder);
    if (st == AKMA_OK)
        st = write_certificate(lab, NULL, &wanted, path, err);
    EVP_PKEY_free(wanted.key);
    return st;
}

akma_status akma_lab_make_marker(const akma_lab *lab, const char *folder, akma_error *err)
{
    char name[COMMON_NAME_MAX + 1];
    char path[PATH_MAX];
    snprintf(name, sizeof name, "AKMA %s", lab->hn.realm);
    request wanted = {.common_name = name, .key = generate(lab)};
    akma_status st = akma_path(path, err, "%s/subscribers-ca.pem", folder);
    if (st == AKMA_OK)
        st = write_certificate(lab, NULL, &wanted, path, err);
    EVP_PKEY_free(wanted.key);
    return st;
}

akma_status akma_lab_make_suci_keys(akma_lab *lab, akma_error *err)
{
    uint8_t public_key[32];
    size_t len = sizeof public_key;
    EVP_PKEY *key = EVP_PKEY_Q_keygen(lab->crypto->libctx, lab->crypto->propq, "X25519");
    akma_status st = key != NULL && EVP_PKEY_get_raw_public_key(key, public_key, &len)
                         ? write_pem(lab, NULL, key, "hn/suci-1.pem", err)
                         : openssl_failure(err, "a SUCI key");
    EVP_PKEY_free(key);
    if (st != AKMA_OK)
        return st;
    akma_hex_encode(lab->suci_public_key, AKMA_ARRAY(public_key));
    return akma_lab_make_key(lab, NULL, "hn/suci-2.pem", err);
}
