#include "af-server/e2e/accounts.h"

#include <stdio.h>

#include "af-server/module.h"

const akma_schema akma_e2e_accounts_schema = {
    "e2e",
    AKMA_NAMES("CREATE TABLE e2e_accounts "
               "(id TEXT PRIMARY KEY, public_key BYTEA NOT NULL, tag BYTEA NOT NULL)"),
    .sealed = NULL,
};

akma_status akma_e2e_account_add(akma_store *store, const akma_e2e_claim *claim,
                                 const uint8_t tag[AKMA_TAG_LEN], akma_error *err)
{
    char id[AKMA_E2E_ID_SIZE];

    return akma_store_run(store,
                          AKMA_SQL("INSERT INTO e2e_accounts (id, public_key, tag) "
                                   "VALUES ($1, $2, $3)",
                                   akma_sql_text(akma_e2e_id(id, claim->uid)),
                                   akma_sql_bytes(AKMA_ARRAY(claim->public_key)),
                                   akma_sql_bytes(AKMA_BYTES(tag, AKMA_TAG_LEN))),
                          NULL, err);
}

akma_status akma_e2e_account_find(akma_store *store, akma_e2e_claim *claim, akma_error *err)
{
    char id[AKMA_E2E_ID_SIZE];
    akma_row row = {0};
    akma_status status =
        akma_store_get(store,
                       AKMA_SQL("SELECT public_key FROM e2e_accounts WHERE id = $1",
                                akma_sql_text(akma_e2e_id(id, claim->uid))),
                       &row, err);

    if (status == AKMA_E_NOT_FOUND)
        akma_error_set(err, status, "account: unknown");
    else if (status == AKMA_OK && row.at[0].bytes.len != sizeof claim->public_key)
        status = AKMA_FAIL(err, AKMA_E_STORE, "the stored key of %s is damaged", id);
    else if (status == AKMA_OK)
        memcpy(claim->public_key, row.at[0].bytes.data, sizeof claim->public_key);
    akma_row_free(&row);
    return status;
}

static akma_status print_account(const akma_row *row, void *arg, akma_error *err)
{
    char tag[AKMA_HEX_SIZE(AKMA_TAG_LEN)];

    (void)arg;
    if (row->at[1].bytes.len != AKMA_TAG_LEN)
        return AKMA_FAIL(err, AKMA_E_STORE, "the stored tag of %s is damaged",
                         akma_row_text(row, 0));
    printf("%s %s\n", akma_row_text(row, 0), akma_hex_encode(tag, row->at[1].bytes));
    return AKMA_OK;
}

static akma_status remove_account(akma_store *store, const char *id, akma_error *err)
{
    uint64_t removed = 0;
    akma_status status =
        akma_store_run(store, AKMA_SQL("DELETE FROM e2e_accounts WHERE id = $1", akma_sql_text(id)),
                       &removed, err);

    if (status == AKMA_OK && removed == 0)
        return AKMA_FAIL(err, AKMA_E_NOT_FOUND, "no account %.60s; `list` shows them all", id);
    return status;
}

static akma_status run(const akma_args *args, akma_error *err)
{
    const char *verb = akma_operand(args, 0), *id = akma_operand(args, 1);
    akma_config *config = NULL;
    akma_site site = {0};

    if (strcmp(verb, id != NULL ? "remove" : "list") != 0)
        return AKMA_FAIL(err, AKMA_E_USAGE, "give list, or remove and an account's id");
    if ((site.provider = akma_provider_get(err)) == NULL)
        return err->status;
    site.crypto = akma_provider_crypto(site.provider);
    akma_status status = akma_config_load(&config, akma_arg(args, "config"), err);
    site.config = config;
    if (status == AKMA_OK)
        status = akma_site_use_store(&site, &akma_e2e_accounts_schema, err);
    if (status == AKMA_OK && id != NULL)
        status = remove_account(site.store, id, err);
    else if (status == AKMA_OK)
        status = akma_store_each(site.store,
                                 AKMA_SQL_PLAIN("SELECT id, tag FROM e2e_accounts ORDER BY id"),
                                 print_account, NULL, err);
    akma_store_close(site.store);
    akma_config_free(config);
    return status;
}

static const akma_option options[] = {
    {"config", 'c', "FILE", "the service's af.yaml", .required = true},
    {0},
};

static const akma_command commands[] = {
    {"e2e-accounts", "list | remove ID",
     "List or remove E2E-AKMA accounts\n"
     "list prints each id with its tag, from which the operator's `akma-hn "
     "trace` finds the SUPI.",
     options, 1, 2, run},
    {0},
};

const akma_cli akma_e2e_accounts_cli = {.commands = commands};
