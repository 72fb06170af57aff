/* Statements, their parameters and the rows that they give. */
#ifndef AKMA_SUPPORT_STORE_SQL_H
#define AKMA_SUPPORT_STORE_SQL_H

#include "core/bytes.h"

#define AKMA_STORE_MAX_COLUMNS 16

typedef enum {
    AKMA_SQL_NULL,
    AKMA_SQL_INT,
    AKMA_SQL_TEXT,
    AKMA_SQL_BYTES
} akma_sql_type;

typedef struct {
    akma_sql_type type;
    int64_t number;
    akma_bytes bytes;
} akma_value;

static inline akma_value akma_sql_int(int64_t number)
{
    return (akma_value){.type = AKMA_SQL_INT, .number = number};
}

/* UTF-8, or NULL for SQL's NULL. */
static inline akma_value akma_sql_text(const char *text)
{
    return text != NULL ? (akma_value){.type = AKMA_SQL_TEXT, .bytes = akma_text(text)}
                        : (akma_value){.type = AKMA_SQL_NULL};
}

static inline akma_value akma_sql_bytes(akma_bytes bytes)
{
    return (akma_value){.type = AKMA_SQL_BYTES, .bytes = bytes};
}

/* A statement and its parameters: AKMA_SQL("... WHERE id = $1", akma_sql_text(id)). Each text is
 * prepared once and kept, so it must never hold a value. */
typedef struct {
    const char *text;
    const akma_value *values;
    size_t count;
} akma_sql;

#define AKMA_SQL(text, ...)                                \
    ((akma_sql){(text), (const akma_value[]){__VA_ARGS__}, \
                sizeof((const akma_value[]){__VA_ARGS__}) / sizeof(akma_value)})
#define AKMA_SQL_PLAIN(text) ((akma_sql){(text), NULL, 0})

/* Start it as {0}. Read row.at[i].number, row.at[i].bytes, or akma_row_text. */
typedef struct {
    akma_value at[AKMA_STORE_MAX_COLUMNS];
    size_t count;
    akma_buf storage;
} akma_row;

/* A text column as a C string; NULL for any other type. */
const char *akma_row_text(const akma_row *row, size_t column);
void akma_row_free(akma_row *row);

/* Copies row, so that it outlives the engine's memory. */
AKMA_MUST_CHECK akma_status akma_row_copy(akma_row *copy, const akma_row *row);

typedef akma_status akma_row_fn(const akma_row *row, void *arg, akma_error *err);

#endif
