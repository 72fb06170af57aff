/* Reads a client's cleartext handshake records ahead of the TLS library, so that a message can be
 * looked at before the library has all of it. It never reads past the record in hand. */
#ifndef AKMA_TLS_PROFILES_PROFILE2_GATE_H
#define AKMA_TLS_PROFILES_PROFILE2_GATE_H

#include <sys/types.h>

#include "core/bytes.h"

/* Start it as {0}. */
typedef struct {
    akma_buf record;
    size_t filled;    /* of record, from the socket */
    size_t delivered; /* of record, to the library */
    bool whole;       /* record is ready for the library */
    akma_buf message; /* the handshake message that the records so far add up to */
} akma_gate;

typedef enum {
    AKMA_GATE_STALLED, /* the socket gave no more: see *result */
    AKMA_GATE_PART,    /* the record in hand does not complete a message */
    AKMA_GATE_MESSAGE, /* it does */
    AKMA_GATE_FOREIGN  /* not a handshake record, or past the limits of one */
} akma_gate_state;

/* Goes on reading the next record. Call it only while akma_gate_holds is false. When stalled,
 * *result and errno are as recv(2) left them. */
akma_gate_state akma_gate_fill(akma_gate *gate, int fd, ssize_t *result);

/* After AKMA_GATE_MESSAGE: its body and type. The next fill starts a new message. */
akma_bytes akma_gate_message(const akma_gate *gate, uint8_t *type);

/* Whether there are octets for the library, and moves up to len of them to out. */
bool akma_gate_holds(const akma_gate *gate);
size_t akma_gate_deliver(akma_gate *gate, void *out, size_t len);

void akma_gate_free(akma_gate *gate);

#endif
