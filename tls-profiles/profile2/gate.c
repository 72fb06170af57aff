#include "tls-profiles/profile2/gate.h"

#include <errno.h>
#include <sys/socket.h>

/* RFC 8446 sections 5.1 and 4. */
#define RECORD_HEADER_LEN 5
#define MAX_RECORD_LEN 16384
#define HANDSHAKE_RECORD 22
#define MAX_MESSAGE_LEN (64 * 1024)
#define MESSAGE_HEADER_LEN 4

static bool fill_to(akma_gate *gate, int fd, size_t len, ssize_t *result)
{
    if (gate->record.len < len && akma_buf_extend(&gate->record, len - gate->record.len) == NULL) {
        errno = ENOMEM;
        *result = -1;
        return false;
    }
    while (gate->filled < len) {
        *result = recv(fd, gate->record.data + gate->filled, len - gate->filled, 0);
        if (*result <= 0)
            return false;
        gate->filled += (size_t)*result;
    }
    return true;
}

static bool read_message(const akma_gate *gate, uint8_t *type, akma_bytes *body)
{
    akma_reader in = akma_reader_of(akma_buf_bytes(&gate->message));
    uint64_t len;

    return akma_read_u8(&in, type) && akma_read_uint(&in, 3, &len) &&
           akma_read_bytes(&in, (size_t)len, body);
}

static akma_gate_state add_fragment(akma_gate *gate, akma_bytes fragment)
{
    akma_bytes body;
    uint8_t type;

    if (read_message(gate, &type, &body))
        akma_buf_truncate(&gate->message, 0);
    akma_put_bytes(&gate->message, fragment);
    if (read_message(gate, &type, &body))
        return AKMA_GATE_MESSAGE;
    return gate->message.status == AKMA_OK &&
                   gate->message.len <= MESSAGE_HEADER_LEN + MAX_MESSAGE_LEN
               ? AKMA_GATE_PART
               : AKMA_GATE_FOREIGN;
}

akma_gate_state akma_gate_fill(akma_gate *gate, int fd, ssize_t *result)
{
    size_t len;

    if (!fill_to(gate, fd, RECORD_HEADER_LEN, result))
        return AKMA_GATE_STALLED;
    len = (size_t)gate->record.data[3] << 8 | gate->record.data[4];
    if (gate->record.data[0] != HANDSHAKE_RECORD || len == 0 || len > MAX_RECORD_LEN) {
        gate->whole = true;
        return AKMA_GATE_FOREIGN;
    }
    if (!fill_to(gate, fd, RECORD_HEADER_LEN + len, result))
        return AKMA_GATE_STALLED;
    gate->whole = true;
    return add_fragment(gate, AKMA_BYTES(gate->record.data + RECORD_HEADER_LEN, len));
}

akma_bytes akma_gate_message(const akma_gate *gate, uint8_t *type)
{
    akma_bytes body;

    return read_message(gate, type, &body) ? body : (akma_bytes){0};
}

bool akma_gate_holds(const akma_gate *gate)
{
    return gate->whole;
}

size_t akma_gate_deliver(akma_gate *gate, void *out, size_t len)
{
    if (len > gate->filled - gate->delivered)
        len = gate->filled - gate->delivered;
    memcpy(out, gate->record.data + gate->delivered, len);
    gate->delivered += len;
    if (gate->delivered == gate->filled) {
        akma_buf_truncate(&gate->record, 0);
        gate->filled = gate->delivered = 0;
        gate->whole = false;
    }
    return len;
}

void akma_gate_free(akma_gate *gate)
{
    akma_buf_free(&gate->record);
    akma_buf_free(&gate->message);
    *gate = (akma_gate){0};
}
