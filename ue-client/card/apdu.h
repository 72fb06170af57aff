/* A card as every transport presents it: a command in, and a response out (TS 102 221 10). */
#ifndef AKMA_UE_CLIENT_CARD_APDU_H
#define AKMA_UE_CLIENT_CARD_APDU_H

#include "core/bytes.h"

#define AKMA_APDU_MAX (5 + 255 + 1)
#define AKMA_RESPONSE_MAX (256 + 2)

enum {
    AKMA_SW_OK = 0x9000,
    AKMA_SW_NO_FILE = 0x6a82
};

/* A transport makes this the first member of its own structure. */
typedef struct akma_card akma_card;
struct akma_card {
    /* Appends the response with its status word. */
    akma_status (*transmit)(akma_card *card, akma_bytes command, akma_buf *response,
                            akma_error *err);
    void (*close)(akma_card *card);
    uint8_t channel; /* a logical one that we have opened, for the class octet; or 0 */
};

typedef struct {
    uint8_t cla, ins, p1, p2;
    akma_bytes data; /* if there is none... */
    uint8_t le;      /* ...this many octets are asked for; 0 is all */
} akma_command_apdu;

/* Sends command, waits for a card that is busy, and fetches a response that comes in parts. It
 * replaces data, and *sw is AKMA_SW_OK for every kind of success. Fails only if there is no proper
 * response. */
AKMA_MUST_CHECK akma_status akma_card_exchange(akma_card *card, const akma_command_apdu *command,
                                               akma_buf *data, unsigned *sw, akma_error *err);

/* The same, but any other status word is a failure to do `what`: AKMA_E_NOT_FOUND for a missing
 * file, and otherwise AKMA_E_UNSUPPORTED or, for want of a PIN, AKMA_E_FORBIDDEN. */
AKMA_MUST_CHECK akma_status akma_card_do(akma_card *card, const akma_command_apdu *command,
                                         akma_buf *data, const char *what, akma_error *err);
akma_status akma_card_refusal(unsigned sw, const char *what, akma_error *err);

/* The error for a response that makes no sense. */
akma_status akma_card_malformed(const char *what, akma_error *err);

/* Reads one BER-TLV object whose tag is one octet, and finds the first with a tag. */
AKMA_MUST_CHECK bool akma_tlv_read(akma_reader *in, uint8_t *tag, akma_bytes *value);
AKMA_MUST_CHECK bool akma_tlv_find(akma_bytes objects, uint8_t tag, akma_bytes *value);

#endif
