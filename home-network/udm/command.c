/* `akma-hn subscribers` */
#include <inttypes.h>
#include <stdio.h>

#include "home-network/udm/export.h"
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

typedef enum {
    IMPORT,
    EXPORT,
    REMOVE,
    LIST
} action;

static akma_status run_subscribers(const akma_args *args, akma_error *err)
{
    const char *operand = akma_operand(args, 1);
    size_t wanted = 0;
    akma_supi supi;
    if (!akma_names_find(AKMA_NAMES("import", "export", "remove", "list"), akma_operand(args, 0),
                         &wanted) ||
        (operand == NULL) != (wanted == LIST))
        return AKMA_FAIL(err, AKMA_E_USAGE, "give list, import FILE, export FILE or remove SUPI");
    if (wanted == REMOVE && akma_supi_parse_any(&supi, akma_text(operand)) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_USAGE, "a SUPI looks like imsi-001010000000001");

    akma_hn hn;
    akma_status st = akma_hn_open(&hn, akma_arg(args, "config"), err);
    if (st == AKMA_OK)
        st = wanted == LIST     ? akma_store_session(hn.store, list, NULL, err)
             : wanted == IMPORT ? import_file(&hn, operand, err)
             : wanted == EXPORT ? akma_udm_export(hn.store, operand, err)
                                : akma_udm_remove(hn.store, &supi, err);
    akma_hn_close(&hn);
    return st;
}

static const akma_option OPTIONS[] = {AKMA_HN_CONFIG_OPTION, {0}};

const akma_command akma_udm_commands[] = {
    {"subscribers", "ACTION",
     "List, import, export or remove subscribers, even while the server runs\n"
     "  list         print one SUPI a line\n"
     "  import FILE  add or update those of a table, or of JSON or YAML, with imsi, k and opc\n"
     "  export FILE  write a table with their keys in clear, which import reads; - is stdout\n"
     "  remove SUPI  erase one",
     OPTIONS, 1, 2, run_subscribers},
    {0},
};
