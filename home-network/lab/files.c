/* The text of the lab's configuration files. */
#include <stdio.h>

#include "home-network/lab/steps.h"
#include "home-network/module.h"
#include "home-network/services.h"
#include "support/log.h"

static void put_setting(akma_buf *yaml, const char *key, const char *value)
{
    akma_put_format(yaml, "%s: ", key);
    akma_put_yaml_text(yaml, value);
    akma_put_format(yaml, "\n");
}

/* Within quotes OpenSSL expands no variable and sees no comment. */
static void put_cnf_text(akma_buf *cnf, const char *text)
{
    for (; *text != '\0'; text++)
        akma_put_format(cnf, "%s%c", *text == '"' || *text == '\\' ? "\\" : "", *text);
}

static void put_url(akma_buf *yaml, const char *indent, const akma_lab *lab)
{
    char text[AKMA_ADDRESS_SIZE];
    akma_put_format(yaml, "%surl: https://%s\n", indent, akma_address_text(text, &lab->address));
}

akma_status akma_lab_copy_ca(const akma_lab *lab, const char *folder, akma_error *err)
{
    const char *path = akma_config_path(lab->hn.config, "ca", AKMA_REQUIRED, err);
    akma_buf pem = {0};
    if (err->status == AKMA_OK && akma_file_read(&pem, path, AKMA_CONFIG_MAX_LEN, err) == AKMA_OK &&
        strstr(akma_buf_text(&pem), "PRIVATE KEY") != NULL)
        akma_error_set(err, AKMA_E_CONFIG, "%s holds a private key; keep that apart", path);
    akma_status st = err->status != AKMA_OK
                         ? err->status
                         : akma_lab_write(lab, &pem, AKMA_FILE_PUBLIC, err, "%s/ca.pem", folder);
    akma_buf_free(&pem);
    return st;
}

/* role is "ue" or "af". The folder names nothing outside itself but the provider, so that a copy of
 * it is a party of its own. */
static akma_status write_cnf_and_ca(const akma_lab *lab, const char *folder, const char *role,
                                    akma_error *err)
{
    akma_buf cnf = {0};
    akma_put_format(&cnf,
                    "# Name this file in OPENSSL_CONF, and a stock TLS program uses AKMA.\n"
                    "openssl_conf = openssl_init\n"
                    "nodejs_conf = openssl_init\n"
                    "config_diagnostics = 1\n\n"
                    "[openssl_init]\n"
                    "providers = providers\n"
                    "alg_section = algorithms\n\n"
                    "# Ordinary EC keys stay with the default provider.\n"
                    "[algorithms]\n"
                    "default_properties = ?provider!=akma\n\n"
                    "# Activating any provider ends the implicit loading of the default one.\n"
                    "[providers]\n"
                    "default = default_provider\n"
                    "akma = akma_provider\n\n"
                    "[default_provider]\n"
                    "activate = 1\n\n"
                    "[akma_provider]\n"
                    "module = \"");
    put_cnf_text(&cnf, akma_provider_path(lab->hn.provider));
    akma_put_format(&cnf, "\"\n%s_config = \"./%s.yaml\"\nactivate = 1\n", role, role);
    akma_status st = akma_lab_write(lab, &cnf, AKMA_FILE_PUBLIC, err, "%s/openssl.cnf", folder);
    akma_buf_free(&cnf);
    return st == AKMA_OK ? akma_lab_copy_ca(lab, folder, err) : st;
}

akma_status akma_lab_write_hn(const akma_lab *lab, const akma_address *listen, akma_error *err)
{
    char address[AKMA_ADDRESS_SIZE];
    akma_buf yaml = {.status = lab->hn_yaml.status};
    akma_put_format(&yaml, "plmn: '%s%s'\n", lab->plmn.mcc, lab->plmn.mnc);
    put_setting(&yaml, "listen", akma_address_text(address, listen));
    if (listen->port != lab->address.port)
        put_url(&yaml, "", lab);
    akma_put_format(&yaml, "cert: hn/cert.pem\n"
                           "key: hn/key.pem\n"
                           "ca: ca.pem  # signs the certificates of the AFs and the AUSF\n"
                           "ausf_certs: [ausf/cert.pem]  # may register and remove anchor keys\n"
                           "store:\n"
                           "  url: hn/hn.db  # or postgresql://USER@HOST/DATABASE\n"
                           "  key: hn/store.key\n"
                           "aanf:\n"
                           "  identity: supi  # what an AF learns: supi, gpsi or none\n"
                           "  key_seconds: 86400\n"
                           "ausf:\n"
                           "  suci_keys:\n"
                           "    - {id: 1, key: hn/suci-1.pem}  # profile A\n"
                           "    - {id: 2, key: hn/suci-2.pem}  # profile B\n");
    akma_put_bytes(&yaml, akma_buf_bytes(&lab->hn_yaml));
    /* It may come to hold a database's password. */
    akma_status st = akma_lab_write(lab, &yaml, AKMA_FILE_SECRET, err, "hn.yaml");
    akma_buf_free(&yaml);
    return st;
}

static akma_status write_af_yaml(const akma_lab *lab, const akma_lab_af *af, akma_error *err)
{
    akma_buf yaml = {.status = af->yaml.status};
    put_setting(&yaml, "fqdn", af->fqdn);
    akma_put_format(&yaml,
                    "listen: 127.0.0.1:%u\n"
                    "cert: cert.pem\n"
                    "key: key.pem\n"
                    "subscribers_ca: subscribers-ca.pem\n"
                    "# With any mode but akma, a banned subscriber can return under a pseudonym.\n"
                    "modes: [akma, pe, anonymous, e2e]\n"
                    "require_akma: false  # the drop-in leaves that to its host program\n"
                    "aanf:\n",
                    af->port);
    put_url(&yaml, "  ", lab);
    akma_put_format(&yaml, "  ca: ca.pem\n");
    akma_put_bytes(&yaml, akma_buf_bytes(&af->yaml));
    akma_status st = akma_lab_write(lab, &yaml, AKMA_FILE_PUBLIC, err, "%s/af.yaml", af->folder);
    akma_buf_free(&yaml);
    return st;
}

