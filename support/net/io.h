/* The outcome of a call on a socket that never blocks. */
#ifndef AKMA_SUPPORT_NET_IO_H
#define AKMA_SUPPORT_NET_IO_H

typedef enum {
    AKMA_IO_OK,
    AKMA_IO_WANT_READ,  /* repeat the call when the socket is readable */
    AKMA_IO_WANT_WRITE, /* ...or writable */
    AKMA_IO_PAUSED,     /* handshake only: ...or after akma_stream_wake */
    AKMA_IO_CLOSED,     /* the peer ended the stream */
    AKMA_IO_ERROR       /* err says why */
} akma_io;

#endif
