/* Inserts many rows with few statements. */
#ifndef AKMA_SUPPORT_STORE_BATCH_H
#define AKMA_SUPPORT_STORE_BATCH_H

#include "support/store/store.h"

#define AKMA_BATCH_ROWS 64

/* Start it as {.store = held, .table = "name"}. The table's name is trusted. */
typedef struct {
    akma_store *store;
    const char *table;
    akma_row rows[AKMA_BATCH_ROWS];
    size_t count;
} akma_batch;

/* Takes a copy of a row with a value for every column. It may not be inserted until the flush. */
AKMA_MUST_CHECK akma_status akma_batch_add(akma_batch *batch, const akma_row *row, akma_error *err);
AKMA_MUST_CHECK akma_status akma_batch_flush(akma_batch *batch, akma_error *err);

/* Drops what was not flushed. */
void akma_batch_free(akma_batch *batch);

#endif
