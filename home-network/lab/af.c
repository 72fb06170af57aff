/* `akma-hn af` */
#include <stdio.h>
#include <unistd.h>

#include "home-network/lab/commands.h"
#include "home-network/lab/steps.h"
#include "home-network/services.h"
#include "support/clock.h"
#include "support/net/expiry.h"

typedef enum {
    ADD,
    RENEW,
    REMOVE,
    LIST
} action;

static akma_status print_service(const akma_row *row, void *arg, akma_error *err)
{
    const akma_lab *lab = arg;
    const char *fqdn = akma_row_text(row, 0);
    int64_t expiry = row->at[1].number;
    char time[AKMA_RFC3339_SIZE];
    (void)err;
    if (akma_arg(lab->args, "verbose") != NULL)
        printf("%s %s\n", fqdn, expiry != 0 ? akma_rfc3339_encode(time, expiry) : "removed");
    else if (expiry != 0)
        printf("%s\n", fqdn);
    akma_expiry_log(fqdn, expiry);
    return AKMA_OK;
}

/* AKMA_E_NOT_FOUND if the folder holds no service's settings. */
static akma_status check_own_folder(const char *out, const char *fqdn, akma_error *err)
{
    char path[PATH_MAX], owner[AKMA_FQDN_SIZE];
    akma_config *root = NULL;
    if (akma_path(path, err, "%s/af.yaml", out) != AKMA_OK)
        return err->status;
    if (access(path, F_OK) != 0)
        return AKMA_E_NOT_FOUND;
    if (akma_config_load(&root, path, err) == AKMA_OK &&
        (akma_fqdn_parse(owner, akma_text(akma_config_text(root, "fqdn", "", err))) != AKMA_OK ||
         strcmp(owner, fqdn) != 0))
        akma_error_set(err, AKMA_E_EXISTS, "%s is another service's; choose another folder", path);
    akma_config_free(root);
    return err->status;
}

static akma_status check_listing(const akma_lab *lab, action wanted, const char *fqdn,
                                 akma_error *err)
{
    int64_t expiry = 0;
    akma_status st = akma_service_find(lab->hn.store, &expiry, fqdn, err);
    if (st != AKMA_OK && st != AKMA_E_NOT_FOUND)
        return st;
    if (wanted == ADD && expiry != 0)
        return AKMA_FAIL(err, AKMA_E_EXISTS, "%s is a service already; use `af renew`", fqdn);
    /* An older `init` listed nobody, and the folder may have gone to its server since. */
    if (wanted == RENEW && expiry == 0 &&
        (st == AKMA_OK ||
         check_own_folder(akma_arg(lab->args, "out"), fqdn, &(akma_error){0}) != AKMA_OK))
        return AKMA_FAIL(err, AKMA_E_NOT_FOUND, "%s %s; use `af add`", fqdn,
                         st == AKMA_OK ? "was removed" : "is not listed");
    if (wanted == REMOVE && st != AKMA_OK && akma_arg(lab->args, "unlisted") == NULL)
        return AKMA_FAIL(err, AKMA_E_NOT_FOUND,
                         "%s is not listed; see `af list`, or add --unlisted if the CA has "
                         "certified it by other means",
                         fqdn);
    return AKMA_OK;
}

static akma_status remove_service(const akma_lab *lab, const char *fqdn, akma_error *err)
{
    akma_lab_af gone = {0};
    snprintf(gone.fqdn, sizeof gone.fqdn, "%s", fqdn);
    akma_status st = akma_lab_list_af(lab, &gone, err);
    if (st == AKMA_OK)
        printf("removed %s; it gets no more keys\n", fqdn);
    return st;
}

/* A drop-in reads the marker only when its host starts, so that is replaced only near its end. */
static akma_status write_certificates(akma_lab *lab, akma_lab_af *af, bool *new_marker,
                                      akma_error *err)
{
    char path[PATH_MAX];
    akma_status st = akma_path(path, err, "%s/subscribers-ca.pem", lab->top);
    int64_t expiry = akma_pem_expiry(path, false);
    *new_marker = expiry != 0 && expiry - akma_now() < 365 * AKMA_DAY_SECONDS;
    if (st == AKMA_OK)
        st = akma_lab_certify_af(lab, af, err);
    if (st == AKMA_OK)
        st = akma_lab_copy_ca(lab, af->folder, err);
    return st == AKMA_OK && *new_marker ? akma_lab_make_marker(lab, af->folder, err) : st;
}

