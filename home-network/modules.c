/* The table of akma-hn's features. */
#include "home-network/5gc/5gc.h"
#include "home-network/5gc/nausf.h"
#include "home-network/aanf/aanf.h"
#include "home-network/ausf/ausf.h"
#include "home-network/cosigner/cosigner.h"
#include "home-network/eap/eap.h"
#include "home-network/mec/mec.h"
#include "home-network/module.h"
#include "home-network/pe/pe.h"
#include "home-network/ppse/ppse.h"
#include "home-network/sap/sap.h"
#include "home-network/services.h"

static const akma_hn_module SERVICES = {.schema = &akma_services_schema};

const akma_hn_module *const akma_hn_modules[] = {
    &SERVICES,             /* which AFs are listed, or removed */
    &akma_udm_module,      /* subscribers */
    &akma_aanf_module,     /* keys for services */
    &akma_ausf_module,     /* primary authentication... */
    &akma_5g_aka_module,   /* ...by its default method */
    &akma_5gc_module,      /* an operator's 5G core... */
    &akma_nausf_module,    /* ...and its AMFs */
    &akma_pe_module,       /* concealed ids */
    &akma_hn_mec_module,   /* edge servers */
    &akma_hn_eap_module,   /* EAP-AKA' */
    &akma_hn_ppse_module,  /* research: PPSE-AKA */
    &akma_hn_sap_module,   /* research: SAP-AKA */
    &akma_cosigner_module, /* 2POS */
    NULL,
};

_Static_assert(AKMA_COUNT(akma_hn_modules) <= AKMA_HN_MAX_MODULES, "raise AKMA_HN_MAX_MODULES");
