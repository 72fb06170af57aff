/* The lab AUSF: primary authentication as docs/reference/attach.md describes it. */
#ifndef AKMA_HOME_NETWORK_AUSF_AUSF_H
#define AKMA_HOME_NETWORK_AUSF_AUSF_H

#include "home-network/hn.h"

extern const akma_hn_module akma_ausf_module;
extern const akma_hn_module akma_5g_aka_module;

#endif
