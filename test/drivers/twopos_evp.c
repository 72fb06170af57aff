/* A program that knows only OpenSSL, given a 2POS key: twopos_evp CHECK KEY CERT. The certificate
 * is that key's. A failed check prints its line and exits with 1. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <openssl/core_names.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/provider.h>
#include <openssl/rsa.h>
#include <openssl/ssl.h>
#include <openssl/store.h>

#define CHECK(condition) ((condition) ? (void)0 : failed(__LINE__, #condition))
#define CHILDREN 4
#define THREADS 8

static const unsigned char text[] = "text";
static const char *key_path, *cert_path;
static EVP_PKEY *key;
static X509 *cert;

static _Noreturn void failed(int line, const char *condition)
{
    fprintf(stderr, "line %d: %s\n", line, condition);
    ERR_print_errors_fp(stderr);
    _exit(1);
}

static EVP_PKEY *read_key(OSSL_LIB_CTX *libctx)
{
    BIO *file = BIO_new_file(key_path, "r");
    EVP_PKEY *read = PEM_read_bio_PrivateKey_ex(file, NULL, NULL, NULL, libctx, NULL);

    CHECK(read != NULL && ERR_peek_error() == 0);
    BIO_free(file);
    return read;
}

static void load(void)
{
    BIO *file = BIO_new_file(cert_path, "r");

    key = read_key(NULL);
    CHECK((cert = PEM_read_bio_X509(file, NULL, NULL, NULL)) != NULL);
    BIO_free(file);
}

static EVP_MD_CTX *start_signing(EVP_PKEY *with)
{
    EVP_MD_CTX *ctx = EVP_MD_CTX_new();

    CHECK(EVP_DigestSignInit_ex(ctx, NULL, "SHA256", NULL, NULL, with, NULL) == 1);
    CHECK(EVP_DigestSignUpdate(ctx, text, sizeof text) == 1);
    return ctx;
}

/* Frees ctx, and prints the signature's r. */
static void finish_signing(EVP_MD_CTX *ctx, EVP_PKEY *public_key)
{
    unsigned char der[72];
    const unsigned char *next = der;
    size_t len = sizeof der;

    CHECK(EVP_DigestSignFinal(ctx, der, &len) == 1 && EVP_MD_CTX_reset(ctx));
    CHECK(EVP_DigestVerifyInit_ex(ctx, NULL, "SHA256", NULL, NULL, public_key, NULL) == 1);
    CHECK(EVP_DigestVerify(ctx, der, len, text, sizeof text) == 1);

    ECDSA_SIG *pair = d2i_ECDSA_SIG(NULL, &next, (long)len);
    char *r = BN_bn2hex(ECDSA_SIG_get0_r(pair));
    dprintf(STDOUT_FILENO, "%s\n", r);
    OPENSSL_free(r);
    ECDSA_SIG_free(pair);
    EVP_MD_CTX_free(ctx);
}

static void *sign(void *unused)
{
    finish_signing(start_signing(key), X509_get0_pubkey(cert));
    return unused;
}

static void check_export(void)
{
    OSSL_PARAM *params = NULL;
    BIGNUM *secret = NULL;
    unsigned char *der = NULL;

    CHECK(EVP_PKEY_todata(key, EVP_PKEY_KEYPAIR, &params) == 0);
    CHECK(EVP_PKEY_get_bn_param(key, OSSL_PKEY_PARAM_PRIV_KEY, &secret) == 0);
    CHECK(i2d_PrivateKey(key, &der) <= 0 && EVP_PKEY2PKCS8(key) == NULL);
    ERR_clear_error();
    CHECK(EVP_PKEY_todata(key, EVP_PKEY_PUBLIC_KEY, &params) == 1);
    CHECK(OSSL_PARAM_locate(params, OSSL_PKEY_PARAM_PUB_KEY) != NULL);
    CHECK(OSSL_PARAM_locate(params, OSSL_PKEY_PARAM_PRIV_KEY) == NULL);
    OSSL_PARAM_free(params);
}

static void check_import(unsigned char *point, size_t len)
{
    OSSL_PARAM params[] = {OSSL_PARAM_construct_utf8_string(OSSL_PKEY_PARAM_GROUP_NAME, "P-256", 0),
                           OSSL_PARAM_construct_octet_string(OSSL_PKEY_PARAM_PUB_KEY, point, len),
                           OSSL_PARAM_END};
    EVP_PKEY_CTX *ctx = EVP_PKEY_CTX_new_from_name(NULL, "EC", "provider=akma");
    EVP_PKEY *imported = NULL;

    CHECK(EVP_PKEY_fromdata_init(ctx) == 1);
    CHECK(EVP_PKEY_fromdata(ctx, &imported, EVP_PKEY_PUBLIC_KEY, params) == 1);
    CHECK(EVP_PKEY_eq(imported, key) == 1);
    EVP_PKEY_free(imported);
    EVP_PKEY_CTX_free(ctx);
}

static void check_equality(void)
{
    EVP_PKEY *other = EVP_EC_gen("P-256"), *public_key = X509_get0_pubkey(cert);
    unsigned char *point = NULL;

    CHECK(EVP_PKEY_is_a(key, "EC") && EVP_PKEY_get_bits(key) == 256 && EVP_PKEY_can_sign(key));
    CHECK(EVP_PKEY_eq(key, public_key) == 1 && EVP_PKEY_eq(public_key, key) == 1);
    CHECK(EVP_PKEY_eq(key, other) == 0 && EVP_PKEY_eq(other, key) == 0);
    CHECK(EVP_PKEY_get1_encoded_public_key(key, &point) == 65);
    check_import(point, 65);
    point[0] = 2 + (point[64] & 1);
    check_import(point, 33);
    CHECK(EVP_PKEY_set1_encoded_public_key(key, point, 33) == 0);
    ERR_clear_error();
    OPENSSL_free(point);
    EVP_PKEY_free(other);
}

