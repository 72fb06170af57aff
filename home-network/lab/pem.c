/* Reading the CA, a certificate or a request. */
#include <openssl/err.h>
#include <openssl/pem.h>

#include "home-network/lab/steps.h"
#include "support/net/expiry.h"

#define MIN_SECURITY_BITS 112

/* Gives the file's text to *in, which borrows it. */
static akma_status open_pem(BIO **in, akma_buf *text, const char *path, akma_error *err)
{
    akma_status st = akma_file_read(text, path, AKMA_CONFIG_MAX_LEN, err);
    if (st == AKMA_OK && (*in = BIO_new_mem_buf(akma_buf_text(text), (int)text->len)) == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    return st;
}

static void close_pem(BIO *in, akma_buf *text)
{
    BIO_free(in);
    akma_buf_free(text);
    ERR_clear_error();
}

/* The first, or with a key the one for that key. NULL if there is none. */
static akma_status find_certificate(const akma_lab *lab, X509 **cert, const char *path,
                                    const EVP_PKEY *key, akma_error *err)
{
    akma_buf text = {0};
    BIO *in = NULL;
    akma_status st = open_pem(&in, &text, path, err);
    for (bool more = st == AKMA_OK; more;) {
        *cert = X509_new_ex(lab->crypto->libctx, lab->crypto->propq);
        more = *cert != NULL && PEM_read_bio_X509(in, cert, NULL, "") != NULL;
        if (more && (key == NULL || X509_check_private_key(*cert, key) == 1))
            break;
        X509_free(*cert);
        *cert = NULL;
    }
    close_pem(in, &text);
    return st;
}

akma_status akma_lab_read_certificate(const akma_lab *lab, X509 **cert, const char *path,
                                      akma_error *err)
{
    akma_status st = find_certificate(lab, cert, path, NULL, err);
    if (st == AKMA_OK && *cert == NULL)
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "%s holds no PEM certificate", path);
    return st;
}

/* OpenSSL asks at the terminal if the operator has put the key under a pass phrase. */
static akma_status read_ca_key(akma_lab *lab, const char *path, akma_error *err)
{
    akma_buf text = {0};
    BIO *in = NULL;
    akma_status st = open_pem(&in, &text, path, err);
    if (st != AKMA_OK)
        akma_error_set(err, st, "%s; name the CA's key with --ca-key", err->text);
    else if ((lab->ca_key = PEM_read_bio_PrivateKey_ex(in, NULL, NULL, NULL, lab->crypto->libctx,
                                                       lab->crypto->propq)) == NULL)
        st = AKMA_FAIL(err, AKMA_E_MALFORMED, "%s holds no private key that opens", path);
    close_pem(in, &text);
    return st;
}

akma_status akma_lab_load_ca(akma_lab *lab, akma_error *err)
{
    const char *key = akma_arg(lab->args, "ca-key");
    const char *ca = akma_config_path(lab->hn.config, "ca", AKMA_REQUIRED, err);
    if (key == NULL)
        key = akma_config_beside(lab->hn.config, AKMA_LAB_CA_KEY, err);
    if (err->status != AKMA_OK || read_ca_key(lab, key, err) != AKMA_OK ||
        find_certificate(lab, &lab->ca, ca, lab->ca_key, err) != AKMA_OK)
        return err->status;
    if (lab->ca == NULL)
        return AKMA_FAIL(err, AKMA_E_WRONG_KEY, "%s is not the key of a CA in %s", key, ca);
    akma_expiry_log(ca, akma_certificate_expiry(lab->ca));
    return AKMA_OK;
}

static bool suits_tls(const EVP_PKEY *key)
{
    char group[32];
    size_t index;
    if (EVP_PKEY_is_a(key, "EC"))
        return EVP_PKEY_get_group_name(key, group, sizeof group, NULL) == 1 &&
               akma_names_find(AKMA_NAMES(SN_X9_62_prime256v1, SN_secp384r1, SN_secp521r1), group,
                               &index);
    return !EVP_PKEY_is_a(key, "DSA") && EVP_PKEY_get_security_bits(key) >= MIN_SECURITY_BITS;
}

/* Its names are not read: the operator's command says whose key it is. */
akma_status akma_lab_read_request(const akma_lab *lab, EVP_PKEY **key, const char *path,
                                  akma_error *err)
{
    const akma_crypto *crypto = lab->crypto;
    akma_buf text = {0};
    BIO *in = NULL;
    X509_REQ *request = X509_REQ_new_ex(crypto->libctx, crypto->propq);
    akma_status st = open_pem(&in, &text, path, err);
    if (st == AKMA_OK &&
        (request == NULL || PEM_read_bio_X509_REQ(in, &request, NULL, "") == NULL ||
         (*key = X509_REQ_get_pubkey(request)) == NULL))
        st = AKMA_FAIL(err, AKMA_E_MALFORMED, "%s holds no PEM certificate request", path);
    if (st == AKMA_OK && X509_REQ_verify_ex(request, *key, crypto->libctx, crypto->propq) != 1)
        st = AKMA_FAIL(err, AKMA_E_BAD_SIGNATURE, "%s was not signed by its own key", path);
    if (st == AKMA_OK && !suits_tls(*key))
        st = AKMA_FAIL(
            err, AKMA_E_FORBIDDEN,
            "the key in %s is too weak, or not for TLS 1.3; use P-256, or RSA of 2048 bits or more",
            path);
    X509_REQ_free(request);
    close_pem(in, &text);
    return st;
}
