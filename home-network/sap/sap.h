/* Research: the SMF of SAP-AKA. */
#ifndef AKMA_HOME_NETWORK_SAP_SAP_H
#define AKMA_HOME_NETWORK_SAP_SAP_H

#include "core/pe/kem.h"
#include "core/sap/message.h"
#include "home-network/module.h"

#define AKMA_K_AMF_LABEL "sap_devices.k_amf"

extern const akma_hn_module akma_hn_sap_module;

typedef struct {
    char fqdn[AKMA_FQDN_SIZE];
    uint8_t public_key[AKMA_KEM_PUBLIC_MAX];
    akma_sap_service_key key;
} akma_smf_service;

/* The module's state. */
typedef struct {
    bool enabled;
    const akma_hn *hn;
    EVP_PKEY *signing_key;
    akma_key gpsi_key;
    size_t service_count;
    akma_smf_service services[];
} akma_smf;

/* smf.c: keeps K_AMF, answers message 1, and takes message 9. */
akma_status akma_smf_on_attach(void *state, akma_store *held, const akma_auth_result *result,
                               akma_error *err);
akma_status akma_smf_on_request(akma_hn_call *call);
akma_status akma_smf_on_success(akma_hn_call *call);

/* lab.c: the keys and settings of the SMF and of each service. */
akma_status akma_smf_write_lab(akma_lab *lab, akma_error *err);
akma_status akma_smf_equip_af(akma_lab *lab, akma_lab_af *af, akma_error *err);
akma_status akma_smf_list_af(const akma_lab *lab, const akma_lab_af *af, akma_error *err);

#endif
