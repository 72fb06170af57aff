/* A card behind a modem, which goes on using it meanwhile. */
#ifndef AKMA_UE_CLIENT_CARD_MODEM_H
#define AKMA_UE_CLIENT_CARD_MODEM_H

#include "ue-client/card/apdu.h"

/* The ways to reach it, from the best. Modems differ in which they have. */
typedef enum {
    AKMA_MODEM_BY_CGLA,  /* on a channel that the modem opens */
    AKMA_MODEM_BY_CSIM,  /* on one that we open */
    AKMA_MODEM_BY_BASIC, /* on the modem's own, whose selected file it may rely on */
    AKMA_MODEM_BY_CRSM   /* files alone */
} akma_modem_way;

/* Selects the USIM, which the modem must have unlocked. AKMA_E_UNSUPPORTED if another way may yet
 * work. If *card is set it must be closed, even after a failure. */
AKMA_MUST_CHECK akma_status akma_modem_open(akma_card **card, const char *path, akma_modem_way way,
                                            int timeout_ms, akma_error *err);

#endif
