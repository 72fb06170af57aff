#include "af-server/e2e/e2e.h"

#include <stdlib.h>

#include "af-server/e2e/accounts.h"
#include "af-server/e2e/routes.h"
#include "support/log.h"

#define QUEUE_LEN 1024

static void read_point(const akma_site *site, const akma_config *node, const char *key,
                       uint8_t out[AKMA_2POS_POINT_LEN], akma_error *err)
{
    if (akma_config_hex(node, key, out, AKMA_2POS_POINT_LEN, AKMA_2POS_POINT_LEN, err) == 0 ||
        !akma_e2e_is_public_key(site->crypto, AKMA_BYTES(out, AKMA_2POS_POINT_LEN)))
        akma_config_refuse(node, key, err, "expected a compressed P-256 point in hex");
}

static akma_status read_settings(akma_e2e_service *self, akma_error *err)
{
    const akma_config *root = self->site->config, *keys = akma_config_find(root, "e2e.tag_keys");

    akma_config_only(root, "e2e", AKMA_NAMES("tag_keys", "trace_public_key", "challenge_seconds"),
                     err);
    if (akma_config_count(keys) == 0)
        akma_config_refuse(root, "e2e.tag_keys", err, "list the operator's key for tags");
    for (size_t i = 0; i < akma_config_count(keys); i++) {
        uint8_t key[AKMA_2POS_POINT_LEN] = {0};

        read_point(self->site, akma_config_item(keys, i), "", key, err);
        akma_put_bytes(&self->tag_keys, AKMA_ARRAY(key));
    }
    read_point(self->site, root, "e2e.trace_public_key", self->trace_key, err);
    self->challenge_ms =
        1000 * (int64_t)akma_config_uint(root, "e2e.challenge_seconds", 60, 1, 3600, err);
    return err->status;
}

static akma_status open_service(void **state, akma_site *site, akma_error *err)
{
    akma_e2e_service *self;
    akma_status status;

    if (!akma_af_accepts(site->af, AKMA_MODE_E2E) || akma_config_find(site->config, "e2e") == NULL)
        return AKMA_OK;
    status = akma_site_use_store(site, &akma_e2e_accounts_schema, err);
    /* A lab lists every mode, and most services need no accounts. */
    if (status == AKMA_E_FORBIDDEN && akma_config_find(site->config, "store") == NULL) {
        akma_log(AKMA_LOG_WARN, "mode e2e is off: %s", err->text);
        *err = (akma_error){0};
        return AKMA_OK;
    }
    if (status != AKMA_OK)
        return status;
    if ((self = *state = calloc(1, sizeof *self)) == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    self->site = site;
    if ((status = read_settings(self, err)) != AKMA_OK)
        return status;
    self->pool = akma_server_pool(site->server, site->settings.threads, QUEUE_LEN);
    if (self->pool == NULL || self->tag_keys.status != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    return AKMA_OK;
}

static void close_service(void *state)
{
    akma_buf_free(&((akma_e2e_service *)state)->tag_keys);
    free(state);
}

const akma_site_module akma_e2e_module = {
    .section = "e2e",
    .schema = &akma_e2e_accounts_schema,
    .cli = &akma_e2e_accounts_cli,
    .open = open_service,
    .close = close_service,
    .admit = akma_e2e_admit,
    .open_routes = akma_e2e_routes,
};
