/* The provider as a C program sees it: loaded from its file, and used through EVP alone. */
#include <pthread.h>

#include <openssl/core_names.h>
#include <openssl/err.h>
#include <openssl/kdf.h>
#include <openssl/pem.h>
#include <openssl/provider.h>

#include "keys/provider.h"
#include "test/unit/vectors.h"

/* The case "ua-tls13" of akma.json. */
#define K_AKMA "84ea5c330a41f071642fe603a4b9254bb7ef42e86aaa11a15f459ba0b705074a"
#define K_AF "cb46344ca65ecae05bea4bad09a44bfcb8fbc41f9835e4242c86a5b6bce6bf16"
#define TEXT(name, value) OSSL_PARAM_construct_utf8_string((name), (char *)(value), 0)
#define PARAMS(...) ((OSSL_PARAM[]){__VA_ARGS__, OSSL_PARAM_END})

typedef struct {
    OSSL_LIB_CTX *libctx;
    OSSL_PROVIDER *builtin, *akma;
} host;

static bool load(host *h)
{
    char folder[PATH_MAX];

    h->libctx = OSSL_LIB_CTX_new();
    return akma_library_path(folder, "ossl-modules", NULL) == AKMA_OK &&
           OSSL_PROVIDER_set_default_search_path(h->libctx, folder) &&
           (h->builtin = OSSL_PROVIDER_load(h->libctx, "default")) != NULL &&
           (h->akma = OSSL_PROVIDER_load(h->libctx, "akma")) != NULL;
}

static void unload(const host *h)
{
    OSSL_PROVIDER_unload(h->akma);
    OSSL_PROVIDER_unload(h->builtin);
    OSSL_LIB_CTX_free(h->libctx);
}

static host shared;

static EVP_KDF_CTX *ready_kdf(const host *h)
{
    EVP_KDF *kdf = EVP_KDF_fetch(h->libctx, "AKMA-KAF", NULL);
    EVP_KDF_CTX *ctx = EVP_KDF_CTX_new(kdf);
    akma_key key;

    EVP_KDF_free(kdf);
    if (ctx != NULL && akma_hex_decode(key.bytes, sizeof key, akma_text(K_AKMA)) &&
        EVP_KDF_CTX_set_params(ctx, PARAMS(OSSL_PARAM_octet_string("key", &key, sizeof key),
                                           TEXT("fqdn", "af1.akma.example"))))
        return ctx;
    EVP_KDF_CTX_free(ctx);
    return NULL;
}

static bool gives_k_af(EVP_KDF_CTX *ctx)
{
    char hex[AKMA_HEX_SIZE(AKMA_KEY_LEN)];
    akma_key out;

    return EVP_KDF_derive(ctx, out.bytes, sizeof out, NULL) > 0 &&
           strcmp(akma_hex_encode(hex, akma_key_bytes(&out)), K_AF) == 0;
}

static void assert_raised(const char *reason, const char *words)
{
    const char *text = NULL;

    assert_string_equal(ERR_reason_error_string(ERR_peek_error_data(&text, NULL)), reason);
    assert_non_null(strstr(text, words));
    ERR_clear_error();
}

static void a_copy_of_a_kdf_lives_on_and_a_reset_forgets(void **state)
{
    EVP_KDF_CTX *ctx = ready_kdf(&shared);

    (void)state;
    assert_int_equal(EVP_KDF_CTX_get_kdf_size(ctx), 32);
    assert_true(gives_k_af(ctx) && gives_k_af(ctx));

    EVP_KDF_CTX *copy = EVP_KDF_CTX_dup(ctx);
    EVP_KDF_CTX_reset(ctx);
    assert_false(gives_k_af(ctx));
    assert_raised("missing parameter", "set key");
    EVP_KDF_CTX_free(ctx);
    assert_true(gives_k_af(copy));
    EVP_KDF_CTX_free(copy);
}

static void a_refused_value_brings_back_no_default(void **state)
{
    EVP_KDF_CTX *ctx = ready_kdf(&shared);
    int number = 7;

    (void)state;
    assert_false(EVP_KDF_CTX_set_params(ctx, PARAMS(OSSL_PARAM_int("ua-id", &number))));
    assert_raised("invalid parameter", "ua-id must be text or an octet string");
    assert_false(gives_k_af(ctx));
    assert_raised("missing parameter", "set ua-id");
    assert_true(EVP_KDF_CTX_set_params(ctx, PARAMS(TEXT("ua-id", "0100000007"))));
    assert_true(gives_k_af(ctx));
    EVP_KDF_CTX_free(ctx);
}

