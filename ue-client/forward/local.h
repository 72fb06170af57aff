/* The plain side of `forward`: one connection from a program on this machine. */
#ifndef AKMA_UE_CLIENT_FORWARD_LOCAL_H
#define AKMA_UE_CLIENT_FORWARD_LOCAL_H

#include "support/http/parser.h"
#include "support/net/stream.h"

/* Set stream, parser and stopping, and leave the rest zero. */
typedef struct {
    akma_stream *stream;
    akma_parser *parser;
    int stopping; /* readable once the program is to end */

    /* The request in progress. */
    const char *method;
    akma_buf target;
    akma_header *headers;
    int64_t length;
    bool http11, keep_alive, body_ended, chunked_reply;

    akma_bytes unread; /* within data */
    uint8_t data[16 * 1024];
} akma_local;

void akma_local_free(akma_local *local);

/* Waits for the head of the next request. False if there is none, or it has been refused. */
AKMA_MUST_CHECK bool akma_local_next(akma_local *local);

/* The next part of its body, as an akma_feed gives it. */
AKMA_MUST_CHECK akma_status akma_local_read(void *local, akma_bytes *part, akma_error *err);

/* Answers with a line of text, after which the connection is to close. */
void akma_local_refuse(akma_local *local, int status, const char *why);

/* A reply in parts. upgrade is the protocol of a 101, or NULL. False if the client has gone. */
AKMA_MUST_CHECK bool akma_local_start(akma_local *local, int status, const akma_header *headers,
                                      int64_t length, const char *upgrade);
AKMA_MUST_CHECK bool akma_local_write(akma_local *local, akma_bytes part, bool last);

/* Has the connection reset, if that alone can tell the client that its reply is not whole. */
void akma_local_cut(akma_local *local);

/* Whether the client has gone, or the program is to end. */
bool akma_local_is_over(void *local);

/* After a 101: copies both ways, first what each side has already sent, until the service ends, or
 * the client has ended and the service falls silent. It also reads the service when alarm, unless
 * that is -1, first becomes readable. */
void akma_local_tunnel(akma_local *local, akma_stream *service, akma_bytes early, int alarm);

#endif
