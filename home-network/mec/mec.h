/* MEC in the home network: a lab with a main server and edges, and the AAnF's end of the report of
 * a handover. */
#ifndef AKMA_HOME_NETWORK_MEC_MEC_H
#define AKMA_HOME_NETWORK_MEC_MEC_H

#include "home-network/hn.h"

extern const akma_hn_module akma_hn_mec_module;

#endif
