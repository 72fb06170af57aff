#include "ue-client/card/modem.h"

#include <stdlib.h>

#include "core/codec.h"
#include "ue-client/card/at.h"
#include "ue-client/card/usim.h"

#define MANAGE_CHANNEL 0x70
#define CLOSE_CHANNEL 0x80

typedef struct {
    akma_card card;
    akma_at at;
    char handle[33]; /* of the modem's channel, as text: Sierra's is sixteen hex digits */
    bool has_lock;
    /* For +CRSM, which selects nothing. */
    unsigned file;
    char folder[AKMA_HEX_SIZE(8)];
} modem;

static char *upper_hex(char *out, akma_bytes in)
{
    for (char *c = akma_hex_encode(out, in); *c != '\0'; c++)
        if (*c >= 'a')
            *c = (char)(*c - 'a' + 'A');
    return out;
}

static akma_status bad_reply(akma_error *err)
{
    return AKMA_FAIL(err, AKMA_E_MALFORMED, "the modem's reply is malformed");
}

static akma_status transmit_apdu(akma_card *card, akma_bytes command, akma_buf *response,
                                 akma_error *err)
{
    modem *self = (modem *)card;
    char hex[AKMA_HEX_SIZE(AKMA_APDU_MAX)];
    akma_buf value = {0};

    upper_hex(hex, command);

    akma_status st =
        self->handle[0] != '\0'
            ? akma_at_ask(&self->at, &value, err, "+CGLA=%s,%zu,\"%s\"", self->handle, strlen(hex),
                          hex)
            : akma_at_ask(&self->at, &value, err, "+CSIM=%zu,\"%s\"", strlen(hex), hex);
    if (st == AKMA_OK && !akma_at_read_apdu(response, akma_buf_bytes(&value)))
        st = bad_reply(err);
    akma_buf_free(&value);
    return st;
}

/* +CRSM has the same instructions for reading, with the file named in each (TS 27.007 8.18). */
static akma_status transmit_restricted(akma_card *card, akma_bytes command, akma_buf *response,
                                       akma_error *err)
{
    modem *self = (modem *)card;
    const uint8_t *apdu = command.data;
    uint8_t asked[4] = {apdu[1], apdu[2], apdu[3], apdu[4]};
    akma_buf value = {0};

    if (apdu[1] == 0xa4 && command.len >= 7 && command.len <= 11) {
        self->file = (unsigned)apdu[command.len - 2] << 8 | apdu[command.len - 1];
        upper_hex(stpcpy(self->folder, "3F00"), AKMA_BYTES(apdu + 5, command.len - 7));
        memcpy(asked, "\xc0\0\0", sizeof asked);
    } else if (apdu[1] != 0xb0 && apdu[1] != 0xb2 && apdu[1] != 0xc0) {
        return AKMA_FAIL(err, AKMA_E_UNSUPPORTED,
                         "no logical channel to the card opens; restart the modem if they may all "
                         "be in use, or try `basic_channel: true` in sim.yaml");
    }

    akma_status st = akma_at_ask(&self->at, &value, err, "+CRSM=%u,%u,%u,%u,%u,,\"%s\"", asked[0],
                                 self->file, asked[1], asked[2], asked[3], self->folder);
    if (st == AKMA_OK && !akma_at_read_crsm(response, akma_buf_bytes(&value)))
        st = bad_reply(err);
    akma_buf_free(&value);
    return st;
}

/* Most modems also take the first part of an AID, which serves where EF_DIR cannot be read. */
static akma_status open_by_modem(modem *self, akma_error *err)
{
    char hex[AKMA_HEX_SIZE(AKMA_AID_MAX)];
    akma_aid aid;
    akma_buf handle = {0};

    if (akma_usim_find(&self->card, &aid, err) != AKMA_OK)
        aid = (akma_aid){AKMA_USIM_AID_PREFIX, sizeof AKMA_USIM_AID_PREFIX - 1};
    if (self->at.is_lost)
        return err->status;
    *err = (akma_error){0};
    self->card.transmit = transmit_apdu;

    akma_status st = akma_at_ask(&self->at, &handle, err, "+CCHO=\"%s\"",
                                 upper_hex(hex, AKMA_BYTES(aid.bytes, aid.len)));
    const char *text = akma_buf_text(&handle);
    if (st == AKMA_OK &&
        (text[0] == '\0' || text[strspn(text, "0123456789abcdefABCDEF")] != '\0' ||
         akma_copy_text(self->handle, sizeof self->handle, akma_text(text)) != AKMA_OK))
        st = AKMA_FAIL(err, AKMA_E_UNSUPPORTED, "the modem names no channel");
    akma_buf_free(&handle);
    return st;
}

