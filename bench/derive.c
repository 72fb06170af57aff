/* derive STEP COUNT [SUITE]: prints the CPU microseconds that one STEP takes, or for "bytes" what a
 * concealed id adds to an A-KID. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <openssl/evp.h>
#include <openssl/kdf.h>

#include "keys/pe.h"

static const akma_pe_message sample = {
    .a_kid = "rid0.atid24d+NCW58DQjbiCrpsfaEQxAP5laqAPj4mK+iqdW1Rg=@5gc.mnc001.mcc001."
             "3gppnetwork.org",
    .af_id = {"af1.example.com", {{1, 0, 0, 0, 7}}},
    .t = {{1}},
};
static const akma_supi supi = {"imsi-001010000000001"};

/* Each step replaces key, so the next one starts under a fresh key. */
typedef struct {
    const akma_provider *provider;
    akma_key key;
    EVP_MAC_CTX *hmac;
    EVP_KDF_CTX *kdf;
    akma_pe_key *operator_key;
    akma_buf id;
} fixture;

/* The least that OpenSSL can do for K_AF: one context, one update. */
static bool hmac_step(fixture *f)
{
    static const uint8_t s[] = "\x82"
                               "af1.example.com\x01\0\0\0\x07\0\x14";
    size_t len;

    return EVP_MAC_init(f->hmac, f->key.bytes, AKMA_KEY_LEN, NULL) &&
           EVP_MAC_update(f->hmac, s, sizeof s - 1) &&
           EVP_MAC_final(f->hmac, f->key.bytes, &len, AKMA_KEY_LEN);
}

static bool kdf_step(fixture *f)
{
    char fqdn[] = "af1.example.com";
    akma_ua_id ua_id = sample.af_id.ua_id;
    const OSSL_PARAM params[] = {OSSL_PARAM_octet_string("key", f->key.bytes, AKMA_KEY_LEN),
                                 OSSL_PARAM_utf8_string("fqdn", fqdn, sizeof fqdn - 1),
                                 OSSL_PARAM_octet_string("ua-id", &ua_id, sizeof ua_id),
                                 OSSL_PARAM_END};

    return EVP_KDF_derive(f->kdf, f->key.bytes, AKMA_KEY_LEN, params) > 0;
}

/* All that PE-AKMA adds to a connection at the device. */
static bool device_step(fixture *f)
{
    akma_pe_message message = sample;
    akma_key k_sh;

    akma_buf_free(&f->id);
    return akma_derive_pe_t(f->provider, &message.t, &f->key, "alice", message.af_id.fqdn) ==
               AKMA_OK &&
           akma_pe_conceal(f->operator_key, &f->id, &k_sh, &message) == AKMA_OK &&
           akma_derive_pe_k_af(f->provider, &f->key, &k_sh, &f->key) == AKMA_OK;
}

/* All that it adds to a key request at the AAnF. */
static bool aanf_step(fixture *f)
{
    char h_id[AKMA_H_ID_SIZE];
    akma_pe_message message;
    akma_a_kid id;
    akma_key k_sh;

    return akma_a_kid_parse(&id, akma_buf_bytes(&f->id)) == AKMA_OK &&
           akma_pe_reveal((akma_pe_keyring){&f->operator_key, 1}, &message, &k_sh, &id,
                          &sample.af_id) == AKMA_OK &&
           akma_derive_pe_k_af(f->provider, &f->key, &k_sh, &f->key) == AKMA_OK &&
           akma_derive_h_id(f->provider, h_id, &f->key, &message.t, &supi, message.af_id.fqdn) ==
               AKMA_OK;
}

static bool set_up(fixture *f, unsigned suite)
{
    f->provider = akma_provider_get(NULL);
    if (f->provider == NULL)
        return false;

    const akma_crypto *crypto = akma_provider_crypto(f->provider);
    EVP_KDF *kdf = EVP_KDF_fetch(crypto->libctx, "AKMA-KAF", NULL);
    f->kdf = EVP_KDF_CTX_new(kdf);
    EVP_KDF_free(kdf);
    f->hmac = EVP_MAC_CTX_dup(crypto->hmac);
    return f->kdf != NULL && f->hmac != NULL &&
           akma_pe_key_generate(f->provider, &f->operator_key, suite, 1, NULL) == AKMA_OK &&
           device_step(f);
}

static int measure(fixture *f, bool (*step)(fixture *), long count)
{
    clock_t start = clock();

    for (long i = 0; i < count; i++)
        if (!step(f))
            return 1;
    printf("%f\n", (double)(clock() - start) * 1e6 / CLOCKS_PER_SEC / (double)count);
    return 0;
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        bool (*step)(fixture *);
    } steps[] = {
        {"hmac", hmac_step}, {"kdf", kdf_step}, {"device", device_step}, {"aanf", aanf_step}};
    static fixture f;

    if (argc < 3 || !set_up(&f, argc > 3 ? (unsigned)strtoul(argv[3], NULL, 10) : 1))
        return 2;
    if (strcmp(argv[1], "bytes") == 0)
        return printf("%zu\n", f.id.len - strlen(sample.a_kid)) < 0;
    for (size_t i = 0; i < AKMA_COUNT(steps); i++)
        if (strcmp(argv[1], steps[i].name) == 0)
            return measure(&f, steps[i].step, strtol(argv[2], NULL, 10));
    return 2;
}
