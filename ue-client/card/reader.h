/* A card in a PC/SC reader. */
#ifndef AKMA_UE_CLIENT_CARD_READER_H
#define AKMA_UE_CLIENT_CARD_READER_H

#include "ue-client/card/apdu.h"

/* Takes the card for ourselves until it is closed, which it must be if *card is set, even after a
 * failure. name is a reader's number from 0, or its name or a part of that. No wait lasts more than
 * timeout_ms. */
AKMA_MUST_CHECK akma_status akma_reader_open(akma_card **card, const char *name, int timeout_ms,
                                             akma_error *err);

#endif
