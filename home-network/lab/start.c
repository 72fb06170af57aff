/* Starting a lab, new or of a home network that exists, and the names that it takes. */
#include <arpa/inet.h>
#include <dirent.h>
#include <stdio.h>
#include <unistd.h>

#include <openssl/x509v3.h>

#include "home-network/lab/steps.h"
#include "home-network/services.h"
#include "support/log.h"

#define MAX_DAYS 36500

akma_lab *akma_lab_new(const akma_args *args, akma_error *err)
{
    int days = (int)akma_arg_uint(args, "days", 3650, 1, MAX_DAYS, err);
    const akma_provider *provider = err->status == AKMA_OK ? akma_provider_get(err) : NULL;
    akma_lab *lab = provider != NULL ? OPENSSL_zalloc(sizeof *lab) : NULL;
    if (lab != NULL) {
        lab->args = args;
        lab->crypto = akma_provider_crypto(provider);
        lab->days = days;
    } else if (provider != NULL) {
        akma_error_set(err, AKMA_E_NO_MEMORY, "out of memory");
    }
    return lab;
}

void akma_lab_free(akma_lab *lab)
{
    akma_hn_close(&lab->hn);
    akma_draft_close(&lab->draft);
    if (lab->made_top)
        rmdir(lab->top);
    for (size_t i = 0; i < lab->af_count; i++) {
        akma_buf_free(&lab->afs[i].yaml);
        akma_buf_free(&lab->afs[i].sap_key);
        EVP_PKEY_free(lab->afs[i].own_key);
        X509_free(lab->afs[i].cert);
    }
    akma_buf_free(&lab->hn_yaml);
    akma_buf_free(&lab->ue_yaml);
    akma_buf_free(&lab->sim_yaml);
    EVP_PKEY_free(lab->ca_key);
    X509_free(lab->ca);
    OPENSSL_free(lab);
}

/* To many clients a name that ends in a number is an address, as 127.1 and 0x7f000001 are. */
static bool looks_like_address(const char *fqdn)
{
    const char *dot = strrchr(fqdn, '.');
    const char *last = dot != NULL ? dot + 1 : fqdn;
    bool hex = strncmp(last, "0x", 2) == 0;
    last += hex ? 2 : 0;
    return last[strspn(last, hex ? "0123456789abcdef" : "0123456789")] == '\0';
}

akma_status akma_lab_check_af_name(char fqdn[AKMA_FQDN_SIZE], const char *name, akma_error *err)
{
    akma_status st = akma_fqdn_parse(fqdn, akma_text(name));
    if (st != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_USAGE, "the AF \"%.80s\" needs a DNS name: %s", name,
                         akma_status_text(st));
    if (looks_like_address(fqdn))
        return AKMA_FAIL(err, AKMA_E_USAGE, "the AF \"%s\" needs a DNS name, not an address", fqdn);
    return AKMA_OK;
}

static bool is_home(const akma_lab *lab, const char *fqdn)
{
    for (size_t i = 0; i < lab->host_count; i++) {
        if (strcmp(fqdn, lab->hosts[i]) == 0)
            return true;
    }
    return strcmp(fqdn, lab->address.host) == 0;
}

akma_lab_af *akma_lab_add_af(akma_lab *lab, const char *name, akma_error *err)
{
    char fqdn[AKMA_FQDN_SIZE];
    if (akma_lab_check_af_name(fqdn, name, err) != AKMA_OK)
        return NULL;
    for (size_t i = 0; i < lab->af_count; i++) {
        if (strcmp(lab->afs[i].fqdn, fqdn) == 0)
            return &lab->afs[i];
    }
    uint64_t port = akma_arg_uint(lab->args, "af-port", 8443, 1, UINT16_MAX, err) + lab->af_count;
    if (is_home(lab, fqdn))
        akma_error_set(err, AKMA_E_USAGE,
                       "the AF \"%s\" could pose as the home network; give them different names",
                       fqdn);
    if (lab->af_count == AKMA_LAB_MAX_AFS || port > UINT16_MAX)
        akma_error_set(err, AKMA_E_USAGE, "a lab has room for %d AFs, on ports up to 65535",
                       AKMA_LAB_MAX_AFS);
    if (err->status != AKMA_OK)
        return NULL;
    akma_lab_af *af = &lab->afs[lab->af_count++];
    memcpy(af->fqdn, fqdn, sizeof fqdn);
    snprintf(af->folder, sizeof af->folder, "af/%s", fqdn);
    af->port = (uint16_t)port;
    return af;
}