akma_status akma_lab_write_af(akma_lab *lab, akma_lab_af *af, akma_error *err)
{
    akma_status st = akma_lab_certify_af(lab, af, err);
    for (size_t i = 0; st == AKMA_OK && akma_hn_modules[i] != NULL; i++) {
        if (akma_hn_modules[i]->equip_af != NULL)
            st = akma_hn_modules[i]->equip_af(lab, af, err);
    }
    if (st == AKMA_OK)
        st = write_af_yaml(lab, af, err);
    if (st == AKMA_OK)
        st = akma_lab_make_marker(lab, af->folder, err);
    return st == AKMA_OK ? write_cnf_and_ca(lab, af->folder, "af", err) : st;
}

akma_status akma_lab_list_af(const akma_lab *lab, const akma_lab_af *af, akma_error *err)
{
    akma_status st = af->cert != NULL ? akma_service_put(lab->hn.store, af->fqdn, af->cert, err)
                                      : akma_service_remove(lab->hn.store, af->fqdn, err);
    for (size_t i = 0; st == AKMA_OK && akma_hn_modules[i] != NULL; i++) {
        if (akma_hn_modules[i]->list_af != NULL)
            st = akma_hn_modules[i]->list_af(lab, af, err);
    }
    return st;
}

static void put_key(akma_buf *yaml, void (*put)(akma_buf *, const akma_sim_keys *),
                    const akma_sim_keys *keys)
{
    akma_buf key = {0};
    put(&key, keys);
    akma_put_hex(yaml, akma_buf_bytes(&key));
    yaml->status = key.status != AKMA_OK ? key.status : yaml->status;
    akma_buf_free(&key);
}

static akma_status write_sim(const akma_lab *lab, const char *folder, const akma_record *record,
                             akma_error *err)
{
    const akma_subscriber *who = &record->subscriber;
    akma_buf yaml = {.status = lab->sim_yaml.status};
    if (record->plmn.mcc[0] == '\0')
        return AKMA_FAIL(err, AKMA_E_MISSING_PARAM,
                         "the MNC of %s may have 2 or 3 digits; give its MCC and MNC with --plmn",
                         who->supi.text);
    put_setting(&yaml, "supi", who->supi.text);
    akma_put_format(&yaml, "mcc: '%s'\nmnc: '%s'\nkey: '", record->plmn.mcc, record->plmn.mnc);
    put_key(&yaml, akma_put_sim_k, &who->keys);
    akma_put_format(&yaml, "'\nop: '");
    put_key(&yaml, akma_put_sim_opc, &who->keys);
    if (who->keys.tuak_iterations != 0)
        akma_put_format(&yaml, "'\nopType: 'TOPC'\niterations: %d\n", who->keys.tuak_iterations);
    else
        akma_put_format(&yaml, "'\nopType: 'OPC'\n");
    if (who->keys.res_len != 0)
        akma_put_format(&yaml, "resLength: %d\n", who->keys.res_len);
    akma_put_format(&yaml, "amf: '%04x'\n", who->amf);
    akma_put_bytes(&yaml, akma_buf_bytes(&lab->sim_yaml));
    akma_status st = akma_lab_write(lab, &yaml, AKMA_FILE_SECRET, err, "%s/sim.yaml", folder);
    akma_buf_free(&yaml);
    return st;
}

static akma_status put_service(const akma_row *row, void *yaml, akma_error *err)
{
    (void)err;
    if (row->at[1].number != 0) {
        akma_put_format(yaml, "  - ");
        akma_put_yaml_text(yaml, akma_row_text(row, 0));
        akma_put_format(yaml, "\n");
    }
    return AKMA_OK;
}

akma_status akma_lab_prepare_devices(akma_lab *lab, akma_error *err)
{
    akma_put_format(&lab->ue_yaml, "sim: sim.yaml\nstate: state\nhome_network:\n");
    put_url(&lab->ue_yaml, "  ", lab);
    akma_put_format(&lab->ue_yaml, "  ca: ca.pem\n"
                                   "ca: ca.pem\n"
                                   "afs:  # AKMA is offered to these names alone\n");
    size_t without_services = lab->ue_yaml.len;
    akma_status st = akma_services_each(lab->hn.store, put_service, &lab->ue_yaml, err);
    if (st == AKMA_OK && lab->ue_yaml.len == without_services)
        akma_log(AKMA_LOG_WARN, "no service is listed, so the device will offer its SIM to none");
    akma_put_format(&lab->ue_yaml, "mode: akma\n");
    for (size_t i = 0; st == AKMA_OK && akma_hn_modules[i] != NULL; i++) {
        if (akma_hn_modules[i]->equip_devices != NULL)
            st = akma_hn_modules[i]->equip_devices(lab, err);
    }
    return st;
}

akma_status akma_lab_write_ue(const akma_lab *lab, const char *folder, const akma_record *record,
                              akma_error *err)
{
    akma_status st = write_sim(lab, folder, record, err);
    if (st == AKMA_OK)
        st = akma_lab_write(lab, &lab->ue_yaml, AKMA_FILE_PUBLIC, err, "%s/ue.yaml", folder);
    return st == AKMA_OK ? write_cnf_and_ca(lab, folder, "ue", err) : st;
}
