/* Research: the AAA server of SAP-AKA, and the keys that it agrees as a source of PSKs. */
#ifndef AKMA_AF_SERVER_SAP_SAP_H
#define AKMA_AF_SERVER_SAP_SAP_H

#include "af-server/module.h"
#include "core/sap/aaa.h"
#include "keys/pe.h"

extern const akma_site_module akma_site_sap_module;

/* The module's state. Without `key` it is off, and only says so. */
typedef struct {
    akma_site *site;
    akma_pe_key *key;
    EVP_PKEY *smf_key;
    int64_t key_seconds;
    akma_pool *pool;
    akma_psk_source source;
} akma_sap;

/* aaa.c: the handlers for message 3, and for messages 5 and 7. */
void akma_sap_on_request(akma_request *request, void *sap);
void akma_sap_on_eap(akma_request *request, void *sap);

/* source.c */
akma_psk_source akma_sap_source(akma_sap *sap);

/* tables.c. Each call may block. */
extern const akma_schema akma_sap_schema;

/* Spends the grant (else AKMA_E_REPLAY), finds or assigns the EID, and keeps the run. */
AKMA_MUST_CHECK akma_status akma_sap_begin_run(const akma_sap *sap, akma_sap_aaa *aaa,
                                               akma_error *err);
/* AKMA_E_NOT_FOUND once its grant has expired. */
AKMA_MUST_CHECK akma_status akma_sap_load_run(const akma_sap *sap, akma_sap_aaa *aaa,
                                              const uint8_t sid[AKMA_SAP_SID_LEN], akma_error *err);
/* Keeps the run after a message that it accepted, or its key if that was the last.
 * AKMA_E_REPLAY if the same message has been taken meanwhile. */
AKMA_MUST_CHECK akma_status akma_sap_advance_run(const akma_sap *sap, const akma_sap_aaa *aaa,
                                                 akma_error *err);
/* AKMA_E_NOT_FOUND for an unknown, replaced or expired key. */
AKMA_MUST_CHECK akma_status akma_sap_find_key(const akma_sap *sap, akma_credential *credential,
                                              const uint8_t name[AKMA_SAP_SID_LEN],
                                              akma_error *err);

#endif
