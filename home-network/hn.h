/* What every command and module of akma-hn works with. */
#ifndef AKMA_HOME_NETWORK_HN_H
#define AKMA_HOME_NETWORK_HN_H

#include "keys/provider.h"
#include "support/cli.h"
#include "support/store/store.h"

extern const akma_store_kind akma_hn_store_kind;

typedef struct akma_hn_module akma_hn_module;

/* Read-only once its modules have started, so threads share it. */
typedef struct {
    const akma_provider *provider;
    const akma_crypto *crypto;
    akma_config *config; /* the root of hn.yaml */
    akma_store *store;
    akma_plmn plmn;
    char realm[AKMA_REALM_SIZE];
    void **states; /* one for each module, under `serve` */
} akma_hn;

/* The option by which a command names hn.yaml. */
#define AKMA_HN_CONFIG_OPTION                                                 \
    {                                                                         \
        "config", 'c', "FILE", "the home network's hn.yaml", .required = true \
    }

/* Reads hn.yaml, opens the store and brings every module's tables up to date. Close it even after
 * a failure. */
AKMA_MUST_CHECK akma_status akma_hn_open(akma_hn *hn, const char *path, akma_error *err);
/* The same, where a new store is no surprise. */
AKMA_MUST_CHECK akma_status akma_hn_open_new(akma_hn *hn, const char *path, akma_error *err);
void akma_hn_close(akma_hn *hn);

/* What a module's start made, or NULL. */
void *akma_hn_state(const akma_hn *hn, const akma_hn_module *module);

/* False for a module that its start left off. */
bool akma_hn_is_on(const akma_hn *hn, const akma_hn_module *module);

#endif
