/* The symmetric primitives, fetched once from one library context. */
#ifndef AKMA_CORE_CRYPTO_H
#define AKMA_CORE_CRYPTO_H

#include <openssl/types.h>

#include "core/bytes.h"

#define AKMA_SHA256_LEN 32
#define AKMA_AES128_KEY_LEN 16
#define AKMA_AES_BLOCK_LEN 16
#define AKMA_SEAL_OVERHEAD (12 + 16)

/* Read-only once made, so any number of threads may share one. */
typedef struct {
    OSSL_LIB_CTX *libctx; /* borrowed; name it and propq on every other fetch */
    char *propq;
    EVP_MD *sha256;
    EVP_MAC_CTX *hmac; /* HMAC-SHA-256 with no key yet: duplicate it */
    EVP_CIPHER *aes128_ecb;
    EVP_CIPHER *aes128_ctr;
    EVP_CIPHER *aes256_gcm;
} akma_crypto;

/* libctx and propq may be NULL. Returns NULL if the context lacks an algorithm, as when the
 * default provider is not loaded. */
akma_crypto *akma_crypto_new(OSSL_LIB_CTX *libctx, const char *propq);
void akma_crypto_free(akma_crypto *crypto);

/* The two arguments for a message in pieces: akma_sha256(crypto, out, AKMA_PARTS(a, b)). */
#define AKMA_PARTS(...)                \
    (const akma_bytes[]){__VA_ARGS__}, \
        sizeof((const akma_bytes[]){__VA_ARGS__}) / sizeof(akma_bytes)

/* Each function below leaves its output all zero, or its buffer as it was, on failure. */

/* From the private generator. */
AKMA_MUST_CHECK akma_status akma_random(const akma_crypto *crypto, void *out, size_t len);

AKMA_MUST_CHECK akma_status akma_sha256(const akma_crypto *crypto, uint8_t out[AKMA_SHA256_LEN],
                                        const akma_bytes *parts, size_t count);

AKMA_MUST_CHECK akma_status akma_hmac_sha256(const akma_crypto *crypto,
                                             uint8_t out[AKMA_SHA256_LEN], akma_bytes key,
                                             const akma_bytes *parts, size_t count);

/* Writes in.len octets; out may be in.data. */
AKMA_MUST_CHECK akma_status akma_aes128_ctr(const akma_crypto *crypto, uint8_t *out,
                                            const uint8_t key[AKMA_AES128_KEY_LEN],
                                            const uint8_t counter[AKMA_AES_BLOCK_LEN],
                                            akma_bytes in);

/* AES-256-GCM under a random nonce. Appends nonce, ciphertext and tag to out, which must not hold
 * the input. One key seals at most 2^32 messages. */
AKMA_MUST_CHECK akma_status akma_seal(const akma_crypto *crypto, akma_buf *out, const akma_key *key,
                                      akma_bytes context, akma_bytes plain);

/* Appends the plaintext to out. AKMA_E_BAD_MAC for another key, context or any change. */
AKMA_MUST_CHECK akma_status akma_unseal(const akma_crypto *crypto, akma_buf *out,
                                        const akma_key *key, akma_bytes context, akma_bytes sealed);

#endif
