/* Hands connections whose keys have come back to the host one at a time.
 *
 * Answers come in bursts. Given a whole burst, an event loop starts every handshake in it before it
 * finishes any, and meanwhile serves no one else. Any thread may use this. */
#ifndef AKMA_TLS_PROFILES_DROPIN_LINE_H
#define AKMA_TLS_PROFILES_DROPIN_LINE_H

typedef struct akma_in_line {
    struct akma_in_line *next;
    void (*hand_over)(struct akma_in_line *); /* brief, and on any thread */
} akma_in_line;

/* Hands it over now, or once the one before it has left or been ignored for a moment. */
void akma_line_join(akma_in_line *one);

/* The host has taken it up or dropped it. Harmless for one that never joined. */
void akma_line_leave(akma_in_line *one);

#endif
