/* The keys of EAP-AKA' (RFC 9048 3.3 and 3.4), and the attributes that they protect. */
#ifndef AKMA_CORE_EAP_KEYS_H
#define AKMA_CORE_EAP_KEYS_H

#include "core/aka.h"
#include "core/eap/packet.h"

#define AKMA_EAP_LABEL "EAP-AKA'"
#define AKMA_EAP_KDF 1 /* in AT_KDF: the only function that RFC 9048 defines */

typedef struct {
    uint8_t ck_prime[16];
    uint8_t ik_prime[16];
    uint8_t k_encr[16];
    akma_key k_aut;
    akma_key k_re;
    uint8_t msk[64];
    uint8_t emsk[64];
} akma_eap_keys;

/* What the keys are bound to. */
typedef struct {
    const char *label;        /* AKMA_EAP_LABEL */
    akma_bytes identity;      /* in 5G the SUPI without its prefix (TS 33.501 F.3) */
    const char *network_name; /* in 5G the serving network name */
} akma_eap_names;

/* On failure keys is all zero. */
AKMA_MUST_CHECK akma_status akma_eap_derive(const akma_crypto *crypto, akma_eap_keys *keys,
                                            const akma_eap_names *names,
                                            const akma_aka_vector *vector);

/* Its two steps, which a core splits between the UDM and the AUSF. primes is CK' and then IK'. */
AKMA_MUST_CHECK akma_status akma_eap_primes(const akma_crypto *crypto, akma_key *primes,
                                            const char *network_name,
                                            const akma_aka_vector *vector);
AKMA_MUST_CHECK akma_status akma_eap_expand(const akma_crypto *crypto, akma_eap_keys *keys,
                                            const akma_eap_names *names, const akma_key *primes);

/* K_AUSF is the first half of the EMSK (TS 33.501 6.1.3.1). */
void akma_eap_k_ausf(akma_key *k_ausf, const akma_eap_keys *keys);

/* As akma_eap_write, after appending AT_MAC to attributes (RFC 9048 3.4.2). */
AKMA_MUST_CHECK akma_status akma_eap_write_with_mac(const akma_crypto *crypto, akma_buf *out,
                                                    akma_eap_code code, uint8_t id,
                                                    akma_buf *attributes, const akma_key *k_aut);

/* AKMA_E_BAD_MAC if AT_MAC is wrong or absent. */
AKMA_MUST_CHECK akma_status akma_eap_check_mac(const akma_crypto *crypto,
                                               const akma_eap_packet *packet,
                                               const akma_key *k_aut);

/* Pads inner, and appends it to attributes as AT_IV and AT_ENCR_DATA (RFC 4187 10.12). */
AKMA_MUST_CHECK akma_status akma_eap_put_encrypted(const akma_crypto *crypto, akma_buf *attributes,
                                                   akma_buf *inner, const akma_eap_keys *keys);

/* Replaces inner with the attributes in AT_ENCR_DATA. Check the packet's MAC first. */
AKMA_MUST_CHECK akma_status akma_eap_decrypt(const akma_crypto *crypto, akma_buf *inner,
                                             akma_bytes attributes, const akma_eap_keys *keys);

#endif