static akma_status open_channel(modem *self, akma_error *err)
{
    akma_buf number = {0};
    akma_status st = akma_card_do(&self->card, &(akma_command_apdu){0, MANAGE_CHANNEL, .le = 1},
                                  &number, "open a logical channel", err);

    if (st == AKMA_OK && number.len == 1 && number.data[0] >= 1 && number.data[0] <= 3)
        self->card.channel = number.data[0];
    else if (st == AKMA_OK)
        st = AKMA_FAIL(err, AKMA_E_UNSUPPORTED, "the card opens none of the channels 1 to 3");
    akma_buf_free(&number);
    return st;
}

static akma_status open_by_csim(modem *self, bool logical, akma_error *err)
{
    uint8_t pin;
    akma_status st = logical ? open_channel(self, err) : AKMA_OK;

    return st == AKMA_OK ? akma_usim_select(&self->card, &pin, err) : st;
}

/* Telit's modems pass commands on only while they are told to leave the card alone. */
static akma_status open_by_locked_csim(modem *self, bool logical, akma_error *err)
{
    self->card.transmit = transmit_apdu;

    akma_status st = open_by_csim(self, logical, err);
    if (st != AKMA_E_UNSUPPORTED || self->card.channel != 0 ||
        akma_at_ask(&self->at, NULL, NULL, "+CSIM=1") != AKMA_OK)
        return st;
    self->has_lock = true;
    *err = (akma_error){0};
    return open_by_csim(self, logical, err);
}

/* A card has few channels, and one that is left open is lost until the modem restarts. Where a
 * modem has no +CCHC, the channel is told to close itself. */
static void close_modem(akma_card *card)
{
    modem *self = (modem *)card;
    akma_command_apdu closing = {0, MANAGE_CHANNEL, CLOSE_CHANNEL, .p2 = card->channel};
    akma_buf none = {0};
    unsigned sw;
    bool is_open = card->channel != 0;

    self->at.is_lost = false;
    if (self->handle[0] != '\0')
        is_open = akma_at_ask(&self->at, NULL, NULL, "+CCHC=%s", self->handle) != AKMA_OK;
    card->channel = 0;
    if (is_open && akma_card_exchange(card, &closing, &none, &sw, NULL) == AKMA_OK)
        akma_buf_free(&none);
    if (self->has_lock)
        akma_at_ask(&self->at, NULL, NULL, "+CSIM=0");
    akma_at_close(&self->at);
    akma_buf_free(&none);
    free(self);
}

static akma_status check_ready(modem *self, akma_error *err)
{
    akma_buf state = {0};
    akma_status st = akma_at_ask(&self->at, &state, err, "+CPIN?");

    if (st == AKMA_E_UNSUPPORTED)
        st = AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "the modem's card is missing or busy: %s",
                       err->text);
    else if (st == AKMA_OK && strcmp(akma_buf_text(&state), "READY") != 0)
        st = AKMA_FAIL(err, AKMA_E_FORBIDDEN,
                       "the modem's card is not ready (%.20s); give the modem its PIN",
                       akma_buf_text(&state));
    akma_buf_free(&state);
    return st;
}

akma_status akma_modem_open(akma_card **card, const char *path, akma_modem_way way, int timeout_ms,
                            akma_error *err)
{
    modem *self = malloc(sizeof *self);

    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    *self = (modem){.card = {transmit_restricted, close_modem, 0}};
    *card = &self->card;

    akma_status st = akma_at_open(&self->at, path, timeout_ms, err);
    if (st == AKMA_OK)
        st = check_ready(self, err);
    if (st != AKMA_OK || way == AKMA_MODEM_BY_CRSM)
        return st;
    return way == AKMA_MODEM_BY_CGLA ? open_by_modem(self, err)
                                     : open_by_locked_csim(self, way == AKMA_MODEM_BY_CSIM, err);
}
