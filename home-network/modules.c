#include "home-network/aanf/aanf.h"
#include "home-network/ausf/ausf.h"
#include "home-network/mec/mec.h"
#include "home-network/module.h"
#include "home-network/pe/pe.h"

const akma_hn_module *const akma_hn_modules[] = {
    &akma_udm_module,    /* subscribers */
    &akma_aanf_module,   /* keys for services */
    &akma_ausf_module,   /* primary authentication... */
    &akma_5g_aka_module, /* ...by its default method */
    &akma_pe_module,     /* concealed ids */
    &akma_hn_mec_module, /* edge servers */
    NULL,
};

_Static_assert(AKMA_COUNT(akma_hn_modules) <= AKMA_HN_MAX_MODULES, "raise AKMA_HN_MAX_MODULES");
