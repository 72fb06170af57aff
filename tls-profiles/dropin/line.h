/* Hands connections whose keys have come back to the host one at a time.
 *
 * Answers come in bursts. Given a whole burst, an event loop starts every handshake in it before it
 * finishes any, and meanwhile serves no one else. Any thread may use this. */
#ifndef AKMA_TLS_PROFILES_DROPIN_LINE_H
#define AKMA_TLS_PROFILES_DROPIN_LINE_H

#include <sys/queue.h>

/* Set hand_over, and leave the rest zero. */
typedef struct akma_in_line {
    void (*hand_over)(struct akma_in_line *); /* brief, and on any thread */
    struct akma_line *line;
    TAILQ_ENTRY(akma_in_line) listed;
} akma_in_line;

/* It waits for its key. A forked child gets no answers, so there it is handed over at once. */
void akma_line_wait(akma_in_line *one);

/* Its key has come. It is handed over now, or once the one before it has left or been ignored for a
 * moment. */
void akma_line_join(akma_in_line *one);

/* The host has taken it up or dropped it. Harmless for one that is in no line. */
void akma_line_leave(akma_in_line *one);

#endif
