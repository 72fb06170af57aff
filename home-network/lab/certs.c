/* Making keys and certificates. */
#include <stdio.h>

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include "home-network/lab/steps.h"

#define SELF_SIGNED_DAYS 3650
#define COMMON_NAME_MAX 64

typedef struct {
    const char *common_name;
    const char (*hosts)[AKMA_FQDN_SIZE];
    size_t host_count;
    unsigned roles; /* 0 for a CA */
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

/* Appends what was written to memory, and frees that. */
static void take_pem(akma_buf *pem, BIO *memory, bool written)
{
    char *data = NULL;
    long len = written ? BIO_get_mem_data(memory, &data) : 0;
    akma_put_bytes(pem, AKMA_BYTES(data, (size_t)len));
    if (!written)
        pem->status = AKMA_E_CRYPTO;
    BIO_free(memory);
}

/* Writes the certificate if there is one, else the key. */
static akma_status write_pem(const akma_lab *lab, const X509 *cert, const EVP_PKEY *key,
                             const char *path, akma_error *err)
{
    BIO *memory = BIO_new(BIO_s_secmem());
    akma_buf pem = {0};
    take_pem(&pem, memory,
             memory != NULL && (cert != NULL ? PEM_write_bio_X509(memory, cert)
                                             : PEM_write_bio_PrivateKey_ex(
                                                   memory, key, NULL, NULL, 0, NULL, NULL,
                                                   lab->crypto->libctx, lab->crypto->propq)));
    akma_status st = akma_lab_write(lab, &pem, cert != NULL ? AKMA_FILE_PUBLIC : AKMA_FILE_SECRET,
                                    err, "%s", path);
    akma_buf_free(&pem);
    return st;
}

akma_status akma_lab_write_public_key(const akma_lab *lab, const EVP_PKEY *key, const char *folder,
                                      const char *name, akma_error *err)
{
    BIO *memory = BIO_new(BIO_s_mem());
    akma_buf pem = {0};
    take_pem(&pem, memory,
             memory != NULL &&
                 PEM_write_bio_PUBKEY_ex(memory, key, lab->crypto->libctx, lab->crypto->propq));
    akma_status st = akma_lab_write(lab, &pem, AKMA_FILE_PUBLIC, err, "%s/%s", folder, name);
    akma_buf_free(&pem);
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

static bool add_hosts(X509 *cert, const char (*hosts)[AKMA_FQDN_SIZE], size_t count)
{
    akma_buf list = {0};
    for (size_t i = 0; i < count; i++)
        akma_put_format(&list, "%s%s:%s", i > 0 ? "," : "",
                        akma_host_is_numeric(hosts[i]) ? "IP" : "DNS", hosts[i]);
    bool ok = count == 0 || (list.status == AKMA_OK &&
                             add_extension(cert, NULL, NID_subject_alt_name, akma_buf_text(&list)));
    akma_buf_free(&list);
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
    return add_extension(cert, issuer, NID_basic_constraints, "critical,CA:FALSE") &&
           add_extension(cert, issuer, NID_key_usage, "critical,digitalSignature") &&
           add_extension(cert, issuer, NID_ext_key_usage, USES[wanted->roles & 3]) &&
           add_hosts(cert, wanted->hosts, wanted->host_count);
}

static bool set_subject(X509 *cert, const char *common_name)
{
    X509_NAME *subject = X509_NAME_new();
    bool ok = subject != NULL &&
              X509_NAME_add_entry_by_NID(subject, NID_commonName, MBSTRING_ASC,
                                         (const unsigned char *)common_name, -1, -1, 0) &&
              X509_set_subject_name(cert, subject);
    X509_NAME_free(subject);
    return ok;
}

/* It starts a day ago, for devices whose clock is behind. */
static bool date_and_sign(const akma_lab *lab, X509 *cert, int days, EVP_PKEY *key)
{
    bool hashes_itself = EVP_PKEY_is_a(key, "ED25519") || EVP_PKEY_is_a(key, "ED448");
    BIGNUM *serial = BN_new();
    bool ok = serial != NULL && BN_rand(serial, 127, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ANY) &&
              BN_to_ASN1_INTEGER(serial, X509_get_serialNumber(cert)) != NULL &&
              X509_time_adj_ex(X509_getm_notBefore(cert), -1, 0, NULL) != NULL &&
              X509_time_adj_ex(X509_getm_notAfter(cert), days, 0, NULL) != NULL &&
              X509_sign(cert, key, hashes_itself ? NULL : lab->crypto->sha256) > 0;
    BN_free(serial);
    return ok;
}

static X509 *make_certificate(const akma_lab *lab, const request *wanted)
{
    X509 *cert = X509_new_ex(lab->crypto->libctx, lab->crypto->propq);
    bool own = wanted->issuer == NULL;
    X509 *issuer = own ? cert : wanted->issuer;
    if (cert != NULL && X509_set_version(cert, X509_VERSION_3) &&
        set_subject(cert, wanted->common_name) &&
        X509_set_issuer_name(cert, X509_get_subject_name(issuer)) &&
        X509_set_pubkey(cert, wanted->key) && add_extensions(cert, issuer, wanted) &&
        date_and_sign(lab, cert, own ? SELF_SIGNED_DAYS : lab->days,
                      own ? wanted->key : wanted->issuer_key))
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
    akma_status st = akma_lab_make_key(lab, &lab->ca_key, AKMA_LAB_CA_KEY, err);
    request wanted = {.common_name = "AKMA lab CA", .key = lab->ca_key};
    return st == AKMA_OK ? write_certificate(lab, &lab->ca, &wanted, "ca.pem", err) : st;
}

/* The spaces keep a client that falls back on the subject from reading it as a host. */
static const char *common_name(char room[COMMON_NAME_MAX + 1], const char *host, const char *label)
{
    snprintf(room, COMMON_NAME_MAX + 1, "AKMA lab %.40s", host != NULL ? host : label);
    return host != NULL && strlen(host) <= COMMON_NAME_MAX ? host : room;
}

/* Makes a key too, unless wanted has one. */
static akma_status issue(const akma_lab *lab, X509 **cert, request wanted, const char *folder,
                         akma_error *err)
{
    char name[COMMON_NAME_MAX + 1], path[PATH_MAX];
    EVP_PKEY *made = NULL;
    wanted.common_name = common_name(name, wanted.host_count > 0 ? wanted.hosts[0] : NULL, folder);
    wanted.issuer = lab->ca;
    wanted.issuer_key = lab->ca_key;

    akma_status st = akma_path(path, err, "%s/key.pem", folder);
    if (st == AKMA_OK && wanted.key == NULL &&
        (st = akma_lab_make_key(lab, &made, path, err)) == AKMA_OK)
        wanted.key = made;
    if (st == AKMA_OK)
        st = akma_path(path, err, "%s/cert.pem", folder);
    if (st == AKMA_OK)
        st = write_certificate(lab, cert, &wanted, path, err);
    EVP_PKEY_free(made);
    return st;
}

akma_status akma_lab_issue(const akma_lab *lab, const char *folder, const char *name,
                           unsigned roles, akma_error *err)
{
    char host[AKMA_FQDN_SIZE];
    snprintf(host, sizeof host, "%s", name != NULL ? name : "");
    request wanted = {.hosts = (const void *)host, .host_count = name != NULL, .roles = roles};
    return issue(lab, NULL, wanted, folder, err);
}

akma_status akma_lab_certify_af(const akma_lab *lab, akma_lab_af *af, akma_error *err)
{
    request wanted = {.hosts = (const void *)af->fqdn,
                      .host_count = 1,
                      .roles = AKMA_LAB_SERVER | AKMA_LAB_CLIENT,
                      .key = af->own_key};
    return issue(lab, &af->cert, wanted, af->folder, err);
}

akma_status akma_lab_certify_home(const akma_lab *lab, akma_error *err)
{
    request wanted = {.hosts = lab->hosts, .host_count = lab->host_count, .roles = AKMA_LAB_SERVER};
    return issue(lab, NULL, wanted, "hn", err);
}

akma_status akma_lab_renew(const akma_lab *lab, X509 *cert, akma_buf *pem, akma_error *err)
{
    char name[COMMON_NAME_MAX + 1];
    bool renames = lab->host_count > 0;
    if (renames)
        X509_EXTENSION_free(
            X509_delete_ext(cert, X509_get_ext_by_NID(cert, NID_subject_alt_name, -1)));
    BIO *memory = BIO_new(BIO_s_mem());
    take_pem(
        pem, memory,
        memory != NULL && (!renames || set_subject(cert, common_name(name, lab->hosts[0], ""))) &&
            add_hosts(cert, lab->hosts, lab->host_count) &&
            date_and_sign(lab, cert, lab->days, lab->ca_key) && PEM_write_bio_X509(memory, cert));
    return pem->status == AKMA_OK ? AKMA_OK : openssl_failure(err, "the certificate");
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

akma_status akma_lab_make_suci_keys(const akma_lab *lab, akma_error *err)
{
    EVP_PKEY *key = EVP_PKEY_Q_keygen(lab->crypto->libctx, lab->crypto->propq, "X25519");
    akma_status st = key != NULL ? write_pem(lab, NULL, key, "hn/suci-1.pem", err)
                                 : openssl_failure(err, "a SUCI key");
    EVP_PKEY_free(key);
    return st == AKMA_OK ? akma_lab_make_key(lab, NULL, "hn/suci-2.pem", err) : st;
}
