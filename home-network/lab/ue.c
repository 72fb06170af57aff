/* `akma-hn ue` */
#include <stdio.h>

#include <openssl/crypto.h>

#include "home-network/lab/commands.h"
#include "home-network/lab/steps.h"
#include "home-network/udm/import.h"

static akma_status give_record(void *record, akma_record_fn *take, void *arg, akma_error *err)
{
    return take(record, arg, err);
}

static akma_status find_or_invent(const akma_lab *lab, akma_record *record, bool *is_new,
                                  const akma_supi *supi, akma_error *err)
{
    const char *plmn = akma_arg(lab->args, "plmn");
    akma_error why = {0};
    akma_status st = akma_udm_find(lab->hn.store, &record->subscriber, supi, &why);
    if ((*is_new = st == AKMA_E_NOT_FOUND))
        st = akma_record_invent(lab->crypto, record, supi, err);
    else if (st != AKMA_OK)
        *err = why;
    akma_plmn stated = lab->plmn;
    if (plmn != NULL &&
        (akma_plmn_parse(&stated, akma_text(plmn)) != AKMA_OK ||
         (akma_supi_is_imsi(supi) &&
          strncmp((const char *)akma_supi_bare(supi).data, plmn, strlen(plmn)) != 0)))
        return AKMA_FAIL(err, AKMA_E_USAGE, "--plmn must be the first 5 or 6 digits of the IMSI");
    akma_record_find_plmn(record, &stated, 0);
    return st;
}

/* The store holds a subscriber's keys before any folder does. */
static akma_status add(akma_lab *lab, const akma_supi *supi, akma_error *err)
{
    const char *out = akma_arg(lab->args, "out");
    akma_record record = {0};
    uint64_t count = 0;
    bool is_new = false;
    akma_status st = akma_lab_open(lab, err);
    if (st == AKMA_OK)
        st = akma_lab_find_url(lab, err);
    if (st == AKMA_OK)
        st = find_or_invent(lab, &record, &is_new, supi, err);
    if (st == AKMA_OK)
        st = akma_lab_prepare_devices(lab, err);
    if (st == AKMA_OK)
        st = akma_lab_stage(lab, out, "ue.yaml", err);
    if (st == AKMA_OK)
        st = akma_lab_write_ue(lab, ".", &record, err);
    if (st == AKMA_OK)
        st = akma_lab_check_room(lab, err);
    if (st == AKMA_OK && is_new)
        st = akma_udm_import(&lab->hn, &count, out, give_record, &record, err);
    if (st == AKMA_OK)
        st = akma_lab_publish(lab, false, err);
    if (st == AKMA_OK)
        printf("wrote a device for %s, %s, in %s\n", supi->text,
               is_new ? "a new subscriber with fresh keys" : "a known subscriber", out);
    OPENSSL_cleanse(&record, sizeof record);
    return st;
}

static akma_status run(const akma_args *args, akma_error *err)
{
    akma_supi supi;
    if (strcmp(akma_operand(args, 0), "add") != 0)
        return AKMA_FAIL(err, AKMA_E_USAGE, "give add SUPI --out DIR");
    if (akma_supi_parse(&supi, akma_text(akma_operand(args, 1))) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_USAGE, "a SUPI looks like imsi-001010000000001");

    akma_lab *lab = akma_lab_new(args, err);
    if (lab == NULL)
        return err->status;
    akma_status st = add(lab, &supi, err);
    akma_lab_free(lab);
    return st;
}

static const akma_option OPTIONS[] = {
    AKMA_HN_CONFIG_OPTION,
    {.name = "out", .value = "DIR", .help = "where the device's files go", .required = true},
    {.name = "plmn", .value = "DIGITS", .help = "the MCC and MNC of another network's IMSI"},
    {0},
};

static const akma_command COMMANDS[] = {
    {"ue", "add SUPI",
     "Write a device's folder, even while the server runs\n"
     "A subscriber who is not known yet is added, with fresh keys.",
     OPTIONS, 2, 2, run},
    {0},
};

const akma_cli akma_ue_cli = {.commands = COMMANDS};
