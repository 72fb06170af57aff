/* OpenSSL's own EC implementation, which does all of our work but for signing with a share.
 *
 * libssl takes a key for ECDSA only if its type is called "EC", and OpenSSL gives a type's work to
 * the first provider that offers it. That may be us: it depends on the order of loading, and
 * OpenSSL sorts providers by name as it looks one up. So whatever we offer under that name must
 * serve an ordinary key exactly as the default provider does, and it does so by calling it. */
#ifndef AKMA_PROVIDER_TWOPOS_BUILTIN_H
#define AKMA_PROVIDER_TWOPOS_BUILTIN_H

#include "provider/provider.h"

typedef struct {
    OSSL_PROVIDER *provider;
    void *provctx;
    const OSSL_DISPATCH *keymgmt;
    const OSSL_DISPATCH *ecdsa;
    const OSSL_DISPATCH *pem_encoder; /* of private keys */
    const OSSL_DISPATCH *text_encoder;
} akma_builtin;

/* Call it as the provider starts. Returns 1, or 0 with the reason raised. */
int akma_builtin_start(const akma_prov *prov);

/* One for the process, because OpenSSL calls some functions with no context. */
const akma_builtin *akma_builtin_get(void);

const OSSL_DISPATCH *akma_builtin_find(const OSSL_DISPATCH *table, int id);

/* A function of one of the tables: AKMA_BUILTIN(table, KEYMGMT_HAS, keymgmt_has)(key, 0). */
#define AKMA_BUILTIN(table, id, name) OSSL_FUNC_##name(akma_builtin_find((table), OSSL_FUNC_##id))

/* The provider's get_capabilities. libssl drops a TLS group unless the provider that would make its
 * keys names it, so this names the default provider's EC groups. */
int akma_builtin_capabilities(void *provctx, const char *capability, OSSL_CALLBACK *callback,
                              void *arg);

#endif
