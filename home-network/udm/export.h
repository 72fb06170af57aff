/* `subscribers export` */
#ifndef AKMA_HOME_NETWORK_UDM_EXPORT_H
#define AKMA_HOME_NETWORK_UDM_EXPORT_H

#include "support/store/store.h"

/* Writes a table that the import reads, whole or not at all. "-" is stdout. */
AKMA_MUST_CHECK akma_status akma_udm_export(akma_store *store, const char *path, akma_error *err);

#endif
