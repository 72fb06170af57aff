/* Loads akma.so into a library context of our own, and reaches its KDFs through EVP. */
#ifndef AKMA_KEYS_PROVIDER_H
#define AKMA_KEYS_PROVIDER_H

#include <limits.h>

#include "core/codec.h"
#include "core/crypto.h"
#include "core/identity.h"

/* The absolute path of name in our folder of libraries, in the build tree or under any prefix. */
AKMA_MUST_CHECK akma_status akma_library_path(char path[PATH_MAX], const char *name,
                                              akma_error *err);

/* Read-only, so any thread may use it, before and after fork. */
typedef struct akma_provider akma_provider;

/* Finds ossl-modules/akma.so relative to the program or library that holds this code, and loads it
 * beside the default provider. No openssl.cnf applies there, and that copy never starts the
 * drop-in. Every call returns the same object, which is never freed: OpenSSL visits a library
 * context at the exit of each thread that has used it. NULL on failure. */
const akma_provider *akma_provider_get(akma_error *err);

/* The primitives of that library context, which is their libctx. */
const akma_crypto *akma_provider_crypto(const akma_provider *provider);

/* The absolute path of akma.so. */
const char *akma_provider_path(const akma_provider *provider);

/* After an EVP call has failed: the reason that the provider raised, or else AKMA_E_CRYPTO. */
akma_status akma_provider_failure(akma_error *err);

/* On failure the output of each derivation is all zero. It may be the input key. */

/* TS 33.535 A.2 */
AKMA_MUST_CHECK akma_status akma_derive_k_akma(const akma_provider *provider, akma_key *k_akma,
                                               const akma_key *k_ausf, const akma_supi *supi);

/* TS 33.535 A.3 */
AKMA_MUST_CHECK akma_status akma_derive_a_tid(const akma_provider *provider, akma_key *a_tid,
                                              const akma_key *k_ausf, const akma_supi *supi);

/* TS 33.535 A.4 */
AKMA_MUST_CHECK akma_status akma_derive_k_af(const akma_provider *provider, akma_key *k_af,
                                             const akma_key *k_akma, const akma_af_id *af_id);

/* PE-AKMA: K'_AF = KDF(K_sh, F1, K_AF). */
AKMA_MUST_CHECK akma_status akma_derive_pe_k_af(const akma_provider *provider, akma_key *out,
                                                const akma_key *k_sh, const akma_key *k_af);

/* PE-AKMA: T = KDF(K_UE, F2, user id, FQDN). The user id may be empty. */
AKMA_MUST_CHECK akma_status akma_derive_pe_t(const akma_provider *provider, akma_key *t,
                                             const akma_key *k_ue, const char *user_id,
                                             const char *fqdn);

#define AKMA_H_ID_SIZE AKMA_BASE64_SIZE(AKMA_KEY_LEN)

/* PE-AKMA: H-ID = KDF(K_MNO, F3, T, SUPI, FQDN), as 43 characters of base64url. */
AKMA_MUST_CHECK akma_status akma_derive_h_id(const akma_provider *provider,
                                             char h_id[AKMA_H_ID_SIZE], const akma_key *k_mno,
                                             const akma_key *t, const akma_supi *supi,
                                             const char *fqdn);

/* MEC: K_AFD = KDF(K'_AF, F4, edge FQDN, user, nonce), for a nonce of 16 to 64 octets. */
AKMA_MUST_CHECK akma_status akma_derive_k_afd(const akma_provider *provider, akma_key *k_afd,
                                              const akma_key *k_af, const char *fqdn,
                                              const char *user, akma_bytes nonce);

#endif
