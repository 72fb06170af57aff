/* `akma-hn init` */
#include <inttypes.h>
#include <stdio.h>

#include <openssl/crypto.h>

#include "home-network/lab/commands.h"
#include "home-network/lab/steps.h"
#include "home-network/module.h"
#include "home-network/udm/import.h"

#define MAX_DEVICES 100

typedef struct {
    akma_lab *lab;
    akma_address listen;
    akma_record devices[MAX_DEVICES];
    size_t device_count;
    uint64_t subscriber_count;
    akma_record_fn *import;
    void *import_arg;
} builder;

static akma_status read_address(builder *self, akma_error *err)
{
    akma_lab *lab = self->lab;
    const char *listen = akma_arg(lab->args, "listen");
    self->listen = (akma_address){"127.0.0.1", 7777};
    if (listen != NULL && akma_address_parse(&self->listen, listen, err) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_USAGE, "--listen: %s", err->text);
    if (akma_lab_read_hosts(lab, err) != AKMA_OK)
        return err->status;
    if (self->listen.port == 0 ||
        (lab->host_count == 0 && akma_host_is_wildcard(self->listen.host)))
        return AKMA_FAIL(err, AKMA_E_USAGE,
                         "--listen does not tell where others reach the home network; give it a "
                         "port, and add --host");
    if (lab->host_count == 0 && akma_copy_text(lab->hosts[lab->host_count++], sizeof *lab->hosts,
                                               akma_text(self->listen.host)) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_USAGE, "--listen: the name is too long");
    snprintf(lab->address.host, sizeof lab->address.host, "%s", lab->hosts[0]);
    lab->address.port =
        (uint16_t)akma_arg_uint(lab->args, "port", self->listen.port, 1, UINT16_MAX, err);
    if (listen == NULL)
        self->listen = lab->address;
    return err->status;
}

static akma_status plan(builder *self, akma_error *err)
{
    akma_lab *lab = self->lab;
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
    const akma_plmn *plmn = &self->lab->plmn;
    akma_record record = {.plmn = *plmn};
    akma_supi supi;
    snprintf(supi.text, sizeof supi.text, "imsi-%s%s%0*d", plmn->mcc, plmn->mnc,
             plmn->mnc[2] != '\0' ? 9 : 10, 1);
    akma_status st = akma_record_invent(self->lab->crypto, &record, &supi, err);
    /* 555-01xx is set aside for fiction. */
    snprintf(record.subscriber.gpsi, sizeof record.subscriber.gpsi, "msisdn-12025550101");
    if (st == AKMA_OK)
        st = take_subscriber(&record, self, err);
    OPENSSL_cleanse(&record, sizeof record);
    return st;
}

static akma_status read_subscribers(void *arg, akma_record_fn *take, void *take_arg,
                                    akma_error *err)
{
    builder *self = arg;
    akma_subscriber_file file = {akma_arg(self->lab->args, "subscribers"), self->lab->crypto,
                                 self->lab->plmn};
    self->import = take;
    self->import_arg = take_arg;
    return file.path != NULL ? akma_subscriber_file_read(&file, take_subscriber, self, err)
                             : invent_subscriber(self, err);
}

/* Writes hn.yaml as it now stands, and opens it. */
static akma_status reopen(builder *self, akma_error *err)
{
    akma_lab *lab = self->lab;
    char path[PATH_MAX];
    akma_hn_close(&lab->hn);
    akma_status st = akma_lab_write_hn(lab, &self->listen, err);
    if (st == AKMA_OK)
        st = akma_path(path, err, "%s/hn.yaml", lab->draft.folder);
    return st == AKMA_OK ? akma_hn_open_new(&lab->hn, path, err) : st;
}

