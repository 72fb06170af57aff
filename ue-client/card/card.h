/* A real card in place of the software SIM. Only akma-ue has this code: a host reaches a card
 * through the agent. */
#ifndef AKMA_UE_CLIENT_CARD_CARD_H
#define AKMA_UE_CLIENT_CARD_CARD_H

#include "keys/ue/attach.h"

extern const akma_card_driver akma_cards;

/* Experimental: takes the K_AUSF that the modem has stored on the card. */
extern const akma_attach_method akma_attach_stored_key;

#endif
