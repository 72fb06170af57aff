#include "home-network/lab/init.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include <openssl/evp.h>
#include <openssl/x509.h>

#include "home-network/module.h"
#include "home-network/udm/import.h"

#define MAX_DEVICES 100

typedef struct {
    akma_lab lab;
    akma_address address;
    akma_record devices[MAX_DEVICES];
    size_t device_count;
    uint64_t subscriber_count;
    akma_record_fn *import;
    void *import_arg;
} builder;

/* To many clients a name that ends in a number is an address, as 127.1 and 0x7f000001 are. */
static bool looks_like_address(const char *fqdn)
{
    const char *dot = strrchr(fqdn, '.');
    const char *last = dot != NULL ? dot + 1 : fqdn;
    bool hex = strncmp(last, "0x", 2) == 0;
    last += hex ? 2 : 0;
    return last[strspn(last, hex ? "0123456789abcdef" : "0123456789")] == '\0';
}

static akma_status check_af_name(const akma_lab *lab, char fqdn[AKMA_FQDN_SIZE], const char *name,
                                 akma_error *err)
{
    akma_status st = akma_fqdn_parse(fqdn, akma_text(name));
    if (st != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_USAGE, "the AF \"%.80s\" needs a DNS name: %s", name,
                         akma_status_text(st));
    if (looks_like_address(fqdn))
        return AKMA_FAIL(err, AKMA_E_USAGE, "the AF \"%s\" needs a DNS name, not an address", fqdn);
    if (strcmp(fqdn, lab->host) == 0)
        return AKMA_FAIL(err, AKMA_E_USAGE,
                         "the AF \"%s\" could pose as the home network; give them different names",
                         fqdn);
    return AKMA_OK;
}

akma_lab_af *akma_lab_add_af(akma_lab *lab, const char *name, akma_error *err)
{
    char fqdn[AKMA_FQDN_SIZE];
    if (check_af_name(lab, fqdn, name, err) != AKMA_OK)
        return NULL;
    for (size_t i = 0; i < lab->af_count; i++) {
        if (strcmp(lab->afs[i].fqdn, fqdn) == 0)
            return &lab->afs[i];
    }
    uint64_t port = akma_arg_uint(lab->args, "af-port", 8443, 1, UINT16_MAX, err) + lab->af_count;
    if (lab->af_count == AKMA_LAB_MAX_AFS || port > UINT16_MAX)
        akma_error_set(err, AKMA_E_USAGE, "a lab has room for %d AFs, on ports up to 65535",
                       AKMA_LAB_MAX_AFS);
    if (err->status != AKMA_OK)
        return NULL;
    akma_lab_af *af = &lab->afs[lab->af_count++];
    memcpy(af->fqdn, fqdn, sizeof fqdn);
    af->port = (uint16_t)port;
    return af;
}

static akma_status read_address(builder *self, akma_error *err)
{
    akma_lab *lab = &self->lab;
    const char *host = akma_arg(lab->args, "host");
    if (host == NULL)
        host = "127.0.0.1";
    if (akma_host_is_numeric(host))
        snprintf(self->address.host, sizeof self->address.host, "%s", host);
    else if (akma_fqdn_parse(self->address.host, akma_text(host)) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_USAGE, "--host must be an IP address or a DNS name");
    lab->host = self->address.host;
    self->address.port = (uint16_t)akma_arg_uint(lab->args, "port", 7777, 1, UINT16_MAX, err);
    char text[AKMA_ADDRESS_SIZE];
    snprintf(lab->url, sizeof lab->url, "https://%.*s", (int)(sizeof lab->url - sizeof "https://"),
             akma_address_text(text, &self->address));
    return err->status;
}

static akma_status plan(builder *self, akma_error *err)
{
    akma_lab *lab = &self->lab;
    const char *plmn = akma_arg(lab->args, "plmn");
    if (akma_plmn_parse(&lab->plmn, akma_text(plmn != NULL ? plmn : "00101")) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_USAGE, "--plmn must be the 5 or 6 digits of MCC and MNC");
    akma_status st = read_address(self, err);
    const char *name =
        akma_arg(lab->args, "af") != NULL ? akma_arg_at(lab->args, "af", 0) : "localhost";
    for (size_t i = 1; st == AKMA_OK && name != NULL; name = akma_arg_at(lab->args, "af", i++)) {
        if (akma_lab_add_af(lab, name, err) == NULL)
            st = err->status;
    }
    for (size_t i = 0; st == AKMA_OK && akma_hn_modules[i] != NULL; i++) {
        if (akma_hn_modules[i]->plan != NULL)
            st = akma_hn_modules[i]->plan(lab, err);
    }
    return st;
}

static akma_status take_subscriber(const akma_record *record, void *arg, akma_error *err)
{
    builder *self = arg;
    bool wanted = self->device_count < MAX_DEVICES;
    for (size_t i = 0; wanted && i < self->device_count; i++)
        wanted = strcmp(self->devices[i].subscriber.supi.text, record->subscriber.supi.text) != 0;
    if (wanted)
        self->devices[self->device_count++] = *record;
    return self->import(record, self->import_arg, err);
}

static akma_status invent_subscriber(builder *self, akma_error *err)
{
    const akma_plmn *plmn = &self->lab.plmn;
    akma_record record = {.subscriber.amf = AKMA_DEFAULT_AMF, .plmn = *plmn};
    akma_subscriber *who = &record.subscriber;
    snprintf(who->supi.text, sizeof who->supi.text, "imsi-%s%s%0*d", plmn->mcc, plmn->mnc,
             plmn->mnc[2] != '\0' ? 9 : 10, 1);
    /* 555-01xx is set aside for fiction. */
    snprintf(who->gpsi, sizeof who->gpsi, "msisdn-12025550101");
    akma_status st = akma_random(self->lab.crypto, &who->keys, akma_sim_keys_bytes(&who->keys).len);
    if (st == AKMA_OK)
        st = take_subscriber(&record, self, err);
    OPENSSL_cleanse(&record, sizeof record);
    return st;
}

