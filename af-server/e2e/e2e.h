/* E2E-AKMA: accounts whose keys are split between a device and its home
 * network. */
#ifndef AKMA_AF_SERVER_E2E_E2E_H
#define AKMA_AF_SERVER_E2E_E2E_H

#include "af-server/module.h"

extern const akma_site_module akma_e2e_module;

#endif
