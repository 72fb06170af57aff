#include "tls-profiles/profile2/lookahead.h"

#include <errno.h>
#include <sys/socket.h>

/* RFC 8446 sections 5.1 and 4. */
#define RECORD_HEADER_LEN 5
#define MAX_RECORD_LEN 16384
#define HANDSHAKE_RECORD 22
#define MAX_MESSAGE_LEN (64 * 1024)
#define MESSAGE_HEADER_LEN 4

static bool fill_to(akma_lookahead *lookahead, int fd, size_t len, ssize_t *result)
{
    if (lookahead->record.len < len &&
        akma_buf_extend(&lookahead->record, len - lookahead->record.len) == NULL) {
        errno = ENOMEM;
        *result = -1;
        return false;
    }
    while (lookahead->filled < len) {
        *result = recv(fd, lookahead->record.data + lookahead->filled, len - lookahead->filled, 0);
        if (*result <= 0)
            return false;
        lookahead->filled += (size_t)*result;
    }
    return true;
}

static bool read_message(const akma_lookahead *lookahead, uint8_t *type, akma_bytes *body)
{
    akma_reader in = akma_reader_of(akma_buf_bytes(&lookahead->message));
    uint64_t len;

    return akma_read_u8(&in, type) && akma_read_uint(&in, 3, &len) &&
           akma_read_bytes(&in, (size_t)len, body);
}

static akma_lookahead_state add_fragment(akma_lookahead *lookahead, akma_bytes fragment)
{
    akma_bytes body;
    uint8_t type;

    if (read_message(lookahead, &type, &body))
        akma_buf_truncate(&lookahead->message, 0);
    akma_put_bytes(&lookahead->message, fragment);
    if (read_message(lookahead, &type, &body))
        return AKMA_LOOKAHEAD_MESSAGE;
    return lookahead->message.status == AKMA_OK &&
                   lookahead->message.len <= MESSAGE_HEADER_LEN + MAX_MESSAGE_LEN
               ? AKMA_LOOKAHEAD_PART
               : AKMA_LOOKAHEAD_FOREIGN;
}

akma_lookahead_state akma_lookahead_fill(akma_lookahead *lookahead, int fd, ssize_t *result)
{
    size_t len;

    if (!fill_to(lookahead, fd, RECORD_HEADER_LEN, result))
        return AKMA_LOOKAHEAD_STALLED;
    len = (size_t)lookahead->record.data[3] << 8 | lookahead->record.data[4];
    if (lookahead->record.data[0] != HANDSHAKE_RECORD || len == 0 || len > MAX_RECORD_LEN) {
        lookahead->whole = true;
        return AKMA_LOOKAHEAD_FOREIGN;
    }
    if (!fill_to(lookahead, fd, RECORD_HEADER_LEN + len, result))
        return AKMA_LOOKAHEAD_STALLED;
    lookahead->whole = true;
    return add_fragment(lookahead, AKMA_BYTES(lookahead->record.data + RECORD_HEADER_LEN, len));
}

akma_bytes akma_lookahead_message(const akma_lookahead *lookahead, uint8_t *type)
{
    akma_bytes body;

    return read_message(lookahead, type, &body) ? body : (akma_bytes){0};
}

bool akma_lookahead_holds(const akma_lookahead *lookahead)
{
    return lookahead->whole;
}

size_t akma_lookahead_deliver(akma_lookahead *lookahead, void *out, size_t len)
{
    if (len > lookahead->filled - lookahead->delivered)
        len = lookahead->filled - lookahead->delivered;
    memcpy(out, lookahead->record.data + lookahead->delivered, len);
    lookahead->delivered += len;
    if (lookahead->delivered == lookahead->filled) {
        akma_buf_truncate(&lookahead->record, 0);
        lookahead->filled = lookahead->delivered = 0;
        lookahead->whole = false;
    }
    return len;
}

void akma_lookahead_free(akma_lookahead *lookahead)
{
    akma_buf_free(&lookahead->record);
    akma_buf_free(&lookahead->message);
    *lookahead = (akma_lookahead){0};
}
