/* Research: what the roles of SAP-AKA share (Edris et al., "Formal Verification of Secondary
 * Authentication Protocol for 5G Secondary Authentication"). docs/background/research.md has the
 * formats and our departures.
 *
 *     UE  --1->  SMF  --2->  UE         service and grant, under K_AMF
 *     UE  --3->  AAA                    the grant and a secret, sealed to the service's key
 *     UE  <-4, 6, 8--  AAA  <-5, 7--    EAP, under that secret
 *     AAA --9->  SMF                    EAP-Success */
#ifndef AKMA_CORE_SAP_MESSAGE_H
#define AKMA_CORE_SAP_MESSAGE_H

#include "core/eap/keys.h"
#include "core/sap/grant.h"

#define AKMA_SAP_PURPOSE "SAP-AKA" /* of message 3's envelope */
#define AKMA_SAP_KEY_ID 0          /* in that envelope: a service has one key */
#define AKMA_SAP_PSK_PREFIX "SAP-AKA;"
#define AKMA_SAP_EID_SIZE 65
#define AKMA_SAP_DNN_SIZE (2 * AKMA_SAP_SID_LEN + 1 + AKMA_FQDN_SIZE)
/* Unassigned by IANA; it only ever travels inside a sealed message. */
#define AKMA_AT_SAP_AUT_KEY 255

/* Messages 1, 2 and 4 to 8 are a name, then akma_seal's output for the message's number and that
 * name. The name is the SID, but in message 1 the UE's handle. Both replace out. */
AKMA_MUST_CHECK akma_status akma_sap_seal(const akma_crypto *crypto, akma_buf *out,
                                          const akma_key *key, uint8_t number,
                                          const uint8_t name[AKMA_SAP_SID_LEN], akma_bytes plain);
/* AKMA_E_BAD_MAC for another key, number or name, or any change; out then needs no freeing. */
AKMA_MUST_CHECK akma_status akma_sap_open(const akma_crypto *crypto, akma_buf *out,
                                          const akma_key *key, uint8_t number,
                                          const uint8_t name[AKMA_SAP_SID_LEN], akma_bytes message);
/* The name that a message claims, by which the receiver finds the key. */
AKMA_MUST_CHECK bool akma_sap_name_of(uint8_t name[AKMA_SAP_SID_LEN], akma_bytes message);

/* What a primary authentication leaves the UE and the SMF. The handle stands for the 5G-GUTI. */
typedef struct {
    akma_key k_amf;
    uint8_t handle[AKMA_SAP_SID_LEN];
} akma_sap_access;

AKMA_MUST_CHECK akma_status akma_sap_derive_access(const akma_crypto *crypto,
                                                   akma_sap_access *access, const akma_key *k_ausf,
                                                   const akma_supi *supi, const char *snn);

/* PK_SP, in message 2. */
typedef struct {
    uint8_t suite;
    akma_bytes public_key;
} akma_sap_service_key;

/* What the keys of EAP are bound to: the label SAP', the GPSI, and SID@SPID, written to dnn. */
akma_eap_names akma_sap_names(char dnn[AKMA_SAP_DNN_SIZE], const akma_sap_grant *grant);

/* The outcome, at the UE and the AAA. Secret. */
typedef struct {
    char eid[AKMA_SAP_EID_SIZE];
    akma_key k_ue3a;
    /* Follows AKMA_SAP_PSK_PREFIX in hex. The EID is permanent, so TLS must not show it. */
    uint8_t psk_name[AKMA_SAP_SID_LEN];
} akma_sap_result;

/* Fills result from its eid: K_UE3A = KDF(EMSK, F6, EID, SPID). */
AKMA_MUST_CHECK akma_status akma_sap_derive_result(const akma_crypto *crypto,
                                                   akma_sap_result *result,
                                                   const akma_eap_keys *keys, const char *spid);

#endif
