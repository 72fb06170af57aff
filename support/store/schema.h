/* What a store holds. */
#ifndef AKMA_SUPPORT_STORE_SCHEMA_H
#define AKMA_SUPPORT_STORE_SCHEMA_H

#include "support/names.h"

/* One module's tables. Each step is a script that leads from one version to the next: append new
 * ones, and never edit one that was released. */
typedef struct {
    const char *name;
    const char *const *steps; /* ends in NULL: AKMA_NAMES("CREATE TABLE ...; CREATE INDEX ...") */
    /* Or NULL. The label of each sealed column, at most one in a table. A rotation needs them. */
    const char *const *sealed;
} akma_schema;

/* What a program keeps. */
typedef struct {
    const char *file; /* the default of store.url */
    /* The schema of each module in turn, which may be NULL. False past the last. */
    bool (*schema_at)(size_t index, const akma_schema **schema);
    /* Or NULL. By default, settings in the first folder keep their store in the second. */
    const char *settings_folder, *state_folder;
} akma_store_kind;

#endif
