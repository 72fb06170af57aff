/* Adds EAP-AKA' to the methods of `attach`. */
#include "ue-client/module.h"

const akma_ue_module akma_ue_eap_module = {.method = &akma_attach_eap_aka_prime};
