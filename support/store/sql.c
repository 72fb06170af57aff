#include "support/store/sql.h"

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

akma_status akma_row_copy(akma_row *copy, const akma_row *row)
{
    size_t total = 1;
    for (size_t i = 0; i < row->count; i++)
        total += row->at[i].bytes.len + 1;

    akma_row_free(copy);
    uint8_t *next = akma_buf_extend(&copy->storage, total);
    if (next == NULL)
        return AKMA_E_NO_MEMORY;
    for (size_t i = 0; i < row->count; i++) {
        akma_bytes bytes = row->at[i].bytes;
        if (bytes.len > 0)
            memcpy(next, bytes.data, bytes.len);
        copy->at[i] = row->at[i];
        copy->at[i].bytes.data = next;
        next += bytes.len + 1;
    }
    copy->count = row->count;
    return AKMA_OK;
}
