/* EAP-AKA' as a method of primary authentication (TS 33.501 6.1.3.1). */
#ifndef AKMA_HOME_NETWORK_EAP_EAP_H
#define AKMA_HOME_NETWORK_EAP_EAP_H

#include "home-network/module.h"

extern const akma_hn_module akma_hn_eap_module;

#endif
