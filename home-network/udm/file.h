/* Subscriber files, however people save them: a table, JSON or YAML. */
#ifndef AKMA_HOME_NETWORK_UDM_FILE_H
#define AKMA_HOME_NETWORK_UDM_FILE_H

#include "home-network/udm/record.h"

typedef struct {
    const char *path;
    const akma_crypto *crypto;
    akma_plmn plmn; /* the home network's, to tell a short IMSI from a damaged one */
} akma_subscriber_file;

/* Streams the subscribers of an akma_subscriber_file to take, with a progress bar if stderr is a
 * terminal. AKMA_E_MALFORMED or AKMA_E_TOO_LONG name the line and the cause, and never a key. */
AKMA_MUST_CHECK akma_status akma_subscriber_file_read(void *file, akma_record_fn *take, void *arg,
                                                      akma_error *err);

#endif
