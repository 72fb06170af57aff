#include "home-network/sap/sap.h"

#include <stdio.h>

#include <openssl/crypto.h>
#include <openssl/evp.h>

#include "keys/sap/key.h"
#include "support/clock.h"
#include "support/log.h"

static void read_service(const akma_hn *hn, akma_smf_service *service, const akma_config *node,
                         akma_error *err)
{
    const char *fqdn = akma_config_text(node, "fqdn", AKMA_REQUIRED, err);
    akma_sap_service_key *key = &service->key;
    akma_kem_key *checked = NULL;
    akma_error why = {0};

    akma_config_only(node, "", AKMA_NAMES("fqdn", "suite", "public_key"), err);
    akma_config_require(node, "public_key", err);
    key->suite = (uint8_t)akma_config_uint(node, "suite", AKMA_PE_X25519, 1, AKMA_PE_HYBRID, err);
    key->public_key =
        AKMA_BYTES(service->public_key, akma_config_hex(node, "public_key", service->public_key, 1,
                                                        sizeof service->public_key, err));
    if (akma_fqdn_parse(service->fqdn, akma_text(fqdn)) != AKMA_OK)
        akma_config_refuse(node, "fqdn", err, "must be a DNS name");
    if (akma_kem_from_public(hn->crypto, &checked, key->suite, key->public_key, &why) != AKMA_OK)
        akma_config_refuse(node, "public_key", err, "%s", why.text);
    akma_kem_free(checked);
}

static akma_status start(const akma_hn *hn, akma_server *server, void **state, akma_error *err)
{
    const akma_config *section = akma_config_find(hn->config, "sap");
    const akma_config *services = akma_config_find(section, "services");
    bool enabled = akma_config_bool(section, "enabled", false, err);
    size_t count = enabled ? akma_config_count(services) : 0;
    /* Even when off, so that a device is told how to turn it on. */
    akma_smf *smf = *state = OPENSSL_zalloc(sizeof *smf + count * sizeof *smf->services);

    (void)server;
    if (smf == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    akma_config_only(section, "", AKMA_NAMES("enabled", "signing_key", "services"), err);
    if (!enabled)
        return err->status;
    *smf = (akma_smf){.enabled = true, .hn = hn, .service_count = count};
    for (size_t i = 0; i < count; i++)
        read_service(hn, &smf->services[i], akma_config_item(services, i), err);

    const char *path = akma_config_path(section, "signing_key", AKMA_REQUIRED, err);
    if (err->status != AKMA_OK ||
        akma_sap_load_smf_key(hn->crypto, &smf->signing_key, path, true, err) != AKMA_OK)
        return err->status;
    akma_log(AKMA_LOG_WARN, "SAP-AKA is on: it is research, and no 3GPP standard");
    return akma_store_secret(hn->store, "sap.gpsi", &smf->gpsi_key, err);
}

static void stop(void *state)
{
    akma_smf *smf = state;

    EVP_PKEY_free(smf->signing_key);
    OPENSSL_clear_free(smf, sizeof *smf);
}

static akma_status print_profile(const akma_row *row, void *arg, akma_error *err)
{
    char time[AKMA_RFC3339_SIZE];

    (void)arg;
    (void)err;
    printf("%s %s %s\n", akma_row_text(row, 0), akma_row_text(row, 1),
           akma_rfc3339_encode(time, row->at[2].number));
    return AKMA_OK;
}

static akma_status list_profiles(const akma_args *args, akma_error *err)
{
    akma_hn hn;
    akma_status st = akma_hn_open(&hn, akma_arg(args, "config"), err);

    if (st == AKMA_OK)
        st = akma_store_each(
            hn.store,
            AKMA_SQL_PLAIN("SELECT supi, spid, succeeded FROM sap_profiles ORDER BY supi, spid"),
            print_profile, NULL, err);
    akma_hn_close(&hn);
    return st;
}

static const char *const steps[] = {
    "CREATE TABLE sap_devices (supi TEXT PRIMARY KEY, handle BYTEA NOT NULL UNIQUE,"
    " k_amf BYTEA NOT NULL, expiry BIGINT NOT NULL);"
    "CREATE TABLE sap_sessions (sid BYTEA PRIMARY KEY, supi TEXT NOT NULL, spid TEXT NOT NULL,"
    " expiry BIGINT NOT NULL, succeeded BIGINT NOT NULL);"
    "CREATE INDEX sap_sessions_by_expiry ON sap_sessions (expiry);"
    "CREATE TABLE sap_profiles (supi TEXT REFERENCES sap_devices ON DELETE CASCADE, spid TEXT,"
    " succeeded BIGINT NOT NULL, PRIMARY KEY (supi, spid))",
    "CREATE TABLE sap_services (fqdn TEXT PRIMARY KEY, public_key BYTEA NOT NULL)",
    NULL,
};
static const akma_schema schema = {"sap", steps, AKMA_NAMES(AKMA_K_AMF_LABEL)};

static const akma_hn_route routes[] = {
    {.path = "/akma-lab/v1/sap/sessions",
     .access = AKMA_HN_FOR_ANYONE,
     .handle = akma_smf_on_request},
    {.path = "/akma-lab/v1/sap/results", .access = AKMA_HN_FOR_AFS, .handle = akma_smf_on_success},
    {0},
};

static const akma_option list_options[] = {AKMA_HN_CONFIG_OPTION, {0}};

static const akma_command commands[] = {
    {.name = "sap",
     .help = "Research: list each subscriber's last SAP-AKA success at each service",
     .options = list_options,
     .run = list_profiles},
    {0},
};

static const akma_option init_options[] = {
    {.name = "sap", .help = "turn on SAP-AKA (research), here and at every AF"},
    {0},
};

const akma_hn_module akma_hn_sap_module = {
    .section = "sap",
    .cli = {.commands = commands, .extends = "init", .options = init_options},
    .schema = &schema,
    .write = akma_smf_write_lab,
    .equip_af = akma_smf_equip_af,
    .list_af = akma_smf_list_af,
    .start = start,
    .stop = stop,
    .routes = routes,
    .authenticated = akma_smf_on_attach,
    .forget = "DELETE FROM sap_devices WHERE supi IN (SELECT supi FROM leaving)",
};
