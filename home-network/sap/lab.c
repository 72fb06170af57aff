/* Research: the keys and settings of SAP-AKA in a new lab, and in a service's folder. */
#include <strings.h>

#include <openssl/evp.h>

#include "home-network/sap/sap.h"
#include "keys/pe.h"
#include "keys/sap/key.h"
#include "support/log.h"

#define KEY_FILE "sap-key.pem"

/* The keys are made even if SAP-AKA stays off, so that one setting on each side turns it on. */
akma_status akma_smf_write_lab(akma_lab *lab, akma_error *err)
{
    akma_buf pem = {0};
    akma_status st = akma_sap_make_smf_key(lab->crypto, &pem, err);

    if (st == AKMA_OK)
        st = akma_lab_write(lab, &pem, AKMA_FILE_SECRET, err, "hn/sap-smf-key.pem");
    akma_put_format(&lab->hn_yaml,
                    "\n# Research: SAP-AKA.\nsap:\n  enabled: %s\n"
                    "  signing_key: hn/sap-smf-key.pem\n",
                    akma_arg(lab->args, "sap") != NULL ? "true" : "false");
    akma_buf_free(&pem);
    return st;
}

/* Its operator then looks after the key. */
static bool is_in_settings(const akma_config *services, const char *fqdn, akma_error *err)
{
    for (size_t i = 0; i < akma_config_count(services); i++) {
        if (strcasecmp(akma_config_text(akma_config_item(services, i), "fqdn", "", err), fqdn) == 0)
            return true;
    }
    return false;
}

akma_status akma_smf_equip_af(akma_lab *lab, akma_lab_af *af, akma_error *err)
{
    const char *path = akma_config_path(lab->hn.config, "sap.signing_key", NULL, err);
    bool enabled = akma_config_bool(lab->hn.config, "sap.enabled", false, err);
    EVP_PKEY *smf_key = NULL;
    akma_pe_key *key = NULL;
    akma_buf pem = {0};

    if (path == NULL || af->own_key != NULL ||
        is_in_settings(akma_config_find(lab->hn.config, "sap.services"), af->fqdn, err) ||
        err->status != AKMA_OK)
        return err->status;

    akma_status st = akma_sap_load_smf_key(lab->crypto, &smf_key, path, true, err);
    if (st == AKMA_OK)
        st = akma_lab_write_public_key(lab, smf_key, af->folder, "sap-smf.pem", err);
    if (st == AKMA_OK)
        st = akma_pe_key_generate(lab->hn.provider, &key, AKMA_PE_X25519, AKMA_SAP_KEY_ID, err);
    if (st == AKMA_OK) {
        pem.status = akma_pe_key_to_pem(key, &pem);
        st = akma_lab_write(lab, &pem, AKMA_FILE_SECRET, err, "%s/" KEY_FILE, af->folder);
        akma_put_bytes(&af->sap_key, akma_pe_key_public(key));
    }
    akma_put_format(&af->yaml,
                    "\n# Research: SAP-AKA.\nsap:\n  enabled: %s\n"
                    "  key: " KEY_FILE "\n  smf_key: sap-smf.pem\n",
                    enabled ? "true" : "false");
    akma_buf_free(&pem);
    akma_pe_key_free(key);
    EVP_PKEY_free(smf_key);
    return st;
}

akma_status akma_smf_list_af(const akma_lab *lab, const akma_lab_af *af, akma_error *err)
{
    if (af->cert == NULL &&
        is_in_settings(akma_config_find(lab->hn.config, "sap.services"), af->fqdn, err) &&
        akma_config_bool(lab->hn.config, "sap.enabled", false, err))
        akma_log(AKMA_LOG_WARN, "take %s out of sap.services, or its key returns with its name",
                 af->fqdn);
    if (af->cert == NULL)
        return akma_store_run(
            lab->hn.store,
            AKMA_SQL("DELETE FROM sap_services WHERE fqdn = $1", akma_sql_text(af->fqdn)), NULL,
            err);
    if (af->sap_key.len == 0)
        return AKMA_OK;
    return akma_store_run(lab->hn.store,
                          AKMA_SQL("INSERT INTO sap_services VALUES ($1, $2) ON CONFLICT (fqdn)"
                                   " DO UPDATE SET public_key = $2",
                                   akma_sql_text(af->fqdn),
                                   akma_sql_bytes(akma_buf_bytes(&af->sap_key))),
                          NULL, err);
}
