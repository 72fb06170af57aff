#include "support/store/store.h"

const char *akma_row_text(const akma_row *row, size_t column)
{
    const akma_value *value = &row->at[column];
    return value->type == AKMA_SQL_TEXT ? (const char *)value->bytes.data : NULL;
}

void akma_row_free(akma_row *row)
{
    akma_buf_free(&row->storage);
    *row = (akma_row){0};
}
