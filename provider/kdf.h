/* The KDFs. Each is the 3GPP KDF with a fixed function code and named parameters. */
#ifndef AKMA_PROVIDER_KDF_H
#define AKMA_PROVIDER_KDF_H

#include "provider/provider.h"

extern const OSSL_DISPATCH akma_kdf_generic_functions[];
extern const OSSL_DISPATCH akma_kdf_k_akma_functions[];
extern const OSSL_DISPATCH akma_kdf_a_tid_functions[];
extern const OSSL_DISPATCH akma_kdf_k_af_functions[];
extern const OSSL_DISPATCH akma_kdf_k_afd_functions[];
extern const OSSL_DISPATCH akma_kdf_pe_k_af_functions[];
extern const OSSL_DISPATCH akma_kdf_pe_t_functions[];
extern const OSSL_DISPATCH akma_kdf_pe_h_id_functions[];

#endif
