#include "home-network/ppse/ppse.h"

#include <openssl/crypto.h>

#include "support/clock.h"
#include "support/log.h"

akma_status akma_ppse_receive(akma_hn_call *call, void *message, size_t len)
{
    const akma_ppse_settings *settings = call->state;

    if (!settings->enabled)
        return akma_hn_refuse(call, 501, "UNSUPPORTED_AUTH_TYPE",
                              "PPSE-AKA is research, and is off; set `ppse: {enabled: true}` in "
                              "hn.yaml, or make the lab with `akma-hn init --ppse`");
    return akma_hn_hex(call, call->body, "message", message, len);
}

akma_status akma_ppse_send(akma_hn_call *call, akma_bytes message)
{
    return akma_hn_put(call, "message", akma_json_of_hex(message));
}

akma_status akma_ppse_refuse(akma_hn_call *call, akma_status why)
{
    if (why != AKMA_OK)
        akma_log(AKMA_LOG_DEBUG, "PPSE-AKA: refused: %s", akma_status_text(why));
    switch (why) {
    case AKMA_E_EXPIRED:
        return akma_hn_refuse(call, 403, "TIME_STAMP_OUT_OF_RANGE",
                              "the time stamp is more than %d s off; check the clocks",
                              AKMA_PPSE_WINDOW_MS / 1000);
    case AKMA_E_REPLAY:
        return akma_hn_refuse(call, 403, "REPLAYED", "this or a later message was taken before");
    case AKMA_E_BAD_MAC:
    case AKMA_E_NOT_FOUND:
        return akma_hn_refuse(call, 404, "USER_NOT_FOUND",
                              "this is no new message of a known device in this location area; "
                              "check the SIM's key and `ppse.location_area`");
    default:
        return why == AKMA_OK || call->err.status == why ? why : AKMA_FAIL_PLAIN(&call->err, why);
    }
}

akma_value akma_ppse_horizon(void)
{
    return akma_sql_int(akma_now_ms() + 1000 * AKMA_CLOCK_SKEW);
}

akma_status akma_ppse_spend(akma_hn_call *call, akma_status stale, akma_sql sql)
{
    uint64_t changed = 0;
    akma_status st = akma_store_run(call->hn->store, sql, &changed, &call->err);

    return st == AKMA_OK && changed == 0 ? akma_ppse_refuse(call, stale) : st;
}

static akma_status start(const akma_hn *hn, akma_server *server, void **state, akma_error *err)
{
    const akma_config *section = akma_config_find(hn->config, "ppse");
    akma_ppse_settings settings = {.lai = AKMA_PPSE_DEFAULT_LAI};

    (void)server;
    akma_config_only(section, "", AKMA_NAMES("enabled", "location_area", "renewals"), err);
    settings.enabled = akma_config_bool(section, "enabled", false, err);
    settings.max_renewals = (int64_t)akma_config_uint(section, "renewals", 100, 0, 1000000, err);
    if (akma_config_find(section, "location_area") != NULL)
        akma_config_hex(section, "location_area", settings.lai, sizeof settings.lai,
                        sizeof settings.lai, err);
    if (err->status != AKMA_OK)
        return err->status;
    if (settings.enabled)
        akma_log(AKMA_LOG_WARN, "PPSE-AKA is on: it is research, and no 3GPP standard");
    /* Even when off, so that a device is told how to turn it on. */
    *state = OPENSSL_memdup(&settings, sizeof settings);
    return *state != NULL ? AKMA_OK : AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
}

static void stop(void *state)
{
    OPENSSL_free(state);
}

static akma_status write_lab(akma_lab *lab, akma_error *err)
{
    (void)err;
    akma_put_format(&lab->hn_yaml, "\n# Research: PPSE-AKA.\nppse:\n  enabled: %s\n",
                    akma_arg(lab->args, "ppse") != NULL ? "true" : "false");
    return AKMA_OK;
}

static const char *const steps[] = {
    "CREATE TABLE ppse_subscribers (supi TEXT PRIMARY KEY, plmn TEXT NOT NULL, rid TEXT NOT NULL,"
    " simcode BYTEA NOT NULL, next_simcode BYTEA NOT NULL, last_time BIGINT NOT NULL,"
    " answered_time BIGINT NOT NULL);"
    "CREATE INDEX ppse_by_simcode ON ppse_subscribers (simcode);"
    "CREATE INDEX ppse_by_next_simcode ON ppse_subscribers (next_simcode);"
    "CREATE TABLE ppse_visitors ("
    " supi TEXT PRIMARY KEY REFERENCES ppse_subscribers ON DELETE CASCADE, vector BYTEA NOT NULL,"
    " handle BYTEA NOT NULL, next_handle BYTEA NOT NULL, last_time BIGINT NOT NULL,"
    " res_hash BYTEA, renewals BIGINT NOT NULL, expiry BIGINT NOT NULL);"
    "CREATE INDEX ppse_by_handle ON ppse_visitors (handle);"
    "CREATE INDEX ppse_by_next_handle ON ppse_visitors (next_handle)",
    NULL,
};
static const akma_schema schema = {"ppse", steps, AKMA_NAMES(AKMA_PPSE_VECTOR_LABEL)};

static const akma_hn_route routes[] = {
    {.path = "/akma-lab/v1/ppse/registrations",
     .access = AKMA_HN_FOR_ANYONE,
     .handle = akma_ppse_home_on_registration},
    {.path = "/akma-lab/v1/ppse/renewals",
     .access = AKMA_HN_FOR_ANYONE,
     .handle = akma_ppse_serving_on_renewal},
    {.path = "/akma-lab/v1/ppse/renewals/confirmation",
     .access = AKMA_HN_FOR_ANYONE,
     .handle = akma_ppse_serving_on_response},
    {0},
};

static const akma_option options[] = {
    {.name = "ppse", .help = "turn on PPSE-AKA (research)"},
    {0},
};

const akma_hn_module akma_hn_ppse_module = {
    .section = "ppse",
    .cli = {.extends = "init", .options = options},
    .schema = &schema,
    .write = write_lab,
    .start = start,
    .stop = stop,
    .routes = routes,
    .method = &akma_ppse_method,
    .forget = "DELETE FROM ppse_subscribers WHERE supi IN (SELECT supi FROM leaving)",
};