akma_status akma_lab_read_hosts(akma_lab *lab, akma_error *err)
{
    for (const char *host; (host = akma_arg_at(lab->args, "host", lab->host_count)) != NULL;) {
        if (lab->host_count == AKMA_COUNT(lab->hosts))
            return AKMA_FAIL(err, AKMA_E_USAGE, "give --host at most %zu times", lab->host_count);
        char *kept = lab->hosts[lab->host_count++];
        if (akma_host_is_numeric(host))
            snprintf(kept, sizeof *lab->hosts, "%s", host);
        else if (akma_fqdn_parse(kept, akma_text(host)) != AKMA_OK)
            return AKMA_FAIL(err, AKMA_E_USAGE, "--host must be an IP address or a DNS name");
    }
    return AKMA_OK;
}

static bool read_name(char host[AKMA_FQDN_SIZE], const GENERAL_NAME *name)
{
    if (name->type != GEN_DNS && name->type != GEN_IPADD)
        return false;
    akma_bytes value =
        AKMA_BYTES(ASN1_STRING_get0_data(name->d.ia5), (size_t)ASN1_STRING_length(name->d.ia5));
    if (name->type == GEN_DNS)
        return akma_fqdn_parse(host, value) == AKMA_OK;
    return (value.len == 4 || value.len == 16) &&
           inet_ntop(value.len == 4 ? AF_INET : AF_INET6, value.data, host, AKMA_FQDN_SIZE) != NULL;
}

static akma_status find_hosts(akma_lab *lab, akma_error *err)
{
    const char *path = akma_config_path(lab->hn.config, "cert", AKMA_REQUIRED, err);
    X509 *cert = NULL;
    if (err->status != AKMA_OK || akma_lab_read_certificate(lab, &cert, path, err) != AKMA_OK)
        return err->status;
    GENERAL_NAMES *names = X509_get_ext_d2i(cert, NID_subject_alt_name, NULL, NULL);
    for (int i = 0; i < sk_GENERAL_NAME_num(names) && lab->host_count < AKMA_COUNT(lab->hosts); i++)
        lab->host_count += read_name(lab->hosts[lab->host_count], sk_GENERAL_NAME_value(names, i));
    GENERAL_NAMES_free(names);
    X509_free(cert);
    return AKMA_OK;
}

akma_status akma_lab_find_url(akma_lab *lab, akma_error *err)
{
    const akma_config *root = lab->hn.config;
    const char *text = akma_config_text(root, "url", NULL, err);
    const char *listen = akma_config_text(root, "listen", "7777", err);
    akma_url url;
    if (err->status != AKMA_OK || find_hosts(lab, err) != AKMA_OK)
        return err->status;
    if (text != NULL) {
        if (akma_url_parse(&url, text, NULL) != AKMA_OK || !url.tls || strcmp(url.target, "/") != 0)
            return akma_config_refuse(root, "url", err, "expected https://HOST:PORT");
        if (!is_home(lab, url.address.host))
            akma_log(AKMA_LOG_WARN, "the setting url names %s, which `cert` does not",
                     url.address.host);
        lab->address = url.address;
    } else if (lab->host_count > 0 && akma_address_parse(&lab->address, listen, NULL) == AKMA_OK &&
               lab->address.port != 0) {
        snprintf(lab->address.host, sizeof lab->address.host, "%s", lab->hosts[0]);
    } else {
        return akma_config_refuse(root, "url", err,
                                  "missing; `cert` and `listen` do not tell where others reach "
                                  "the home network");
    }
    return AKMA_OK;
}

static akma_status adopt(const akma_lab *lab, const char *folder, const char *name, akma_error *err)
{
    char fqdn[AKMA_FQDN_SIZE], path[PATH_MAX];
    int64_t expiry = 0;
    X509 *cert = NULL;
    if (akma_lab_check_af_name(fqdn, name, NULL) != AKMA_OK)
        return AKMA_OK;
    akma_status st = akma_service_find(lab->hn.store, &expiry, fqdn, err);
    if (st != AKMA_E_NOT_FOUND)
        return st;
    bool is_service = akma_path(path, NULL, "%s/%s/cert.pem", folder, name) == AKMA_OK &&
                      akma_lab_read_certificate(lab, &cert, path, NULL) == AKMA_OK &&
                      X509_check_host(cert, fqdn, 0, 0, NULL) == 1;
    st = is_service ? akma_service_put(lab->hn.store, fqdn, cert, err) : AKMA_OK;
    X509_free(cert);
    return st;
}

/* A store that an older `init` made lists no service. */
akma_status akma_lab_open(akma_lab *lab, akma_error *err)
{
    akma_status st = akma_hn_open(&lab->hn, akma_arg(lab->args, "config"), err);
    if (st != AKMA_OK)
        return st;
    lab->plmn = lab->hn.plmn;
    const char *path = akma_config_beside(lab->hn.config, "af", err);
    DIR *folder = opendir(path);
    for (const struct dirent *entry; st == AKMA_OK && folder != NULL && (entry = readdir(folder));)
        st = adopt(lab, path, entry->d_name, err);
    if (folder != NULL)
        closedir(folder);
    return st;
}
