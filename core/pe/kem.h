/* The PE-AKMA key encapsulation: K_sh = SHA-256(Z || 00000001 || C || PK). The provider offers it
 * through EVP; programs use keys/pe.h. */
#ifndef AKMA_CORE_PE_KEM_H
#define AKMA_CORE_PE_KEM_H

#include "core/crypto.h"

typedef enum {
    AKMA_PE_X25519 = 1,
    AKMA_PE_P256 = 2,
    AKMA_PE_HYBRID = 3 /* each value is ML-KEM-768's followed by X25519's */
} akma_pe_suite;

#define AKMA_KEM_PUBLIC_MAX (1184 + 32)
#define AKMA_KEM_PRIVATE_MAX (64 + 32)
#define AKMA_KEM_CIPHERTEXT_MAX (1088 + 32)

typedef struct {
    akma_pe_suite suite;
    const char *name;
    size_t public_len;
    size_t private_len;
    size_t ciphertext_len;
    int security_bits;
} akma_kem_info;

/* NULL for an unknown suite. */
const akma_kem_info *akma_kem_info_of(uint64_t suite);

/* A public key or a pair. Read-only once made, so threads may share one. It borrows crypto. */
typedef struct akma_kem_key akma_kem_key;

/* These three give AKMA_E_UNSUPPORTED for an unknown suite, or suite 3 without ML-KEM. */
AKMA_MUST_CHECK akma_status akma_kem_generate(const akma_crypto *crypto, akma_kem_key **out,
                                              uint64_t suite, akma_error *err);
AKMA_MUST_CHECK akma_status akma_kem_from_private(const akma_crypto *crypto, akma_kem_key **out,
                                                  uint64_t suite, akma_bytes private_key,
                                                  akma_error *err);
/* AKMA_E_BAD_POINT for a key that nothing could be encapsulated to. */
AKMA_MUST_CHECK akma_status akma_kem_from_public(const akma_crypto *crypto, akma_kem_key **out,
                                                 uint64_t suite, akma_bytes public_key,
                                                 akma_error *err);
void akma_kem_free(akma_kem_key *key);

const akma_kem_info *akma_kem_key_info(const akma_kem_key *key);
/* Valid as long as key. The private key is empty if there is none. */
akma_bytes akma_kem_public(const akma_kem_key *key);
akma_bytes akma_kem_private(const akma_kem_key *key);

/* Writes ciphertext_len octets to c. ephemeral is NULL for a fresh elliptic-curve key; anything
 * else is for known-answer tests. On failure k_sh is all zero. */
AKMA_MUST_CHECK akma_status akma_kem_encapsulate(const akma_kem_key *key, akma_key *k_sh,
                                                 uint8_t *c, const akma_key *ephemeral);

/* AKMA_E_MALFORMED for a c of the wrong length, AKMA_E_BAD_POINT for a low-order or off-curve
 * point, AKMA_E_WRONG_KEY without the private key. On failure k_sh is all zero. */
AKMA_MUST_CHECK akma_status akma_kem_decapsulate(const akma_kem_key *key, akma_key *k_sh,
                                                 akma_bytes c);

#endif