static akma_status read_subscribers(void *arg, akma_record_fn *take, void *take_arg,
                                    akma_error *err)
{
    builder *self = arg;
    akma_subscriber_file file = {akma_arg(self->lab.args, "subscribers"), self->lab.crypto,
                                 self->lab.plmn};
    self->import = take;
    self->import_arg = take_arg;
    return file.path != NULL ? akma_subscriber_file_read(&file, take_subscriber, self, err)
                             : invent_subscriber(self, err);
}

static akma_status make_home_network(builder *self, akma_error *err)
{
    akma_lab *lab = &self->lab;
    char path[PATH_MAX];
    akma_status st = akma_lab_make_ca(lab, err);
    if (st == AKMA_OK)
        st = akma_lab_issue(lab, "hn", lab->host, AKMA_LAB_SERVER, err);
    if (st == AKMA_OK)
        st = akma_lab_issue(lab, "ausf", NULL, AKMA_LAB_CLIENT, err);
    if (st == AKMA_OK)
        st = akma_lab_make_suci_keys(lab, err);
    if (st == AKMA_OK)
        st = akma_lab_write_hn(lab, err);
    if (st == AKMA_OK)
        st = akma_path(path, err, "%s/hn.yaml", lab->staging);
    if (st == AKMA_OK)
        st = akma_hn_open(&lab->hn, path, err);
    if (st == AKMA_OK)
        st = akma_udm_import(&lab->hn, &self->subscriber_count, akma_arg(lab->args, "subscribers"),
                             read_subscribers, self, err);
    return st;
}

static akma_status build(builder *self, akma_error *err)
{
    akma_lab *lab = &self->lab;
    const akma_provider *provider = akma_provider_get(err);
    if (provider == NULL)
        return err->status;
    lab->crypto = akma_provider_crypto(provider);
    akma_status st = make_home_network(self, err);
    for (size_t i = 0; st == AKMA_OK && akma_hn_modules[i] != NULL; i++) {
        if (akma_hn_modules[i]->write != NULL)
            st = akma_hn_modules[i]->write(lab, err);
    }
    if (st == AKMA_OK)
        st = akma_lab_write_hn(lab, err);
    for (size_t i = 0; st == AKMA_OK && i < lab->af_count; i++)
        st = akma_lab_write_af(lab, &lab->afs[i], err);
    for (size_t i = 0; st == AKMA_OK && i < self->device_count; i++)
        st = akma_lab_write_ue(lab, &self->devices[i], err);
    akma_hn_close(&lab->hn);
    return st;
}

static void print_summary(const builder *self, const char *folder)
{
    const akma_lab *lab = &self->lab;
    char quoted[PATH_MAX];

    folder = akma_path_quote(quoted, folder);
    printf("Made a lab in %s with %zu AF%s and %" PRIu64 " subscriber%s. Next:\n", folder,
           lab->af_count, lab->af_count == 1 ? "" : "s", self->subscriber_count,
           self->subscriber_count == 1 ? "" : "s");
    printf("  akma-hn serve -c %s/hn.yaml\n", folder);
    printf("  akma-af serve -c %s/af/%s/af.yaml\n", folder, lab->afs[0].fqdn);
    printf("  akma-ue get -c %s/ue/%s/ue.yaml https://%s:%u/whoami\n", folder,
           self->devices[0].subscriber.supi.text, lab->afs[0].fqdn, lab->afs[0].port);
}

static void builder_free(builder *self)
{
    akma_lab *lab = &self->lab;
    for (size_t i = 0; i < lab->af_count; i++)
        akma_buf_free(&lab->afs[i].yaml);
    akma_buf_free(&lab->hn_yaml);
    akma_buf_free(&lab->ue_yaml);
    EVP_PKEY_free(lab->ca_key);
    X509_free(lab->ca);
    OPENSSL_clear_free(self, sizeof *self);
}

static akma_status run_init(const akma_args *args, akma_error *err)
{
    const char *folder = akma_operand(args, 0);
    builder *self = OPENSSL_zalloc(sizeof *self);
    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    self->lab.args = args;
    bool made_folder = false;
    akma_status st = plan(self, err);
    if (st == AKMA_OK)
        st = akma_lab_stage(&self->lab, folder, &made_folder, err);
    if (st == AKMA_OK)
        st = build(self, err);
    if (st == AKMA_OK)
        st = akma_lab_publish(&self->lab, err);
    akma_lab_unstage(&self->lab);
    if (st == AKMA_OK)
        print_summary(self, folder);
    else if (made_folder)
        rmdir(folder);
    builder_free(self);
    return st;
}

static const akma_option OPTIONS[] = {
    {.name = "plmn", .value = "DIGITS", .help = "MCC and MNC (default 00101)"},
    {.name = "host", .value = "HOST", .help = "the home network's address (default 127.0.0.1)"},
    {.name = "port", .value = "PORT", .help = "its port (default 7777)"},
    {.name = "af", .value = "FQDN", .help = "a service (default localhost)", .repeats = true},
    {.name = "af-port", .value = "PORT", .help = "the first service's port (default 8443)"},
    {.name = "subscribers", .value = "FILE", .help = "as for `subscribers import` (default: one)"},
    {0},
};

static const akma_command COMMANDS[] = {
    {"init", "DIR",
     "Make a lab with fresh keys: a home network, services and devices\n"
     "It never overwrites a file.",
     OPTIONS, 1, 1, run_init},
    {0},
};

const akma_cli akma_init_cli = {.commands = COMMANDS};
