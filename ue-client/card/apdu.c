#include "ue-client/card/apdu.h"

#include <poll.h>

#define SW_BUSY 0x9300
#define BUSY_WAIT_MS 200
#define MAX_BUSY 5
#define MAX_STEPS 16
#define GET_RESPONSE 0xc0

static akma_status send_once(akma_card *card, const akma_command_apdu *command, akma_buf *data,
                             unsigned *sw, akma_error *err)
{
    const uint8_t head[] = {command->cla | card->channel, command->ins, command->p1, command->p2,
                            command->data.len > 0 ? (uint8_t)command->data.len : command->le};
    akma_buf wire = {0};
    size_t before = data->len;

    akma_put_bytes(&wire, AKMA_ARRAY(head));
    akma_put_bytes(&wire, command->data);

    akma_status st = wire.status != AKMA_OK
                         ? AKMA_FAIL_PLAIN(err, wire.status)
                         : card->transmit(card, akma_buf_bytes(&wire), data, err);
    akma_buf_free(&wire);
    if (st != AKMA_OK)
        return st;
    if (data->status != AKMA_OK || data->len - before < 2 || data->len - before > AKMA_RESPONSE_MAX)
        return akma_card_malformed("response", err);
    *sw = (unsigned)data->data[data->len - 2] << 8 | data->data[data->len - 1];
    akma_buf_truncate(data, data->len - 2);
    return AKMA_OK;
}

akma_status akma_card_exchange(akma_card *card, const akma_command_apdu *command, akma_buf *data,
                               unsigned *sw, akma_error *err)
{
    akma_command_apdu next = *command;
    int busy = 0;

    akma_buf_free(data);
    for (int steps = 0; steps < MAX_STEPS; steps++) {
        akma_status st = send_once(card, &next, data, sw, err);

        if (st != AKMA_OK)
            return st;
        if (*sw >> 8 == 0x61) {
            next = (akma_command_apdu){.ins = GET_RESPONSE, .le = (uint8_t)*sw};
        } else if (*sw >> 8 == 0x6c && next.data.len == 0) {
            next.le = (uint8_t)*sw;
        } else if (*sw == SW_BUSY && ++busy <= MAX_BUSY) {
            poll(NULL, 0, BUSY_WAIT_MS);
        } else if (*sw == SW_BUSY) {
            return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "the card is busy; try again later");
        } else {
            /* The proactive command that 91xx announces is the modem's to fetch. */
            *sw = *sw >> 8 == 0x91 ? AKMA_SW_OK : *sw;
            return AKMA_OK;
        }
    }
    return akma_card_malformed("response, which has no end,", err);
}

akma_status akma_card_refusal(unsigned sw, const char *what, akma_error *err)
{
    if (sw == 0x6982 || sw == 0x6983)
        return AKMA_FAIL(err, AKMA_E_FORBIDDEN, "cannot %s: the card %s", what,
                         sw == 0x6982 ? "wants its PIN" : "is blocked, and needs its PUK");
    akma_error_set(err, sw == AKMA_SW_NO_FILE ? AKMA_E_NOT_FOUND : AKMA_E_UNSUPPORTED,
                   "cannot %s: the card answers %04X%s", what, sw,
                   sw == AKMA_SW_NO_FILE ? ", no such file" : "");
    return sw == AKMA_SW_NO_FILE ? AKMA_E_NOT_FOUND : AKMA_E_UNSUPPORTED;
}

akma_status akma_card_do(akma_card *card, const akma_command_apdu *command, akma_buf *data,
                         const char *what, akma_error *err)
{
    unsigned sw = 0;
    akma_status st = akma_card_exchange(card, command, data, &sw, err);

    return st != AKMA_OK || sw == AKMA_SW_OK ? st : akma_card_refusal(sw, what, err);
}

akma_status akma_card_malformed(const char *what, akma_error *err)
{
    return AKMA_FAIL(err, AKMA_E_MALFORMED, "the card's %s is malformed", what);
}

bool akma_tlv_read(akma_reader *in, uint8_t *tag, akma_bytes *value)
{
    uint64_t len = 0;

    /* Files are padded with FF. */
    return akma_read_u8(in, tag) && *tag != 0xff && akma_read_uint(in, 1, &len) &&
           (len < 0x80 || ((len == 0x81 || len == 0x82) && akma_read_uint(in, len & 3, &len))) &&
           akma_read_bytes(in, len, value);
}

bool akma_tlv_find(akma_bytes objects, uint8_t tag, akma_bytes *value)
{
    akma_reader in = akma_reader_of(objects);
    uint8_t found;

    while (akma_tlv_read(&in, &found, value))
        if (found == tag)
            return true;
    return false;
}
