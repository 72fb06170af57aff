/* Adding subscribers in bulk, and what the UDM's own files share. */
#ifndef AKMA_HOME_NETWORK_UDM_IMPORT_H
#define AKMA_HOME_NETWORK_UDM_IMPORT_H

#include "home-network/udm/file.h"

#define AKMA_SIM_KEYS_LABEL "subscribers.sim_keys"

/* Passes each subscriber to take, as akma_subscriber_file_read does. */
typedef akma_status akma_import_source(void *arg, akma_record_fn *take, void *take_arg,
                                       akma_error *err);

/* Adds or updates all of the source's subscribers, or none; name is for messages. A sequence number
 * never goes down, and an absent AMF or MSISDN keeps its value. Replacing a subscriber's keys ends
 * what the old ones had authenticated. */
AKMA_MUST_CHECK akma_status akma_udm_import(const akma_hn *hn, uint64_t *count, const char *name,
                                            akma_import_source *source, void *arg, akma_error *err);

/* Runs each module's `forget`, and adds the rows that it dropped to *dropped. */
AKMA_MUST_CHECK akma_status akma_udm_forget(akma_store *held, uint64_t *dropped, akma_error *err);

/* The command `subscribers`. */
extern const akma_command akma_udm_commands[];

#endif
