#include "support/http/h2.h"

#include <stdlib.h>

#define FRAME_HEADER_LEN 9
#define STREAM_WINDOW (256 * 1024)
#define CONNECTION_WINDOW (1024 * 1024)

bool akma_h2_greet(nghttp2_session *session, uint32_t max_streams)
{
    const nghttp2_settings_entry settings[] = {
        {NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS, max_streams},
        {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, STREAM_WINDOW},
        {NGHTTP2_SETTINGS_ENABLE_PUSH, 0},
    };
    /* Only a client says that it takes no push. */
    size_t count = AKMA_COUNT(settings) - (nghttp2_session_check_server_session(session) ? 1 : 0);

    return nghttp2_submit_settings(session, NGHTTP2_FLAG_NONE, settings, count) == 0 &&
           nghttp2_session_set_local_window_size(session, NGHTTP2_FLAG_NONE, 0,
                                                 CONNECTION_WINDOW) == 0;
}

size_t akma_h2_input(nghttp2_session *session, akma_link *link, akma_bytes in)
{
    ssize_t used = nghttp2_session_mem_recv(session, in.data, in.len);

    if (used < 0)
        akma_link_fail(link, AKMA_E_MALFORMED, nghttp2_strerror((int)used));
    return in.len;
}

bool akma_h2_output(nghttp2_session *session, akma_link *link)
{
    while (akma_link_backlog(link) < AKMA_BACKLOG_LEN) {
        const uint8_t *data = NULL;
        ssize_t len = nghttp2_session_mem_send(session, &data);

        if (len < 0)
            akma_link_fail(link, AKMA_E_MALFORMED, nghttp2_strerror((int)len));
        if (len <= 0)
            break;
        akma_put_bytes(&link->out.buf, AKMA_BYTES(data, (size_t)len));
    }
    return nghttp2_session_want_read(session) || nghttp2_session_want_write(session);
}

ssize_t akma_h2_offer_data(size_t available, size_t room, bool last, uint32_t *flags)
{
    if (available == 0 && !last)
        return NGHTTP2_ERR_DEFERRED;
    *flags |= NGHTTP2_DATA_FLAG_NO_COPY;
    if (available <= room && last)
        *flags |= NGHTTP2_DATA_FLAG_EOF;
    return (ssize_t)(available < room ? available : room);
}

int akma_h2_put_data(akma_link *link, const uint8_t *frame_header, akma_bytes data)
{
    akma_put_bytes(&link->out.buf, AKMA_BYTES(frame_header, FRAME_HEADER_LEN));
    akma_put_bytes(&link->out.buf, data);
    return akma_link_backlog(link) < AKMA_BACKLOG_LEN ? 0 : NGHTTP2_ERR_PAUSE;
}

static nghttp2_nv pair(akma_header header)
{
    return (nghttp2_nv){(uint8_t *)header.name, (uint8_t *)header.value, strlen(header.name),
                        strlen(header.value), NGHTTP2_NV_FLAG_NONE};
}

nghttp2_nv *akma_h2_list(size_t *count, const akma_header *pseudo, const akma_fields *fields,
                         const char *length)
{
    size_t pseudo_count = 0;
    akma_header header;

    while (pseudo[pseudo_count].name != NULL)
        pseudo_count++;

    nghttp2_nv *list = malloc((pseudo_count + fields->count + 1) * sizeof *list);
    if (list == NULL)
        return NULL;
    for (*count = 0; *count < pseudo_count; ++*count)
        list[*count] = pair(pseudo[*count]);
    for (size_t at = 0; akma_fields_next(fields, &at, &header);)
        list[(*count)++] = pair(header);
    if (length != NULL)
        list[(*count)++] = pair((akma_header){"content-length", length});
    return list;
}

bool akma_h2_add_field(akma_fields *fields, akma_bytes name, akma_bytes value)
{
    if (fields->text.status == AKMA_OK &&
        (fields->text.len + name.len + value.len > AKMA_HTTP_MAX_HEAD_LEN ||
         fields->count >= AKMA_HTTP_MAX_FIELDS))
        fields->text.status = AKMA_E_TOO_LONG;
    akma_fields_add(fields, name, value, true);
    return fields->text.status != AKMA_E_TOO_LONG;
}