/* NULL on failure. */
static akma_lab_af *prepare(akma_lab *lab, const char *fqdn, akma_error *err)
{
    const char *request = akma_arg(lab->args, "csr");
    akma_lab_af *af =
        akma_lab_find_url(lab, err) == AKMA_OK ? akma_lab_add_af(lab, fqdn, err) : NULL;
    if (af == NULL || akma_lab_load_ca(lab, err) != AKMA_OK ||
        (request != NULL && akma_lab_read_request(lab, &af->own_key, request, err) != AKMA_OK))
        return NULL;
    snprintf(af->folder, sizeof af->folder, ".");
    return af;
}

/* The store learns of a certificate before anyone can hold it. */
static akma_status issue(akma_lab *lab, action wanted, const char *fqdn, akma_error *err)
{
    const char *out = akma_arg(lab->args, "out");
    char time[AKMA_RFC3339_SIZE];
    bool new_marker = false;
    akma_status st = wanted == RENEW ? check_own_folder(out, fqdn, err) : AKMA_E_NOT_FOUND;
    bool in_place = st == AKMA_OK;
    akma_lab_af *af = in_place || st == AKMA_E_NOT_FOUND ? prepare(lab, fqdn, err) : NULL;
    if (af == NULL)
        return err->status;
    st = akma_lab_stage(lab, out, in_place ? NULL : "af.yaml", err);
    if (st == AKMA_OK && in_place)
        st = write_certificates(lab, af, &new_marker, err);
    else if (st == AKMA_OK && (st = akma_lab_write_af(lab, af, err)) == AKMA_OK)
        st = akma_lab_check_room(lab, err);
    if (st == AKMA_OK)
        st = akma_lab_list_af(lab, af, err);
    if (st == AKMA_OK)
        st = akma_lab_publish(lab, in_place, err);
    if (st != AKMA_OK)
        return st;
    printf("%s %s until %s, in %s\n", wanted == ADD ? "added" : "renewed", fqdn,
           akma_rfc3339_encode(time, akma_certificate_expiry(af->cert)), out);
    if (af->own_key != NULL)
        printf("its private key goes there as key.pem\n");
    if (in_place)
        printf("%s its server to use the new files\n",
               new_marker ? "restart" : "restart or reload");
    return AKMA_OK;
}

static akma_status act(akma_lab *lab, action wanted, const char *fqdn, akma_error *err)
{
    akma_status st = akma_lab_open(lab, err);
    if (st == AKMA_OK && wanted == LIST)
        return akma_services_each(lab->hn.store, print_service, lab, err);
    if (st == AKMA_OK)
        st = check_listing(lab, wanted, fqdn, err);
    if (st != AKMA_OK)
        return st;
    return wanted == REMOVE ? remove_service(lab, fqdn, err) : issue(lab, wanted, fqdn, err);
}

static akma_status run(const akma_args *args, akma_error *err)
{
    const char *name = akma_operand(args, 1);
    char fqdn[AKMA_FQDN_SIZE] = "";
    size_t wanted = 0;
    if (!akma_names_find(AKMA_NAMES("add", "renew", "remove", "list"), akma_operand(args, 0),
                         &wanted) ||
        (name == NULL) != (wanted == LIST) || (akma_arg(args, "out") != NULL) != (wanted <= RENEW))
        return AKMA_FAIL(err, AKMA_E_USAGE,
                         "give add FQDN --out DIR, renew FQDN --out DIR, list or remove FQDN");
    if (name != NULL && akma_lab_check_af_name(fqdn, name, err) != AKMA_OK)
        return err->status;

    akma_lab *lab = akma_lab_new(args, err);
    if (lab == NULL)
        return err->status;
    akma_status st = act(lab, (action)wanted, fqdn, err);
    akma_lab_free(lab);
    return st;
}

static const akma_option OPTIONS[] = {
    AKMA_HN_CONFIG_OPTION,
    {.name = "out", .value = "DIR", .help = "where the service's files go"},
    {.name = "csr", .value = "FILE", .help = "certify the key of this request, and make none"},
    AKMA_LAB_CA_OPTIONS,
    {.name = "af-port", .value = "PORT", .help = "the port in a new af.yaml (default 8443)"},
    {.name = "verbose", .letter = 'v', .help = "list each expiry, and the removed services"},
    {.name = "unlisted", .help = "remove a name that is not listed"},
    {0},
};

static const akma_command COMMANDS[] = {
    {"af", "ACTION",
     "Add, renew, list or remove services, even while the server runs\n"
     "  add FQDN --out DIR    write a new service's folder\n"
     "  renew FQDN --out DIR  give it a new key and certificate; the old ones last until they "
     "expire\n"
     "  list                  print one name a line\n"
     "  remove FQDN           give it no more keys",
     OPTIONS, 1, 2, run},
    {0},
};

const akma_cli akma_af_cli = {.commands = COMMANDS};
