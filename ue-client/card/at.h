/* AT commands on a modem's serial port (TS 27.007). Replies hold keys, so none is ever logged. */
#ifndef AKMA_UE_CLIENT_CARD_AT_H
#define AKMA_UE_CLIENT_CARD_AT_H

#include "core/bytes.h"

typedef struct {
    int fd;
    int timeout_ms;
    bool is_lost; /* it has failed or fallen silent, and is asked nothing more */
} akma_at;

/* Takes the port for ourselves. Close it even after a failure. */
AKMA_MUST_CHECK akma_status akma_at_open(akma_at *at, const char *path, int timeout_ms,
                                         akma_error *err);
void akma_at_close(akma_at *at);

/* Sends "AT" and the command, and replaces value, unless it is NULL, with what follows the
 * command's name in the reply. AKMA_E_UNSUPPORTED if the modem answers with an error. */
AKMA_PRINTF(4, 5)
akma_status akma_at_ask(akma_at *at, akma_buf *value, akma_error *err, const char *format, ...);

/* Takes one line of the reply to the command called name, such as "+CSIM". Returns AKMA_E_STATE
 * while more must come, and otherwise the outcome. */
AKMA_MUST_CHECK akma_status akma_at_line(akma_buf *value, akma_bytes name, akma_bytes line,
                                         akma_error *err);

/* Append the card's response with its status word: from LENGTH,"HEX", and from SW1,SW2,"HEX". */
AKMA_MUST_CHECK bool akma_at_read_apdu(akma_buf *response, akma_bytes value);
AKMA_MUST_CHECK bool akma_at_read_crsm(akma_buf *response, akma_bytes value);

#endif
