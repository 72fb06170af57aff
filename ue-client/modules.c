/* The table of akma-ue's features. */
#include "ue-client/card/card.h"
#include "ue-client/module.h"

extern const akma_ue_module akma_ue_attach_module;
extern const akma_ue_module akma_ue_key_module;
extern const akma_ue_module akma_ue_get_module;
extern const akma_ue_module akma_ue_status_module;
extern const akma_ue_module akma_ue_agent_module;
extern const akma_ue_module akma_ue_forward_module;
extern const akma_ue_module akma_ue_e2e_module;
extern const akma_ue_module akma_ue_mec_module;
extern const akma_ue_module akma_ue_eap_module;
extern const akma_ue_module akma_ue_ppse_module;
extern const akma_ue_module akma_ue_sap_module;

static const akma_ue_module stored_key_module = {.method = &akma_attach_stored_key};

const akma_ue_module *const akma_ue_modules[] = {
    &akma_ue_attach_module,
    &akma_ue_key_module,
    &akma_ue_get_module,
    &akma_ue_status_module,
    &akma_ue_agent_module,
    &akma_ue_forward_module,
    &akma_ue_e2e_module,
    &akma_ue_mec_module,
    &akma_ue_eap_module,
    &akma_ue_ppse_module,
    &akma_ue_sap_module,
    &stored_key_module,
    NULL,
};

_Static_assert(AKMA_COUNT(akma_ue_modules) <= AKMA_UE_MAX_MODULES, "raise AKMA_UE_MAX_MODULES");
