/* Nausf_UEAuthentication (TS 29.509 5.2): the AUSF as an AMF calls it. */
#ifndef AKMA_HOME_NETWORK_5GC_NAUSF_H
#define AKMA_HOME_NETWORK_5GC_NAUSF_H

#include "home-network/hn.h"

extern const akma_hn_module akma_nausf_module;

#endif
