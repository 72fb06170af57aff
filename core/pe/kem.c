#include "core/pe/kem.h"

#include <openssl/core_names.h>
#include <openssl/err.h>
#include <openssl/evp.h>

#include "core/ecdh.h"

/* FIPS 203. The private key is kept as its seed. OpenSSL is asked by name, so that a module built
 * with 3.0 offers suite 3 under 3.5. */
#define ML_KEM "ML-KEM-768"
#define ML_KEM_PARAM_SEED "seed"
enum {
    ML_KEM_PUBLIC_LEN = 1184,
    ML_KEM_SEED_LEN = 64,
    ML_KEM_CIPHERTEXT_LEN = 1088
};

static const akma_kem_info suites[] = {
    {AKMA_PE_X25519, "X25519", 32, 32, 32, 128},
    {AKMA_PE_P256, "P-256", 33, 32, 33, 128},
    {AKMA_PE_HYBRID, ML_KEM " with X25519", AKMA_KEM_PUBLIC_MAX, AKMA_KEM_PRIVATE_MAX,
     AKMA_KEM_CIPHERTEXT_MAX, 192},
};

struct akma_kem_key {
    const akma_crypto *crypto;
    const akma_kem_info *info;
    akma_ecdh *pair;  /* NULL in a public key */
    EVP_PKEY *ml_kem; /* NULL but in suite 3 */
    uint8_t public_key[AKMA_KEM_PUBLIC_MAX];
    uint8_t private_key[AKMA_KEM_PRIVATE_MAX];
};

typedef struct {
    akma_key ml_kem;
    akma_key ecdh;
} shared_secret;

const akma_kem_info *akma_kem_info_of(uint64_t suite)
{
    return suite >= 1 && suite <= AKMA_COUNT(suites) ? &suites[suite - 1] : NULL;
}

static bool is_hybrid(const akma_kem_key *key)
{
    return key->info->suite == AKMA_PE_HYBRID;
}

static akma_curve curve_of(const akma_kem_key *key)
{
    return key->info->suite == AKMA_PE_P256 ? AKMA_P256 : AKMA_X25519;
}

/* The elliptic-curve point, with which every public key and ciphertext ends. */
static akma_bytes point_in(const akma_kem_key *key, akma_bytes value)
{
    size_t len = akma_ecdh_public_len(curve_of(key));

    return AKMA_BYTES(value.data + value.len - len, len);
}