static EVP_PKEY *generate(const host *h, unsigned suite)
{
    EVP_PKEY_CTX *ctx = EVP_PKEY_CTX_new_from_name(h->libctx, "PE-AKMA", NULL);
    EVP_PKEY *key = NULL;

    if (ctx != NULL && EVP_PKEY_keygen_init(ctx) > 0 &&
        EVP_PKEY_CTX_set_params(ctx, PARAMS(OSSL_PARAM_uint("suite", &suite))))
        EVP_PKEY_generate(ctx, &key);
    EVP_PKEY_CTX_free(ctx);
    return key;
}

static EVP_PKEY *import(int selection, OSSL_PARAM *params)
{
    EVP_PKEY_CTX *ctx = EVP_PKEY_CTX_new_from_name(shared.libctx, "PE-AKMA", NULL);
    EVP_PKEY *key = NULL;

    assert_int_equal(EVP_PKEY_fromdata_init(ctx), 1);
    EVP_PKEY_fromdata(ctx, &key, selection, params);
    EVP_PKEY_CTX_free(ctx);
    return key;
}

static void a_key_exports_imports_and_compares(void **state)
{
    EVP_PKEY *key = generate(&shared, 2), *other = generate(&shared, 2), *copy = EVP_PKEY_dup(key);
    OSSL_PARAM *pair = NULL, *half = NULL;

    (void)state;
    assert_true(EVP_PKEY_todata(key, EVP_PKEY_KEYPAIR, &pair));
    assert_true(EVP_PKEY_todata(other, EVP_PKEY_PUBLIC_KEY, &half));
    assert_null(OSSL_PARAM_locate(half, "priv"));

    EVP_PKEY *imported = import(EVP_PKEY_KEYPAIR, pair);
    assert_int_equal(EVP_PKEY_eq(key, imported), 1);
    assert_int_equal(EVP_PKEY_eq(copy, key), 1);
    assert_int_equal(EVP_PKEY_eq(key, other), 0);
    assert_int_equal(EVP_PKEY_get_security_bits(key), 128);
    assert_null(import(EVP_PKEY_KEYPAIR,
                       PARAMS(*OSSL_PARAM_locate(pair, "suite"), *OSSL_PARAM_locate(pair, "priv"),
                              *OSSL_PARAM_locate(half, "pub"))));
    assert_raised("wrong key", "pub is not the public half of priv");
    memset(OSSL_PARAM_locate(pair, "priv")->data, 0xff, 32);
    assert_null(import(EVP_PKEY_KEYPAIR, pair));
    assert_raised("invalid parameter", "no P-256 key pair");
    OSSL_PARAM_free(pair);
    OSSL_PARAM_free(half);
    EVP_PKEY_free(key);
    EVP_PKEY_free(other);
    EVP_PKEY_free(copy);
    EVP_PKEY_free(imported);
}

static void the_kem_tells_its_sizes_and_checks_its_buffers(void **state)
{
    EVP_PKEY *key = generate(&shared, 2);
    OSSL_PARAM *half = NULL;
    size_t c_len = 0, len = 0, too_few = 31;
    uint8_t c[33], sent[32], got[32];

    (void)state;
    assert_true(EVP_PKEY_todata(key, EVP_PKEY_PUBLIC_KEY, &half));

    EVP_PKEY *public_key = import(EVP_PKEY_PUBLIC_KEY, half);
    EVP_PKEY_CTX *device = EVP_PKEY_CTX_new_from_pkey(shared.libctx, public_key, NULL);
    EVP_PKEY_CTX *home = EVP_PKEY_CTX_new_from_pkey(shared.libctx, key, NULL);
    assert_true(EVP_PKEY_decapsulate_init(device, NULL) <= 0);
    assert_raised("wrong key", "needs the private key");
    assert_int_equal(EVP_PKEY_encapsulate_init(device, NULL), 1);
    assert_int_equal(EVP_PKEY_encapsulate(device, NULL, &c_len, NULL, &len), 1);
    assert_true(c_len == sizeof c && len == sizeof sent);
    assert_true(EVP_PKEY_encapsulate(device, c, &too_few, sent, &len) <= 0);
    assert_raised("invalid parameter", "buffer of 33 octets");
    assert_int_equal(EVP_PKEY_encapsulate(device, c, &c_len, sent, &len), 1);

    assert_int_equal(EVP_PKEY_decapsulate_init(home, NULL), 1);
    assert_true(EVP_PKEY_decapsulate(home, got, &too_few, c, c_len) <= 0);
    assert_raised("invalid parameter", "buffer of 32 octets");
    assert_true(EVP_PKEY_decapsulate(home, got, &len, c, c_len - 1) <= 0);
    assert_raised("malformed input", "has 33 octets");
    assert_int_equal(EVP_PKEY_decapsulate(home, got, &len, c, c_len), 1);
    assert_memory_equal(sent, got, sizeof got);
    OSSL_PARAM_free(half);
    EVP_PKEY_CTX_free(device);
    EVP_PKEY_CTX_free(home);
    EVP_PKEY_free(public_key);
    EVP_PKEY_free(key);
}

