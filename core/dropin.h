/* How akma.so starts the drop-in, which lives in libakma-tls. Neither links the other. */
#ifndef AKMA_CORE_DROPIN_H
#define AKMA_CORE_DROPIN_H

#include "core/status.h"

/* Adds AKMA to every SSL_CTX that the process makes from now on, in each role whose file is named.
 * A role whose file cannot be used refuses every handshake. core is any address in the OpenSSL
 * that has loaded the provider. */
typedef akma_status akma_dropin_starter(const char *ue_config, const char *af_config,
                                        const void *core, akma_error *err);

#define AKMA_DROPIN_STARTER "akma_dropin_start"

#endif
