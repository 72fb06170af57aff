/* The actions of the command `store`. Each prints what it did, and is whole or changes nothing
 * wherever it is killed. */
#ifndef AKMA_SUPPORT_STORE_UPKEEP_H
#define AKMA_SUPPORT_STORE_UPKEEP_H

#include "support/store/store.h"

/* These take a store that is unlocked. */
AKMA_MUST_CHECK akma_status akma_store_copy(akma_store *from, const char *url, akma_error *err);
AKMA_MUST_CHECK akma_status akma_store_rotate(akma_store *store, const akma_store_kind *kind,
                                              akma_error *err);

/* And these one that has only been located. */
AKMA_MUST_CHECK akma_status akma_store_backup(akma_store *store, const char *path, akma_error *err);
AKMA_MUST_CHECK akma_status akma_store_restore(const akma_store *store, const akma_store_kind *kind,
                                               const char *path, akma_error *err);

#endif
