/* The first octet of each 2POS message. */
#ifndef AKMA_CORE_TWOPOS_MESSAGE_H
#define AKMA_CORE_TWOPOS_MESSAGE_H

typedef enum {
    AKMA_2POS_OFFER = 1, /* the device asks for it with this octet alone */
    AKMA_2POS_ENROL,
    AKMA_2POS_TICKET,
    AKMA_2POS_M1,
    AKMA_2POS_M2,
    AKMA_2POS_M3,
    AKMA_2POS_M4,
    AKMA_2POS_TAG_REQUEST,
    AKMA_2POS_TAG
} akma_2pos_type;

#endif
