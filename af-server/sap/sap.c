#include "af-server/sap/sap.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>

#include "af-server/visitor.h"
#include "keys/sap/key.h"
#include "support/clock.h"
#include "support/file.h"
#include "support/log.h"
#include "tls-profiles/profile2/tls.h"

#define MAX_BODY_LEN 8192
#define THREADS 2
#define QUEUE_LEN 256

static akma_status load_key(akma_sap *self, const char *path, akma_error *err)
{
    akma_buf pem = {0};
    akma_status st = akma_file_read(&pem, path, AKMA_SAP_KEY_FILE_MAX, err);

    if (st == AKMA_OK && (st = akma_pe_key_from_pem(self->site->provider, &self->key,
                                                    AKMA_SAP_KEY_ID, akma_buf_bytes(&pem), err)))
        akma_error_set(err, st, "%s: %s", path, err->text);
    akma_buf_free(&pem);
    return st;
}

static akma_status turn_on(akma_sap *self, const akma_config *section, akma_error *err)
{
    akma_site *site = self->site;
    const char *key = akma_config_path(section, "key", AKMA_REQUIRED, err);
    const char *smf_key = akma_config_path(section, "smf_key", AKMA_REQUIRED, err);

    self->key_seconds = (int64_t)akma_config_uint(section, "key_seconds", 3600, 1, 86400, err);
    if (err->status != AKMA_OK || load_key(self, key, err) != AKMA_OK ||
        akma_sap_load_smf_key(site->crypto, &self->smf_key, smf_key, false, err) != AKMA_OK ||
        akma_site_use_store(site, &akma_sap_schema, err) != AKMA_OK)
        return err->status;
    akma_log(AKMA_LOG_WARN, "SAP-AKA is on: it is research, and no 3GPP standard");
    self->source = akma_sap_source(self);
    self->pool = akma_server_pool(site->server, THREADS, QUEUE_LEN);
    return self->pool != NULL ? AKMA_OK : AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
}

static akma_status sap_open(void **state, akma_site *site, akma_error *err)
{
    const akma_config *section = akma_config_find(site->config, "sap");

    if (section == NULL)
        return AKMA_OK;

    akma_sap *self = *state = OPENSSL_zalloc(sizeof *self);
    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    self->site = site;
    akma_config_only(section, "", AKMA_NAMES("enabled", "key", "smf_key", "key_seconds"), err);
    return akma_config_bool(section, "enabled", false, err) ? turn_on(self, section, err)
                                                            : err->status;
}

static void sap_close(void *state)
{
    akma_sap *self = state;

    akma_pe_key_free(self->key);
    EVP_PKEY_free(self->smf_key);
    OPENSSL_free(self);
}

static const akma_psk_source *sap_source(void *state)
{
    akma_sap *self = state;

    return self->key != NULL ? &self->source : NULL;
}

static bool sap_admit(void *state, akma_request *request)
{
    akma_sap *self = state;
    const akma_lookup *handshake = akma_stream_psk(request->stream, &self->source);

    if (handshake == NULL)
        return false;
    if (akma_now() < handshake->credential.expiry) {
        akma_visitor visitor = {.credential = handshake->credential, .mode = "sap"};

        akma_visitor_admit(request, &visitor);
        OPENSSL_cleanse(&visitor, sizeof visitor);
    } else {
        akma_reply_then_close(request);
        akma_reply_problem(request, 403, NULL, "K_UE3A has expired; run SAP-AKA again");
    }
    return true;
}

static const akma_route open_routes[] = {
    {"POST", "/sap-aka/v1/requests", MAX_BODY_LEN, akma_sap_on_request},
    {"POST", "/sap-aka/v1/eap", MAX_BODY_LEN, akma_sap_on_eap},
    {0},
};

const akma_site_module akma_site_sap_module = {
    .section = "sap",
    .schema = &akma_sap_schema,
    .open = sap_open,
    .close = sap_close,
    .source = sap_source,
    .admit = sap_admit,
    .open_routes = open_routes,
};
