/* akma-af as a MEC edge, and as the main server if `mec.main` is its own name. */
#ifndef AKMA_AF_SERVER_MEC_MODULE_H
#define AKMA_AF_SERVER_MEC_MODULE_H

#include "af-server/module.h"

extern const akma_site_module akma_site_mec_module;

#endif
