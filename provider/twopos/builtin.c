#include "provider/twopos/builtin.h"

#include <stdatomic.h>
#include <strings.h>

#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/params.h>
#include <openssl/provider.h>

static _Atomic(akma_builtin *) shared;

/* The algorithm whose first name is name, and whose properties include these. */
static const OSSL_DISPATCH *find_algorithm(const OSSL_PROVIDER *provider, int operation,
                                           const char *name, const char *properties)
{
    int no_cache = 0;
    const OSSL_ALGORITHM *each = OSSL_PROVIDER_query_operation(provider, operation, &no_cache);

    for (; each != NULL && each->algorithm_names != NULL; each++)
        if (strcspn(each->algorithm_names, ":") == strlen(name) &&
            strncmp(each->algorithm_names, name, strlen(name)) == 0 &&
            strcasestr(each->property_definition, properties) != NULL)
            return each->implementation;
    return NULL;
}

static bool find_all(akma_builtin *b, OSSL_LIB_CTX *libctx)
{
    b->provider = OSSL_PROVIDER_try_load(libctx, "default", 1);
    if (b->provider == NULL)
        return false;
    b->provctx = OSSL_PROVIDER_get0_provider_ctx(b->provider);
    b->keymgmt = find_algorithm(b->provider, OSSL_OP_KEYMGMT, "EC", "");
    b->ecdsa = find_algorithm(b->provider, OSSL_OP_SIGNATURE, "ECDSA", "");
    b->pem_encoder =
        find_algorithm(b->provider, OSSL_OP_ENCODER, "EC", "output=pem,structure=PrivateKeyInfo");
    b->text_encoder = find_algorithm(b->provider, OSSL_OP_ENCODER, "EC", "output=text");
    return b->keymgmt != NULL && b->ecdsa != NULL && b->pem_encoder != NULL &&
           b->text_encoder != NULL;
}

/* Threads race, and the winner is never freed, as with the library context that it is in. */
int akma_builtin_start(const akma_prov *prov)
{
    akma_builtin *mine, *winner = atomic_load(&shared);

    if (winner != NULL)
        return 1;
    mine = OPENSSL_zalloc(sizeof *mine);
    if (mine != NULL && find_all(mine, prov->crypto->libctx) &&
        atomic_compare_exchange_strong(&shared, &winner, mine))
        return 1;
    OPENSSL_free(mine);
    return winner != NULL ||
           AKMA_RAISE(prov, AKMA_E_CRYPTO, "akma needs an OpenSSL built with elliptic curves");
}

const akma_builtin *akma_builtin_get(void)
{
    return atomic_load(&shared);
}

const OSSL_DISPATCH *akma_builtin_find(const OSSL_DISPATCH *table, int id)
{
    while (table->function_id != 0 && table->function_id != id)
        table++;
    return table;
}

typedef struct {
    OSSL_CALLBACK *callback;
    void *arg;
} asker;

static int pass_ec_group(const OSSL_PARAM group[], void *arg)
{
    const OSSL_PARAM *p = OSSL_PARAM_locate_const(group, OSSL_CAPABILITY_TLS_GROUP_ALG);
    const asker *to = arg;
    const char *type = NULL;

    if (!OSSL_PARAM_get_utf8_string_ptr(p, &type) || strcmp(type, "EC") != 0)
        return 1;
    return to->callback(group, to->arg);
}

int akma_builtin_capabilities(void *provctx, const char *capability, OSSL_CALLBACK *callback,
                              void *arg)
{
    (void)provctx;
    /* Failure for one that we lack would fail SSL_CTX_new. */
    return strcasecmp(capability, "TLS-GROUP") != 0 ||
           OSSL_PROVIDER_get_capabilities(akma_builtin_get()->provider, capability, pass_ec_group,
                                          &(asker){callback, arg});
}