static akma_status allocate(const akma_crypto *crypto, akma_kem_key **out, uint64_t suite,
                            akma_error *err)
{
    const akma_kem_info *info = akma_kem_info_of(suite);

    *out = NULL;
    if (info == NULL)
        return AKMA_FAIL(err, AKMA_E_UNSUPPORTED,
                         "PE-AKMA has no suite %llu: use 1 (X25519), 2 (P-256) or 3 (" ML_KEM
                         " with X25519)",
                         (unsigned long long)suite);
    *out = OPENSSL_zalloc(sizeof **out);
    if (*out == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    (*out)->crypto = crypto;
    (*out)->info = info;
    return AKMA_OK;
}

static akma_status check_length(const akma_kem_key *key, const char *part, size_t len,
                                size_t expected, akma_error *err)
{
    if (len == expected)
        return AKMA_OK;
    return AKMA_FAIL(err, AKMA_E_MALFORMED, "a %s key of PE-AKMA suite %d has %zu octets, not %zu",
                     part, (int)key->info->suite, expected, len);
}

static akma_status import_ml_kem(akma_kem_key *key, int selection, OSSL_PARAM value,
                                 akma_error *err)
{
    OSSL_PARAM params[] = {value, OSSL_PARAM_END};
    akma_status st = AKMA_OK;

    ERR_set_mark();
    EVP_PKEY_CTX *ctx = EVP_PKEY_CTX_new_from_name(key->crypto->libctx, ML_KEM, key->crypto->propq);
    if (ctx == NULL)
        st = AKMA_FAIL(err, AKMA_E_UNSUPPORTED,
                       "PE-AKMA suite 3 needs " ML_KEM ", which OpenSSL %s lacks: use suite 1 or "
                       "2, or OpenSSL 3.5 or later",
                       OpenSSL_version(OPENSSL_VERSION_STRING));
    else if (EVP_PKEY_fromdata_init(ctx) <= 0 ||
             EVP_PKEY_fromdata(ctx, &key->ml_kem, selection, params) <= 0)
        st = AKMA_FAIL(err, AKMA_E_MALFORMED, "the " ML_KEM " part of the key is not valid");
    EVP_PKEY_CTX_free(ctx);
    ERR_pop_to_mark();
    return st;
}

/* Completes key from its private_key, or with a fresh one. */
static akma_status expand(akma_kem_key *key, bool fresh, akma_error *err)
{
    size_t seed_len = is_hybrid(key) ? ML_KEM_SEED_LEN : 0;
    size_t len = 0;
    akma_key scalar;

    memcpy(scalar.bytes, key->private_key + seed_len, AKMA_KEY_LEN);
    akma_status st = akma_ecdh_new(key->crypto, &key->pair, curve_of(key), fresh ? NULL : &scalar);
    if (st == AKMA_OK)
        memcpy(key->private_key + seed_len, akma_ecdh_private(key->pair), AKMA_KEY_LEN);
    OPENSSL_cleanse(&scalar, sizeof scalar);
    if (st == AKMA_OK && fresh && is_hybrid(key))
        st = akma_random(key->crypto, key->private_key, seed_len);
    if (st != AKMA_OK)
        return AKMA_FAIL(err, st, "no %s key pair: %s", key->info->name, akma_status_text(st));
    if (is_hybrid(key)) {
        st = import_ml_kem(
            key, EVP_PKEY_KEYPAIR,
            OSSL_PARAM_construct_octet_string(ML_KEM_PARAM_SEED, key->private_key, seed_len), err);
        if (st != AKMA_OK)
            return st;
        if (!EVP_PKEY_get_octet_string_param(key->ml_kem, OSSL_PKEY_PARAM_PUB_KEY, key->public_key,
                                             ML_KEM_PUBLIC_LEN, &len))
            return AKMA_FAIL_PLAIN(err, AKMA_E_CRYPTO);
    }

    akma_bytes point = akma_ecdh_public(key->pair);
    memcpy(key->public_key + len, point.data, point.len);
    return AKMA_OK;
}

static akma_status keep_if_ok(akma_status st, akma_kem_key **key)
{
    if (st != AKMA_OK) {
        akma_kem_free(*key);
        *key = NULL;
    }
    return st;
}

akma_status akma_kem_generate(const akma_crypto *crypto, akma_kem_key **out, uint64_t suite,
                              akma_error *err)
{
    akma_status st = allocate(crypto, out, suite, err);

    return keep_if_ok(st == AKMA_OK ? expand(*out, true, err) : st, out);
}

akma_status akma_kem_from_private(const akma_crypto *crypto, akma_kem_key **out, uint64_t suite,
                                  akma_bytes private_key, akma_error *err)
{
    akma_status st = allocate(crypto, out, suite, err);

    if (st == AKMA_OK)
        st = check_length(*out, "private", private_key.len, (*out)->info->private_len, err);
    if (st == AKMA_OK) {
        memcpy((*out)->private_key, private_key.data, private_key.len);
        st = expand(*out, false, err);
    }
    return keep_if_ok(st, out);
}

/* A trial run finds a bad key when it is configured, not at the first connection. */
static akma_status try_encapsulating(const akma_kem_key *key, akma_error *err)
{
    uint8_t c[AKMA_KEM_CIPHERTEXT_MAX];
    akma_key unused;
    akma_status st = akma_kem_encapsulate(key, &unused, c, NULL);

    if (st == AKMA_OK)
        return AKMA_OK;
    return AKMA_FAIL(err, st, "not a usable %s public key: %s", key->info->name,
                     akma_status_text(st));
}

akma_status akma_kem_from_public(const akma_crypto *crypto, akma_kem_key **out, uint64_t suite,
                                 akma_bytes public_key, akma_error *err)
{
    akma_status st = allocate(crypto, out, suite, err);
    akma_kem_key *key = *out;

    if (st == AKMA_OK)
        st = check_length(key, "public", public_key.len, key->info->public_len, err);
    if (st == AKMA_OK)
        memcpy(key->public_key, public_key.data, public_key.len);
    if (st == AKMA_OK && is_hybrid(key))
        st = import_ml_kem(key, EVP_PKEY_PUBLIC_KEY,
                           OSSL_PARAM_construct_octet_string(OSSL_PKEY_PARAM_PUB_KEY,
                                                             key->public_key, ML_KEM_PUBLIC_LEN),
                           err);
    return keep_if_ok(st == AKMA_OK ? try_encapsulating(key, err) : st, out);
}

void akma_kem_free(akma_kem_key *key)
{
    if (key == NULL)
        return;
    akma_ecdh_free(key->pair);
    EVP_PKEY_free(key->ml_kem);
    OPENSSL_clear_free(key, sizeof *key);
}

const akma_kem_info *akma_kem_key_info(const akma_kem_key *key)
{
    return key->info;
}

akma_bytes akma_kem_public(const akma_kem_key *key)
{
    return AKMA_BYTES(key->public_key, key->info->public_len);
}

akma_bytes akma_kem_private(const akma_kem_key *key)
{
    return AKMA_BYTES(key->private_key, key->pair != NULL ? key->info->private_len : 0);
}

static akma_status ml_kem_encapsulate(const akma_kem_key *key, akma_key *z, uint8_t *c)
{
    size_t c_len = ML_KEM_CIPHERTEXT_LEN, z_len = sizeof z->bytes;
    EVP_PKEY_CTX *ctx =
        EVP_PKEY_CTX_new_from_pkey(key->crypto->libctx, key->ml_kem, key->crypto->propq);
    bool ok = ctx != NULL && EVP_PKEY_encapsulate_init(ctx, NULL) > 0 &&
              EVP_PKEY_encapsulate(ctx, c, &c_len, z->bytes, &z_len) > 0;

    EVP_PKEY_CTX_free(ctx);
    return ok ? AKMA_OK : AKMA_E_CRYPTO;
}

static akma_status ml_kem_decapsulate(const akma_kem_key *key, akma_key *z, const uint8_t *c)
{
    size_t z_len = sizeof z->bytes;
    EVP_PKEY_CTX *ctx =
        EVP_PKEY_CTX_new_from_pkey(key->crypto->libctx, key->ml_kem, key->crypto->propq);
    bool ok = ctx != NULL && EVP_PKEY_decapsulate_init(ctx, NULL) > 0 &&
              EVP_PKEY_decapsulate(ctx, z->bytes, &z_len, c, ML_KEM_CIPHERTEXT_LEN) > 0;

    EVP_PKEY_CTX_free(ctx);
    return ok ? AKMA_OK : AKMA_E_CRYPTO;
}

/* Turns z into k_sh if st is AKMA_OK, and wipes z. */
static akma_status finish(akma_status st, const akma_kem_key *key, akma_key *k_sh, shared_secret *z,
                          akma_bytes c)
{
    static const uint8_t counter[] = {0, 0, 0, 1};

    if (st == AKMA_OK)
        st = akma_sha256(key->crypto, k_sh->bytes,
                         AKMA_PARTS(AKMA_BYTES(&z->ml_kem, is_hybrid(key) ? AKMA_KEY_LEN : 0),
                                    akma_key_bytes(&z->ecdh), AKMA_ARRAY(counter), c,
                                    akma_kem_public(key)));
    else
        OPENSSL_cleanse(k_sh, sizeof *k_sh);
    OPENSSL_cleanse(z, sizeof *z);
    return st;
}

akma_status akma_kem_encapsulate(const akma_kem_key *key, akma_key *k_sh, uint8_t *c,
                                 const akma_key *ephemeral)
{
    size_t c_len = key->info->ciphertext_len;
    akma_ecdh *pair;
    shared_secret z;
    akma_status st = akma_ecdh_new(key->crypto, &pair, curve_of(key), ephemeral);

    if (st == AKMA_OK) {
        akma_bytes point = akma_ecdh_public(pair);

        memcpy(c + c_len - point.len, point.data, point.len);
        st = akma_ecdh_shared(pair, &z.ecdh, point_in(key, akma_kem_public(key)));
    }
    if (st == AKMA_OK && is_hybrid(key))
        st = ml_kem_encapsulate(key, &z.ml_kem, c);
    akma_ecdh_free(pair);
    return finish(st, key, k_sh, &z, AKMA_BYTES(c, c_len));
}

akma_status akma_kem_decapsulate(const akma_kem_key *key, akma_key *k_sh, akma_bytes c)
{
    shared_secret z;
    akma_status st;

    if (key->pair == NULL)
        st = AKMA_E_WRONG_KEY;
    else if (c.len != key->info->ciphertext_len)
        st = AKMA_E_MALFORMED;
    else
        st = akma_ecdh_shared(key->pair, &z.ecdh, point_in(key, c));
    if (st == AKMA_OK && is_hybrid(key))
        st = ml_kem_decapsulate(key, &z.ml_kem, c.data);
    return finish(st, key, k_sh, &z, c);
}