static void check_copies(void)
{
    EVP_PKEY *copy = EVP_PKEY_dup(key);
    EVP_MD_CTX *first = start_signing(copy), *second = EVP_MD_CTX_new();

    CHECK(EVP_MD_CTX_copy_ex(second, first) == 1);
    EVP_PKEY_free(copy);
    finish_signing(first, key);
    finish_signing(second, X509_get0_pubkey(cert));
}

static void use_ordinary_keys(void)
{
    EVP_PKEY *keys[] = {EVP_EC_gen("P-256"), EVP_EC_gen("P-384"), EVP_RSA_gen(1024)};

    for (size_t i = 0; i < 3; i++) {
        X509 *own = X509_dup(cert), *read;

        CHECK(X509_set_pubkey(own, keys[i]) && X509_sign(own, keys[i], EVP_sha384()) > 0);
        CHECK((read = X509_dup(own)) != NULL && X509_verify(read, X509_get0_pubkey(read)) == 1);
        X509_free(read);
        X509_free(own);
        EVP_PKEY_free(keys[i]);
    }
}

static void check_api(void)
{
    load();
    use_ordinary_keys();
    check_export();
    check_equality();
    check_copies();
    use_ordinary_keys();
}

/* KEY holds the key and two certificates, in any order. */
static void check_bundle(void)
{
    OSSL_STORE_CTX *store = OSSL_STORE_open(key_path, NULL, NULL, NULL, NULL);
    int keys = 0, certs = 0;

    load();
    while (!OSSL_STORE_eof(store)) {
        OSSL_STORE_INFO *info = OSSL_STORE_load(store);
        int type = info != NULL ? OSSL_STORE_INFO_get_type(info) : 0;

        certs += type == OSSL_STORE_INFO_CERT;
        keys += type == OSSL_STORE_INFO_PKEY && EVP_PKEY_eq(key, OSSL_STORE_INFO_get0_PKEY(info));
        OSSL_STORE_INFO_free(info);
    }
    CHECK(keys == 1 && certs == 2 && X509_check_private_key(cert, key));
    OSSL_STORE_close(store);
}

static void shake_hands(SSL_CTX *ctx, int version)
{
    SSL *client = SSL_new(ctx), *server = SSL_new(ctx);
    BIO *near, *far;

    CHECK(BIO_new_bio_pair(&near, 0, &far, 0));
    SSL_set_bio(client, near, near);
    SSL_set_bio(server, far, far);
    CHECK(SSL_set_max_proto_version(client, version) && SSL_set1_groups_list(client, "P-256"));
    CHECK(SSL_use_certificate(server, cert) && SSL_use_PrivateKey(server, key));
    for (int flight = 0; flight < 3; flight++) {
        SSL_connect(client);
        SSL_accept(server);
    }
    CHECK(SSL_is_init_finished(client) && SSL_version(client) == version);
    SSL_free(client);
    SSL_free(server);
}

static void check_tls(int context_first)
{
    SSL_CTX *ctx = context_first ? SSL_CTX_new(TLS_method()) : NULL;

    load();
    ctx = ctx != NULL ? ctx : SSL_CTX_new(TLS_method());
    shake_hands(ctx, TLS1_2_VERSION);
    shake_hands(ctx, TLS1_3_VERSION);
    SSL_CTX_free(ctx);
}

static void check_crowd(void)
{
    pthread_t threads[THREADS];
    int status = 0;

    load();
    sign(NULL);
    for (int child = 0; child < CHILDREN; child++) {
        if (fork() != 0)
            continue;
        for (int i = 0; i < THREADS; i++)
            CHECK(pthread_create(&threads[i], NULL, sign, NULL) == 0);
        for (int i = 0; i < THREADS; i++)
            pthread_join(threads[i], NULL);
        _exit(0);
    }
    for (int child = 0; child < CHILDREN; child++)
        CHECK(wait(&status) > 0 && status == 0);
    sign(NULL);
}

/* Needs OPENSSL_MODULES. */
static void check_cycles(void)
{
    for (int i = 0; i < 100; i++) {
        OSSL_LIB_CTX *libctx = OSSL_LIB_CTX_new();
        OSSL_PROVIDER *ours = OSSL_PROVIDER_load(libctx, "akma");
        OSSL_PROVIDER *builtin = OSSL_PROVIDER_load(libctx, "default");

        EVP_PKEY_free(read_key(libctx));
        CHECK(OSSL_PROVIDER_unload(builtin) && OSSL_PROVIDER_unload(ours));
        OSSL_LIB_CTX_free(libctx);
    }
    load();
    sign(NULL);
}

int main(int argc, char **argv)
{
    if (argc != 4)
        return 2;
    key_path = argv[2];
    cert_path = argv[3];
    if (strcmp(argv[1], "api") == 0)
        check_api();
    else if (strcmp(argv[1], "bundle") == 0)
        check_bundle();
    else if (strcmp(argv[1], "crowd") == 0)
        check_crowd();
    else if (strcmp(argv[1], "cycles") == 0)
        check_cycles();
    else
        check_tls(strcmp(argv[1], "context-first") == 0);
    /* The key is left alive for OpenSSL's own clean-up to meet. */
    X509_free(cert);
    return 0;
}