static void keys_of_either_kind_are_read_from_one_file_without_an_error(void **state)
{
    EVP_PKEY *keys[] = {EVP_PKEY_Q_keygen(shared.libctx, NULL, "ED25519"), generate(&shared, 1),
                        EVP_PKEY_Q_keygen(shared.libctx, NULL, "EC", "P-384")};
    BIO *file = BIO_new(BIO_s_mem());

    (void)state;
    for (size_t i = 0; i < AKMA_COUNT(keys); i++) {
        assert_true(PEM_write_bio_PUBKEY(file, keys[i]));
        assert_true(PEM_write_bio_PrivateKey(file, keys[i], NULL, NULL, 0, NULL, NULL));
    }
    for (size_t i = 0; i < AKMA_COUNT(keys); i++) {
        EVP_PKEY *read = PEM_read_bio_PrivateKey_ex(file, NULL, NULL, NULL, shared.libctx, NULL);

        assert_int_equal(EVP_PKEY_eq(read, keys[i]), 1);
        assert_int_equal(ERR_peek_error(), 0);
        EVP_PKEY_free(read);
        EVP_PKEY_free(keys[i]);
    }
    BIO_free(file);
}

static bool load_use_and_unload(void)
{
    host h = {0};
    bool loaded = load(&h);
    EVP_KDF_CTX *ctx = loaded ? ready_kdf(&h) : NULL;
    EVP_PKEY *key = loaded ? generate(&h, 1) : NULL;
    bool ok = ctx != NULL && key != NULL && gives_k_af(ctx);

    EVP_PKEY_free(key);
    EVP_KDF_CTX_free(ctx);
    unload(&h);
    return ok;
}

static void *cycle(void *ok)
{
    for (int i = 0; i < 7; i++)
        *(bool *)ok &= load_use_and_unload();
    return NULL;
}

/* Each thread ends after the last unload of a provider that drew random numbers in it. */
static void sixteen_threads_load_and_unload_it_at_once(void **state)
{
    pthread_t threads[16];
    bool ok[16];

    (void)state;
    for (size_t i = 0; i < AKMA_COUNT(threads); i++) {
        ok[i] = true;
        assert_int_equal(pthread_create(&threads[i], NULL, cycle, &ok[i]), 0);
    }
    for (size_t i = 0; i < AKMA_COUNT(threads); i++)
        assert_int_equal(pthread_join(threads[i], NULL), 0);
    assert_null(memchr(ok, false, sizeof ok));
}

int main(void)
{
    const struct CMUnitTest first_load[] = {
        cmocka_unit_test(sixteen_threads_load_and_unload_it_at_once),
    };
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_copy_of_a_kdf_lives_on_and_a_reset_forgets),
        cmocka_unit_test(a_refused_value_brings_back_no_default),
        cmocka_unit_test(a_key_exports_imports_and_compares),
        cmocka_unit_test(the_kem_tells_its_sizes_and_checks_its_buffers),
        cmocka_unit_test(keys_of_either_kind_are_read_from_one_file_without_an_error),
    };

    /* The process then exits with the provider loaded. */
    return cmocka_run_group_tests(first_load, NULL, NULL) || !load(&shared) ||
           cmocka_run_group_tests(tests, NULL, NULL);
}
