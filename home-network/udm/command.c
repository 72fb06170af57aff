/* `akma-hn subscribers` */
#include <inttypes.h>
#include <stdio.h>

#include "home-network/udm/import.h"

static akma_status print_supi(const akma_row *row, void *arg, akma_error *err)
{
    (void)arg;
    if (printf("%s\n", akma_row_text(row, 0)) < 0)
        return AKMA_FAIL(err, AKMA_E_IO, "cannot write the list");
    return AKMA_OK;
}

/* In a session, so that it may take as long as its reader does. */
static akma_status list(akma_store *held, void *arg, akma_error *err)
{
    return akma_store_each(
        held,
        AKMA_SQL_PLAIN("SELECT supi FROM subscribers WHERE sim_keys IS NOT NULL ORDER BY supi"),
        print_supi, arg, err);
}

static akma_status import_file(const akma_hn *hn, const char *path, akma_error *err)
{
    akma_subscriber_file file = {.path = path, .crypto = hn->crypto, .plmn = hn->plmn};
    uint64_t count = 0;
    akma_status st = akma_udm_import(hn, &count, path, akma_subscriber_file_read, &file, err);
    if (st == AKMA_OK)
        printf("imported %" PRIu64 " subscriber%s\n", count, count == 1 ? "" : "s");
    else if (st == AKMA_E_MALFORMED || st == AKMA_E_TOO_LONG)
        akma_error_set(err, st, "%s. Nothing was imported", err->text);
    return st;
}

static akma_status run_subscribers(const akma_args *args, akma_error *err)
{
    const char *verb = akma_operand(args, 0);
    const char *operand = akma_operand(args, 1);
    bool lists = strcmp(verb, "list") == 0 && operand == NULL;
    bool imports = strcmp(verb, "import") == 0 && operand != NULL;
    bool removes = strcmp(verb, "remove") == 0 && operand != NULL;
    akma_supi supi;
    if (!lists && !imports && !removes)
        return AKMA_FAIL(err, AKMA_E_USAGE, "give list, import FILE or remove SUPI");
    if (removes && akma_supi_parse_any(&supi, akma_text(operand)) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_USAGE, "a SUPI looks like imsi-001010000000001");

    akma_hn hn;
    akma_status st = akma_hn_open(&hn, akma_arg(args, "config"), err);
    if (st == AKMA_OK && lists)
        st = akma_store_session(hn.store, list, NULL, err);
    else if (st == AKMA_OK)
        st = imports ? import_file(&hn, operand, err) : akma_udm_remove(hn.store, &supi, err);
    akma_hn_close(&hn);
    return st;
}

static const akma_option OPTIONS[] = {AKMA_HN_CONFIG_OPTION, {0}};

const akma_command akma_udm_commands[] = {
    {"subscribers", "list | import FILE | remove SUPI",
     "List, add, update or remove subscribers, even while the server runs\n"
     "FILE is a UERANSIM YAML file, or a table with the columns imsi or supi; k, ki or key;\n"
     "opc or op (topc or top for TUAK); and optionally amf, sqn and msisdn.",
     OPTIONS, 1, 2, run_subscribers},
    {0},
};
