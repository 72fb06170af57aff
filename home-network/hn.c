#include "home-network/hn.h"

#include "home-network/module.h"
#include "support/log.h"

static bool schema_at(size_t index, const akma_schema **schema)
{
    *schema = akma_hn_modules[index] != NULL ? akma_hn_modules[index]->schema : NULL;
    return akma_hn_modules[index] != NULL;
}

const akma_store_kind akma_hn_store_kind = {.file = "hn.db", .schema_at = schema_at};

static void read_settings(akma_hn *hn, akma_error *err)
{
    const char *names[AKMA_HN_MAX_MODULES + 32] = {
        AKMA_SERVER_KEYS,   "plmn",    "cert", "key", "ca", "ausf_certs", "nef_certs", "url",
        "cleartext_listen", "workers", "store"};
    size_t count = 0;
    while (names[count] != NULL)
        count++;
    for (size_t i = 0; akma_hn_modules[i] != NULL; i++) {
        if (akma_hn_modules[i]->section != NULL)
            names[count++] = akma_hn_modules[i]->section;
    }
    akma_config_only(hn->config, "", names, err);

    const char *plmn = akma_config_text(hn->config, "plmn", AKMA_REQUIRED, err);
    if (akma_plmn_parse(&hn->plmn, akma_text(plmn)) == AKMA_OK)
        akma_plmn_realm(hn->realm, &hn->plmn);
    else
        akma_config_refuse(hn->config, "plmn", err, "expected the 5 or 6 digits of MCC and MNC");
}

akma_status akma_hn_open_new(akma_hn *hn, const char *path, akma_error *err)
{
    *hn = (akma_hn){0};
    akma_status st = akma_config_load(&hn->config, path, err);
    if (st != AKMA_OK)
        return st;
    read_settings(hn, err);
    if (err->status != AKMA_OK)
        return err->status;
    hn->provider = akma_provider_get(err);
    if (hn->provider == NULL)
        return err->status;
    hn->crypto = akma_provider_crypto(hn->provider);

    st = akma_store_open(&hn->store, hn->crypto, hn->config, &akma_hn_store_kind, err);
    for (size_t i = 0; st == AKMA_OK && akma_hn_modules[i] != NULL; i++) {
        if (akma_hn_modules[i]->schema != NULL)
            st = akma_store_migrate(hn->store, akma_hn_modules[i]->schema, err);
    }
    return st;
}

akma_status akma_hn_open(akma_hn *hn, const char *path, akma_error *err)
{
    akma_status st = akma_hn_open_new(hn, path, err);
    if (st == AKMA_OK && akma_store_is_new(hn->store))
        akma_log(AKMA_LOG_WARN,
                 "there was neither a store nor its key, so this is a new and empty "
                 "network; if they were lost, put the old key file back, and restore");
    return st;
}

void akma_hn_close(akma_hn *hn)
{
    akma_store_close(hn->store);
    akma_config_free(hn->config);
    *hn = (akma_hn){0};
}

void *akma_hn_state(const akma_hn *hn, const akma_hn_module *module)
{
    for (size_t i = 0; hn->states != NULL && akma_hn_modules[i] != NULL; i++) {
        if (akma_hn_modules[i] == module)
            return hn->states[i];
    }
    return NULL;
}

bool akma_hn_is_on(const akma_hn *hn, const akma_hn_module *module)
{
    return module->start == NULL || akma_hn_state(hn, module) != NULL;
}
