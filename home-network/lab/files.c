/* The text of the lab's configuration files. */
#include <stdio.h>

#include "home-network/lab/init.h"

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

akma_status akma_lab_write_hn(const akma_lab *lab, akma_error *err)
{
    akma_buf yaml = {0};
    akma_put_format(&yaml, "plmn: '%s%s'\n", lab->plmn.mcc, lab->plmn.mnc);
    put_setting(&yaml, "listen", lab->url + strlen("https://"));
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
    char path[PATH_MAX];
    akma_status st = yaml.status != AKMA_OK ? yaml.status : lab->hn_yaml.status;
    if (st == AKMA_OK)
        st = akma_path(path, err, "%s/hn.yaml", lab->staging);
    /* It may come to hold a database's password. */
    if (st == AKMA_OK)
        st = akma_file_replace(path, akma_buf_bytes(&yaml), AKMA_FILE_SECRET, err);
    akma_buf_free(&yaml);
    return st;
}

akma_status akma_lab_write_af(const akma_lab *lab, const akma_lab_af *af, akma_error *err)
{
    char folder[sizeof "af/" + AKMA_FQDN_SIZE];
    akma_buf yaml = {.status = af->yaml.status};
    snprintf(folder, sizeof folder, "af/%s", af->fqdn);
    put_setting(&yaml, "fqdn", af->fqdn);
    akma_put_format(&yaml,
                    "listen: 127.0.0.1:%u\n"
                    "cert: cert.pem\n"
                    "key: key.pem\n"
                    "subscribers_ca: subscribers-ca.pem\n"
                    "# With any mode but akma, a banned subscriber can return under a pseudonym.\n"
                    "modes: [akma, pe, anonymous, e2e]\n"
                    "require_akma: false  # the drop-in leaves that to its host program\n"
                    "aanf:\n"
                    "  url: %s\n"
                    "  ca: ca.pem\n",
                    af->port, lab->url);
    akma_put_bytes(&yaml, akma_buf_bytes(&af->yaml));
    akma_status st = akma_lab_write(lab, &yaml, AKMA_FILE_PUBLIC, err, "%s/af.yaml", folder);
    akma_buf_free(&yaml);
    if (st == AKMA_OK)
        st = akma_lab_issue(lab, folder, af->fqdn, AKMA_LAB_SERVER | AKMA_LAB_CLIENT, err);
    if (st == AKMA_OK)
        st = akma_lab_make_marker(lab, folder, err);
    return st == AKMA_OK ? write_cnf_and_ca(lab, folder, "af", err) : st;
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
    akma_buf yaml = {0};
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
    akma_put_format(&yaml,
                    "amf: '%04x'\nroutingIndicator: '0'\nprotectionScheme: 1\n"
                    "homeNetworkPublicKeyId: 1\nhomeNetworkPublicKey: '%s'\n",
                    who->amf, lab->suci_public_key);
    akma_status st = akma_lab_write(lab, &yaml, AKMA_FILE_SECRET, err, "%s/sim.yaml", folder);
    akma_buf_free(&yaml);
    return st;
}

static akma_status write_device(const akma_lab *lab, const char *folder, const akma_record *record,
                                akma_error *err)
{
    akma_buf yaml = {.status = lab->ue_yaml.status};
    akma_put_format(&yaml,
                    "sim: sim.yaml\n"
                    "state: state\n"
                    "home_network:\n"
                    "  url: %s\n"
                    "  ca: ca.pem\n"
                    "ca: ca.pem\n"
                    "afs:  # AKMA is offered to these names alone\n",
                    lab->url);
    for (size_t i = 0; i < lab->af_count; i++) {
        akma_put_format(&yaml, "  - ");
        akma_put_yaml_text(&yaml, lab->afs[i].fqdn);
        akma_put_format(&yaml, "\n");
    }
    akma_put_format(&yaml, "mode: akma\n");
    akma_put_bytes(&yaml, akma_buf_bytes(&lab->ue_yaml));
    akma_status st = akma_lab_write(lab, &yaml, AKMA_FILE_PUBLIC, err, "%s/ue.yaml", folder);
    akma_buf_free(&yaml);
    if (st == AKMA_OK)
        st = write_sim(lab, folder, record, err);
    return st == AKMA_OK ? write_cnf_and_ca(lab, folder, "ue", err) : st;
}

akma_status akma_lab_write_ue(const akma_lab *lab, const akma_record *record, akma_error *err)
{
    /* A NAI may hold a slash, which must not lead out of its folder. */
    akma_buf folder = {0};
    akma_put_format(&folder, "ue/");
    for (const char *c = record->subscriber.supi.text; *c != '\0'; c++)
        akma_put_format(&folder, *c == '/' || *c == '%' ? "%%%02X" : "%c", *c);
    akma_status st = folder.status;
    st = st == AKMA_OK ? write_device(lab, akma_buf_text(&folder), record, err)
                       : AKMA_FAIL_PLAIN(err, st);
    akma_buf_free(&folder);
    return st;
}
