#include "ue-client/mec/sse.h"

static bool ends_line(uint8_t c)
{
    return c == '\r' || c == '\n';
}

akma_status akma_sse_next(akma_sse *sse, akma_reader *in, size_t max_len)
{
    size_t len = 0;
    akma_bytes taken;
    if (sse->is_whole)
        akma_buf_truncate(&sse->text, 0);
    for (sse->is_whole = false; len < in->left; len++) {
        uint8_t c = in->next[len];
        bool completes_crlf = sse->after_cr && c == '\n';
        if (sse->is_whole && !completes_crlf)
            break;
        if (!sse->in_line && !completes_crlf)
            sse->in_event = !ends_line(c) && (sse->in_event || c != ':');
        sse->is_whole |= ends_line(c) && !completes_crlf && !sse->in_event;
        sse->in_line = !ends_line(c);
        sse->after_cr = c == '\r';
    }
    if (len > max_len - sse->text.len || !akma_read_bytes(in, len, &taken))
        return AKMA_E_TOO_LONG;
    akma_put_bytes(&sse->text, taken);
    return sse->text.status;
}

bool akma_sse_field(akma_bytes *event, const char *name, akma_bytes *value)
{
    for (size_t len = 0; len < event->len;) {
        if (!ends_line(event->data[len++]))
            continue;
        *value = AKMA_BYTES(event->data, len - 1);
        *event = AKMA_BYTES(event->data + len, event->len - len);
        len = 0;
        if (akma_bytes_skip(value, name) &&
            (value->len == 0 || akma_bytes_skip(value, ": ") || akma_bytes_skip(value, ":")))
            return true;
    }
    return false;
}
