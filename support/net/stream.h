/* A connection, whichever library protects it. The socket never blocks and never raises SIGPIPE.
 * A stream belongs to one thread. */
#ifndef AKMA_SUPPORT_NET_STREAM_H
#define AKMA_SUPPORT_NET_STREAM_H

#include "support/net/io.h"
#include "support/net/remote.h"

#define AKMA_HANDSHAKE_MS 10000

#define AKMA_TLS_1_3 0x0304

/* The HTTP versions that one side offers by ALPN. */
typedef enum {
    AKMA_HTTP1, /* "http/1.1" */
    AKMA_HTTP2, /* "h2" */
    AKMA_HTTP_ANY
} akma_http_version;

typedef struct akma_stream akma_stream;

typedef struct {
    /* Fills in the stream's facts on success. */
    akma_io (*handshake)(akma_stream *stream, akma_error *err);
    /* With AKMA_IO_OK, *len is at least 1. */
    akma_io (*read)(akma_stream *stream, void *out, size_t size, size_t *len, akma_error *err);
    /* May take only a part. A repeat starts with the same octets, though they may have moved. */
    akma_io (*write)(akma_stream *stream, akma_bytes in, size_t *len, akma_error *err);
    /* Whether the library holds input that the socket no longer signals. */
    bool (*pending)(akma_stream *stream);
    /* RFC 8446 section 7.5. An empty context is still a context, as RFC 9266 needs. */
    akma_status (*export_key)(akma_stream *stream, const char *label, akma_bytes context,
                              uint8_t *out, size_t len);
    /* Sends close_notify if the socket has room. */
    void (*shutdown)(akma_stream *stream);
    /* Frees the implementation's structure. Sends nothing, and leaves the socket open. */
    void (*free)(akma_stream *stream);
} akma_stream_ops;

/* An implementation makes this the first member of its own structure. */
struct akma_stream {
    const akma_stream_ops *ops;
    int fd;
    akma_remote remote; /* of a server's client */

    /* Set before the handshake by whoever drives the stream from an event loop. When base is
     * NULL the handshake may block, and must not pause. */
    struct event_base *base;
    void (*wake)(void *arg);
    void *wake_arg;
    /* A read may keep the library's buffer, since another will follow that does not. */
    bool busy;
    bool bulk; /* the last read was a full one */

    /* Facts, once the handshake has finished. */
    bool established;
    uint16_t version;        /* as on the wire, such as AKMA_TLS_1_3; 0 for cleartext */
    uint16_t suite;          /* its IANA number */
    bool http2;              /* ALPN chose "h2" */
    akma_buf peer_names;     /* the DNS names of a verified certificate, each ending in NUL */
    uint8_t peer_sha256[32]; /* of that certificate's DER; all zero without one */
    /* What the peer proved with a PSK, or NULL. The layer that adds PSKs defines and owns it. */
    const struct akma_credential *credential;

    /* The input ended without close_notify, so it may have been cut short. */
    bool truncated;
};

/* Cleartext. As with every maker of streams, the stream owns fd only on success. */
AKMA_MUST_CHECK akma_status akma_stream_plain(akma_stream **stream, int fd, akma_error *err);

/* Frees the stream and closes its socket. It sends nothing, so a forked child may free its
 * parent's stream. NULL is fine. */
void akma_stream_free(akma_stream *stream);

/* The same after close_notify. */
void akma_stream_close(akma_stream *stream);

/* Resumes a paused handshake, later, from the loop. Call it on the stream's thread. */
static inline void akma_stream_wake(akma_stream *stream)
{
    if (stream->wake != NULL)
        stream->wake(stream->wake_arg);
}

/* Whether the peer's verified certificate lists this DNS name, in any letter case. Neither a
 * wildcard nor the subject counts. */
bool akma_stream_peer_is(const akma_stream *stream, const char *name);

/* The first such name, or NULL if the peer showed no certificate. */
const char *akma_stream_peer_name(const akma_stream *stream);

/* Keying material of this connection. AKMA_E_UNSUPPORTED below TLS 1.3. */
AKMA_MUST_CHECK akma_status akma_stream_export(akma_stream *stream, const char *label,
                                               akma_bytes context, uint8_t *out, size_t len);

/* Blocking forms. A deadline is a time on akma_uptime_ms; past it they give AKMA_E_TIMEOUT. */
AKMA_MUST_CHECK akma_status akma_stream_handshake(akma_stream *stream, int64_t deadline,
                                                  akma_error *err);
/* *len is 0 at the end of the stream. */
AKMA_MUST_CHECK akma_status akma_stream_read(akma_stream *stream, void *out, size_t size,
                                             size_t *len, int64_t deadline, akma_error *err);
AKMA_MUST_CHECK akma_status akma_stream_write(akma_stream *stream, akma_bytes in, int64_t deadline,
                                              akma_error *err);

#endif
