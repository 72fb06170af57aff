/* The command `store -c FILE copy URL`, which both servers offer. */
#ifndef AKMA_SUPPORT_STORE_COPY_H
#define AKMA_SUPPORT_STORE_COPY_H

#include "support/cli.h"

/* fallback_url is what the program gives to akma_store_open. */
AKMA_MUST_CHECK akma_status akma_store_command(const akma_args *args, const char *fallback_url,
                                               akma_error *err);

extern const akma_option akma_store_options[];

/* The entry for a list of commands. run calls akma_store_command. */
#define AKMA_STORE_COMMAND(run)                                         \
    {                                                                   \
        "store", "copy URL",                                            \
            "Copy the SQLite store into an empty PostgreSQL database\n" \
            "Stop the server first: later writes are not copied.",      \
            akma_store_options, 2, 2, (run)                             \
    }

#endif
