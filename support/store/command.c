#include "support/store/command.h"

#include <stdio.h>

#include "support/store/engine.h"
#include "support/store/upkeep.h"

typedef enum {
    BACKUP,
    RESTORE,
    COPY,
    ROTATE_KEY,
    CREATE
} action;

static akma_status act(akma_store *store, const akma_store_kind *kind, action wanted,
                       const char *operand, akma_error *err)
{
    akma_status st;
    if (wanted <= RESTORE && !akma_store_is_local(store))
        return AKMA_FAIL(
            err, AKMA_E_UNSUPPORTED,
            "this store is in PostgreSQL; back it up with pg_dump, and restore it with "
            "pg_restore");
    if (wanted == BACKUP)
        return akma_store_backup(store, operand, err);
    if (wanted == RESTORE)
        return akma_store_restore(store, kind, operand, err);
    if (wanted == CREATE) {
        if ((st = akma_store_create(store, err)) == AKMA_OK)
            printf("made an empty store\n");
        return st;
    }
    if ((st = akma_store_unlock(store, err)) != AKMA_OK)
        return st;
    return wanted == COPY ? akma_store_copy(store, operand, err)
                          : akma_store_rotate(store, kind, err);
}

akma_status akma_store_command(const akma_args *args, const akma_store_kind *kind, akma_error *err)
{
    const char *operand = akma_operand(args, 1);
    size_t wanted = 0;
    if (!akma_names_find(AKMA_NAMES("backup", "restore", "copy", "rotate-key", "create"),
                         akma_operand(args, 0), &wanted) ||
        (operand != NULL) != (wanted <= COPY))
        return AKMA_FAIL(err, AKMA_E_USAGE,
                         "give backup FILE, restore FILE, rotate-key, copy URL or create");
    if (wanted == COPY && !akma_store_url_is_postgres(operand))
        return AKMA_FAIL(err, AKMA_E_USAGE, "give: copy postgresql://USER@HOST/DATABASE");

    akma_config *root = NULL;
    akma_store *store = NULL;
    akma_crypto *crypto = akma_crypto_new(NULL, NULL);
    if (crypto == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_CRYPTO);
    akma_status st = akma_config_load(&root, akma_arg(args, "config"), err);
    if (st == AKMA_OK)
        st = akma_store_locate(&store, crypto, root, kind, err);
    if (st == AKMA_OK)
        st = act(store, kind, (action)wanted, operand, err);
    akma_store_close(store);
    akma_config_free(root);
    akma_crypto_free(crypto);
    return st;
}

const akma_option akma_store_options[] = {
    {"config", 'c', "FILE", "the configuration that names the store", .required = true},
    {0},
};
