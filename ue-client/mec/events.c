#include "ue-client/mec/events.h"

#include <inttypes.h>

#include "core/codec.h"

/* The value of a line, if it is this field's. */
static bool is_field(akma_bytes *line, const char *name_and_colon)
{
    if (!akma_bytes_skip(line, name_and_colon))
        return false;
    akma_bytes_skip(line, " ");
    return true;
}

static akma_status take_line(akma_events *events, bool *whole, akma_error *err)
{
    akma_bytes line = akma_buf_bytes(&events->line);
    if (line.len == 0 && events->has_id) {
        if (events->id != events->last + 1)
            return AKMA_FAIL(err, AKMA_E_SYNC, "item %" PRIu64 " came after item %" PRIu64,
                             events->id, events->last);
        events->last = events->id;
        *whole = true;
    } else if (line.len == 0) {
        akma_buf_truncate(&events->data, 0);
    } else if (is_field(&line, "id:")) {
        events->has_id = akma_decimal_decode(&events->id, line, INT64_MAX);
        if (!events->has_id)
            return AKMA_FAIL(err, AKMA_E_MALFORMED, "an item's id is not a number");
    } else if (is_field(&line, "data:")) {
        akma_put_bytes(&events->data, akma_text(events->data.len > 0 ? " " : ""));
        akma_put_bytes(&events->data, line);
    }
    akma_buf_truncate(&events->line, 0);
    return AKMA_OK;
}

akma_status akma_events_next(akma_events *events, bool *whole, akma_reader *in, akma_error *err)
{
    akma_status st = AKMA_OK;
    uint8_t c = 0;
    *whole = false;
    if (events->delivered) {
        events->delivered = events->has_id = false;
        akma_buf_truncate(&events->data, 0);
    }
    while (st == AKMA_OK && !*whole && akma_read_u8(in, &c)) {
        if (c == '\r' || (c == '\n' && !events->after_cr))
            st = take_line(events, whole, err);
        else if (c != '\n')
            akma_put_bytes(&events->line, AKMA_BYTES(&c, 1));
        events->after_cr = c == '\r';
        if (events->line.len + events->data.len > AKMA_EVENT_MAX_LEN)
            st = AKMA_FAIL(err, AKMA_E_TOO_LONG, "an item is longer than 64 KiB");
    }
    events->delivered = *whole;
    if (st == AKMA_OK && (events->line.status != AKMA_OK || events->data.status != AKMA_OK))
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    return st;
}

void akma_events_reset(akma_events *events)
{
    akma_buf_free(&events->line);
    akma_buf_free(&events->data);
    *events = (akma_events){.last = events->last};
}
