#include "af-server/mec/main_server.h"

#include <openssl/crypto.h>

#include "af-server/mec/password.h"
#include "support/file.h"
#include "support/log.h"

#define MINUTE_US 60000000

static akma_status load_key(akma_main_server *server, const akma_config *root, akma_error *err)
{
    const char *path = akma_config_path(root, "mec.key", AKMA_REQUIRED, err);
    akma_buf pem = {0};
    akma_error why = {0};
    if (err->status == AKMA_OK &&
        (akma_file_read(&pem, path, AKMA_CONFIG_MAX_LEN, &why) != AKMA_OK ||
         akma_pe_key_from_pem(server->provider, &server->key, 0, akma_buf_bytes(&pem), &why) !=
             AKMA_OK))
        akma_config_refuse(root, "mec.key", err, "%s", why.text);
    akma_buf_free(&pem);
    return err->status;
}

static int64_t setting(const akma_site *site, const char *key, uint64_t fallback, akma_error *err)
{
    return (int64_t)akma_config_uint(site->config, key, fallback, 1, 1000000, err);
}

akma_status akma_main_server_new(akma_main_server **server, akma_site *site, akma_peers *peers,
                                 akma_error *err)
{
    akma_main_server *self = *server = OPENSSL_zalloc(sizeof *self);
    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    self->provider = site->provider;
    self->peers = peers;
    self->key_lifetime = setting(site, "mec.key_lifetime_seconds", 3600, err);
    self->signups.burst = setting(site, "mec.signups_per_minute", 60, err);
    self->signups.interval_us = MINUTE_US / self->signups.burst;
    self->accounts.crypto = site->crypto;
    self->accounts.guesses = setting(site, "mec.guesses", 5, err);
    self->accounts.guess_seconds = setting(site, "mec.guess_interval_seconds", 60, err);
    self->accounts.password_cost = (uint8_t)akma_config_uint(site->config, "mec.password_cost", 17,
                                                             10, AKMA_PASSWORD_MAX_COST, err);
    int64_t sessions = setting(site, "mec.sessions_per_minute", 30, err);
    if (!akma_af_accepts(site->af, AKMA_MODE_PE))
        akma_config_refuse(site->config, "modes", err, "a MEC main server needs pe in this list");
    if (load_key(self, site->config, err) != AKMA_OK ||
        akma_site_use_store(site, &akma_mec_schema, err) != AKMA_OK)
        return err->status;

    self->accounts.store = site->store;
    self->sessions = akma_rate_table_new(site->crypto, 65536, MINUTE_US / sessions, sessions);
    self->account_pool = akma_server_pool(site->server, 2, 32);
    self->key_pool = akma_server_pool(site->server, site->settings.threads, 1024);
    if (self->sessions == NULL || self->account_pool == NULL || self->key_pool == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    return akma_listener_route(akma_peers_listener(peers), akma_main_server_peer_routes, self, err);
}

void akma_main_server_free(akma_main_server *server)
{
    if (server == NULL)
        return;
    akma_pe_key_free(server->key);
    akma_rate_table_free(server->sessions);
    OPENSSL_free(server);
}

void akma_main_server_censor(akma_error *err)
{
    if (err->status != AKMA_E_STORE && err->status != AKMA_E_UNAVAILABLE &&
        err->status != AKMA_E_IO)
        return;
    akma_log(AKMA_LOG_ERROR, "accounts: %s", err->text);
    akma_error_set(err, AKMA_E_UNAVAILABLE, "the accounts cannot be reached; try again later");
}
