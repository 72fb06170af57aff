/* PE-AKMA keys through the provider: sealing a message to one, and concealed ids. */
#ifndef AKMA_KEYS_PE_H
#define AKMA_KEYS_PE_H

#include "core/pe/concealed.h"
#include "core/pe/kem.h"
#include "keys/provider.h"

/* A public key or a pair, with the id that envelopes name it by. Read-only once made, so threads
 * may share one. */
typedef struct akma_pe_key akma_pe_key;

/* These give AKMA_E_UNSUPPORTED for an unknown suite, or suite 3 where OpenSSL lacks ML-KEM. */
AKMA_MUST_CHECK akma_status akma_pe_key_generate(const akma_provider *provider, akma_pe_key **out,
                                                 unsigned suite, uint8_t key_id, akma_error *err);
AKMA_MUST_CHECK akma_status akma_pe_key_from_public(const akma_provider *provider,
                                                    akma_pe_key **out, unsigned suite,
                                                    uint8_t key_id, akma_bytes public_key,
                                                    akma_error *err);
/* From what `openssl genpkey -algorithm PE-AKMA` writes: an unencrypted private key. */
AKMA_MUST_CHECK akma_status akma_pe_key_from_pem(const akma_provider *provider, akma_pe_key **out,
                                                 uint8_t key_id, akma_bytes pem, akma_error *err);
void akma_pe_key_free(akma_pe_key *key);

akma_pe_suite akma_pe_key_suite(const akma_pe_key *key);
uint8_t akma_pe_key_id(const akma_pe_key *key);
/* Valid as long as key. */
akma_bytes akma_pe_key_public(const akma_pe_key *key);
/* Appends the private key as PEM. */
AKMA_MUST_CHECK akma_status akma_pe_key_to_pem(const akma_pe_key *key, akma_buf *out);

/* The pairs that a receiver accepts: more than one while it rotates. */
typedef struct {
    akma_pe_key **keys;
    size_t count;
} akma_pe_keyring;

/* In the four functions below both ends learn k_sh, a fresh secret for further keys. It may be
 * NULL. On failure it is all zero and nothing is appended. */

/* Appends an envelope (core/pe/envelope.h) that only the holder of key opens, and only for the
 * same purpose. It says nothing about who sealed it, and can be replayed. */
AKMA_MUST_CHECK akma_status akma_pe_seal(const akma_pe_key *key, akma_buf *out, akma_key *k_sh,
                                         const char *purpose, akma_bytes message);

/* Appends the message. AKMA_E_WRONG_KEY for an unknown key id or suite, else AKMA_E_MALFORMED,
 * AKMA_E_BAD_POINT or AKMA_E_BAD_MAC. Log the reason, but give the peer one reply for all. */
AKMA_MUST_CHECK akma_status akma_pe_open(akma_pe_keyring ring, akma_buf *out, akma_key *k_sh,
                                         const char *purpose, akma_bytes envelope);

/* The device: appends a concealed id, for one connection. Its key is akma_derive_pe_k_af's. */
AKMA_MUST_CHECK akma_status akma_pe_conceal(const akma_pe_key *key, akma_buf *id, akma_key *k_sh,
                                            const akma_pe_message *message);

/* The AAnF: opens an id that the AF af_id has presented. Fails as akma_pe_open does, or with
 * AKMA_E_WRONG_PEER if the device made it for another AF_ID. */
AKMA_MUST_CHECK akma_status akma_pe_reveal(akma_pe_keyring ring, akma_pe_message *message,
                                           akma_key *k_sh, const akma_a_kid *id,
                                           const akma_af_id *af_id);

#endif
