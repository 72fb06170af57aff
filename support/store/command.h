/* The command `store`, which both servers offer. */
#ifndef AKMA_SUPPORT_STORE_COMMAND_H
#define AKMA_SUPPORT_STORE_COMMAND_H

#include "support/cli.h"
#include "support/store/store.h"

AKMA_MUST_CHECK akma_status akma_store_command(const akma_args *args, const akma_store_kind *kind,
                                               akma_error *err);

extern const akma_option akma_store_options[];

/* The entry for a list of commands. run calls akma_store_command. */
#define AKMA_STORE_COMMAND(run)                                                                    \
    {                                                                                              \
        "store", "ACTION",                                                                         \
            "Back up, restore or move the store, or change its key\n"                              \
            "  backup FILE   save a SQLite store, even while the server runs\n"                    \
            "  restore FILE  put such a backup in its place, with the server stopped\n"            \
            "  rotate-key    seal its secrets under a new key, even while the server runs\n"       \
            "  copy URL      copy it into an empty PostgreSQL database, with the server stopped\n" \
            "  create        make an empty store for a key file that has none",                    \
            akma_store_options, 1, 2, (run)                                                        \
    }

#endif
