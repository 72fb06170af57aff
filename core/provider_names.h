/* The names by which callers reach the provider. */
#ifndef AKMA_CORE_PROVIDER_NAMES_H
#define AKMA_CORE_PROVIDER_NAMES_H

#define AKMA_PROPERTY "provider=akma"
/* Loaded under this name, the provider never starts the drop-in. */
#define AKMA_PRIVATE_PROVIDER "akma-private"

#define AKMA_KDF_3GPP "3GPP-KDF"
#define AKMA_KDF_K_AKMA "AKMA-KAKMA"
#define AKMA_KDF_A_TID "AKMA-ATID"
#define AKMA_KDF_K_AF "AKMA-KAF"
#define AKMA_KDF_K_AFD "AKMA-KAFD"
#define AKMA_KDF_PE_K_AF "PE-AKMA-KAF"
#define AKMA_KDF_PE_T "PE-AKMA-T"
#define AKMA_KDF_PE_H_ID "PE-AKMA-HID"
#define AKMA_KEY_TYPE_PE "PE-AKMA"

#define AKMA_PARAM_FC "fc"
#define AKMA_PARAM_FQDN "fqdn"
#define AKMA_PARAM_K_AF "kaf"
#define AKMA_PARAM_NONCE "nonce"
#define AKMA_PARAM_SUITE "suite"
#define AKMA_PARAM_SUPI "supi"
#define AKMA_PARAM_T "t"
#define AKMA_PARAM_UA_ID "ua-id"
#define AKMA_PARAM_USER "user"

#endif
