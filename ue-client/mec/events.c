#include "ue-client/mec/events.h"

#include <inttypes.h>

#include "core/codec.h"

static akma_status take_event(akma_events *events, bool *whole, akma_error *err)
{
    akma_bytes rest = akma_buf_bytes(&events->sse.text), value;
    uint64_t id = 0;
    bool has_id = false;
    while (akma_sse_field(&rest, "id", &value)) {
        has_id = akma_decimal_decode(&id, value, INT64_MAX);
        if (!has_id)
            return AKMA_FAIL(err, AKMA_E_MALFORMED, "an item's id is not a number");
    }
    if (!has_id)
        return AKMA_OK;
    if (id != events->last + 1)
        return AKMA_FAIL(err, AKMA_E_SYNC, "item %" PRIu64 " came after item %" PRIu64, id,
                         events->last);
    akma_buf_truncate(&events->data, 0);
    for (rest = akma_buf_bytes(&events->sse.text); akma_sse_field(&rest, "data", &value);) {
        akma_put_bytes(&events->data, akma_text(events->data.len > 0 ? " " : ""));
        akma_put_bytes(&events->data, value);
    }
    if (events->data.status != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    events->last = id;
    *whole = true;
    return AKMA_OK;
}

akma_status akma_events_next(akma_events *events, bool *whole, akma_reader *in, akma_error *err)
{
    akma_status st = AKMA_OK;
    *whole = false;
    while (st == AKMA_OK && !*whole && in->left > 0) {
        st = akma_sse_next(&events->sse, in, AKMA_EVENT_MAX_LEN);
        if (st != AKMA_OK)
            return AKMA_FAIL(err, st, "%s",
                             st == AKMA_E_TOO_LONG ? "an item is longer than 64 KiB"
                                                   : akma_status_text(st));
        if (events->sse.is_whole)
            st = take_event(events, whole, err);
    }
    return st;
}

void akma_events_reset(akma_events *events)
{
    akma_buf_free(&events->sse.text);
    akma_buf_free(&events->data);
    *events = (akma_events){.last = events->last};
}