static akma_status make_home_network(builder *self, akma_error *err)
{
    akma_lab *lab = self->lab;
    akma_status st = akma_lab_make_ca(lab, err);
    if (st == AKMA_OK)
        st = akma_lab_certify_home(lab, err);
    if (st == AKMA_OK)
        st = akma_lab_issue(lab, "ausf", NULL, AKMA_LAB_CLIENT, err);
    if (st == AKMA_OK)
        st = akma_lab_make_suci_keys(lab, err);
    if (st == AKMA_OK)
        st = reopen(self, err);
    if (st == AKMA_OK)
        st = akma_udm_import(&lab->hn, &self->subscriber_count, akma_arg(lab->args, "subscribers"),
                             read_subscribers, self, err);
    for (size_t i = 0; st == AKMA_OK && akma_hn_modules[i] != NULL; i++) {
        if (akma_hn_modules[i]->write != NULL)
            st = akma_hn_modules[i]->write(lab, err);
    }
    return st == AKMA_OK ? reopen(self, err) : st;
}

static akma_status write_device(const akma_lab *lab, const akma_record *record, akma_error *err)
{
    /* A NAI may hold a slash, which must not lead out of its folder. */
    akma_buf folder = {0};
    akma_put_format(&folder, "ue/");
    for (const char *c = record->subscriber.supi.text; *c != '\0'; c++)
        akma_put_format(&folder, *c == '/' || *c == '%' ? "%%%02X" : "%c", *c);
    akma_status st = folder.status;
    st = st == AKMA_OK ? akma_lab_write_ue(lab, akma_buf_text(&folder), record, err)
                       : AKMA_FAIL_PLAIN(err, st);
    akma_buf_free(&folder);
    return st;
}

static akma_status build(builder *self, akma_error *err)
{
    akma_lab *lab = self->lab;
    akma_status st = make_home_network(self, err);
    for (size_t i = 0; st == AKMA_OK && i < lab->af_count; i++) {
        if ((st = akma_lab_write_af(lab, &lab->afs[i], err)) == AKMA_OK)
            st = akma_lab_list_af(lab, &lab->afs[i], err);
    }
    if (st == AKMA_OK)
        st = akma_lab_prepare_devices(lab, err);
    for (size_t i = 0; st == AKMA_OK && i < self->device_count; i++)
        st = write_device(lab, &self->devices[i], err);
    akma_hn_close(&lab->hn);
    return st;
}

static void print_summary(const builder *self, const char *folder)
{
    const akma_lab *lab = self->lab;
    char quoted[PATH_MAX];

    folder = akma_path_quote(quoted, folder);
    printf("Made a lab in %s with %zu AF%s and %" PRIu64 " subscriber%s. Next:\n", folder,
           lab->af_count, lab->af_count == 1 ? "" : "s", self->subscriber_count,
           self->subscriber_count == 1 ? "" : "s");
    printf("  akma-hn serve -c %s/hn.yaml\n", folder);
    printf("  akma-af serve -c %s/af/%s/af.yaml\n", folder, lab->afs[0].fqdn);
    printf("  akma-ue get -c %s/ue/%s/ue.yaml https://%s:%u/whoami\n", folder,
           self->devices[0].subscriber.supi.text, lab->afs[0].fqdn, lab->afs[0].port);
    if (self->subscriber_count > self->device_count)
        printf("Only the first %zu subscribers have a folder in ue/. For each of the others:\n"
               "  akma-hn ue -c %s/hn.yaml add SUPI --out DIR\n",
               self->device_count, folder);
}

static akma_status run_init(const akma_args *args, akma_error *err)
{
    const char *folder = akma_operand(args, 0);
    builder self = {.lab = akma_lab_new(args, err)};
    if (self.lab == NULL)
        return err->status;
    akma_status st = plan(&self, err);
    if (st == AKMA_OK)
        st = akma_lab_stage(self.lab, folder, "hn.yaml", err);
    if (st == AKMA_OK)
        st = build(&self, err);
    if (st == AKMA_OK)
        st = akma_lab_publish(self.lab, false, err);
    if (st == AKMA_OK)
        print_summary(&self, folder);
    akma_lab_free(self.lab);
    OPENSSL_cleanse(&self, sizeof self);
    return st;
}

static const akma_option OPTIONS[] = {
    {.name = "plmn", .value = "DIGITS", .help = "MCC and MNC (default 00101)"},
    {"host", 0, "HOST", "a name or address of the home network (default 127.0.0.1)",
     .repeats = true},
    {.name = "port", .value = "PORT", .help = "its port (default 7777)"},
    {.name = "listen",
     .value = "ADDR:PORT",
     .help = "where it listens, if not at the first --host"},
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
