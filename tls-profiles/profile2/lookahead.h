/* Reads a client's cleartext handshake records ahead of the TLS library, so that a message can be
 * looked at before the library has all of it. It never reads past the record in hand. */
#ifndef AKMA_TLS_PROFILES_PROFILE2_LOOKAHEAD_H
#define AKMA_TLS_PROFILES_PROFILE2_LOOKAHEAD_H

#include <sys/types.h>

#include "core/bytes.h"

/* Start it as {0}. */
typedef struct {
    akma_buf record;
    size_t filled;    /* of record, from the socket */
    size_t delivered; /* of record, to the library */
    bool whole;       /* record is ready for the library */
    akma_buf message; /* the handshake message that the records so far add up to */
} akma_lookahead;

typedef enum {
    AKMA_LOOKAHEAD_STALLED, /* the socket gave no more: see *result */
    AKMA_LOOKAHEAD_PART,    /* the record in hand does not complete a message */
    AKMA_LOOKAHEAD_MESSAGE, /* it does */
    AKMA_LOOKAHEAD_FOREIGN  /* not a handshake record, or past the limits of one */
} akma_lookahead_state;

/* Goes on reading the next record. Call it only while akma_lookahead_holds is false. When stalled,
 * *result and errno are as recv(2) left them. */
akma_lookahead_state akma_lookahead_fill(akma_lookahead *lookahead, int fd, ssize_t *result);

/* After AKMA_LOOKAHEAD_MESSAGE: its body and type. The next fill starts a new message. */
akma_bytes akma_lookahead_message(const akma_lookahead *lookahead, uint8_t *type);

/* Whether there are octets for the library, and moves up to len of them to out. */
bool akma_lookahead_holds(const akma_lookahead *lookahead);
size_t akma_lookahead_deliver(akma_lookahead *lookahead, void *out, size_t len);

void akma_lookahead_free(akma_lookahead *lookahead);

#endif
