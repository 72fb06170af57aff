#include "support/store/batch.h"

akma_status akma_batch_add(akma_batch *batch, const akma_row *row, akma_error *err)
{
    if (akma_row_copy(&batch->rows[batch->count], row) != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    return ++batch->count == AKMA_BATCH_ROWS ? akma_batch_flush(batch, err) : AKMA_OK;
}

akma_status akma_batch_flush(akma_batch *batch, akma_error *err)
{
    if (batch->count == 0)
        return AKMA_OK;
    akma_value values[AKMA_BATCH_ROWS * AKMA_STORE_MAX_COLUMNS];
    size_t count = 0;
    akma_buf text = {0};
    akma_put_format(&text, "INSERT INTO %s VALUES ", batch->table);
    for (size_t i = 0; i < batch->count; i++) {
        for (size_t column = 0; column < batch->rows[i].count; column++) {
            values[count++] = batch->rows[i].at[column];
            akma_put_format(&text, "%s$%zu", column > 0 ? "," : i > 0 ? "),(" : "(", count);
        }
    }
    akma_put_format(&text, ")");

    akma_status st =
        text.status != AKMA_OK
            ? AKMA_FAIL_PLAIN(err, text.status)
            : akma_store_run(batch->store, (akma_sql){akma_buf_text(&text), values, count}, NULL,
                             err);
    akma_buf_free(&text);
    akma_batch_free(batch);
    return st;
}

void akma_batch_free(akma_batch *batch)
{
    while (batch->count > 0)
        akma_row_free(&batch->rows[--batch->count]);
}
