/* The co-signer of 2POS keys, and `akma-hn trace`. */
#ifndef AKMA_HOME_NETWORK_COSIGNER_COSIGNER_H
#define AKMA_HOME_NETWORK_COSIGNER_COSIGNER_H

#include "home-network/module.h"

extern const akma_hn_module akma_cosigner_module;

#endif
