/* libakma-tls, which the provider opens only when it is needed: it brings libssl and an HTTP client
 * that a program deriving a key has no use for. */
#ifndef AKMA_PROVIDER_LIBRARY_H
#define AKMA_PROVIDER_LIBRARY_H

#include "provider/provider.h"

/* One of its exports. NULL, with the reason raised, on failure. It is never unloaded. */
void *akma_prov_library_symbol(const akma_prov *prov, const char *name);

/* Starts the drop-in in each role that openssl.cnf or the environment configures, and sets
 * prov->ue_config. Returns 1, or 0 with the reason raised. */
int akma_prov_start_dropin(akma_prov *prov);

#endif
