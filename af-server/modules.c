/* The table of akma-af's features. */
#include "af-server/e2e/e2e.h"
#include "af-server/mec/module.h"
#include "af-server/module.h"
#include "af-server/sap/sap.h"
#include "af-server/whoami.h"

const akma_site_module *const akma_site_modules[AKMA_SITE_MAX_MODULES + 1] = {
    &akma_whoami_module,
    &akma_e2e_module,
    &akma_site_mec_module,
    &akma_site_sap_module,
};
