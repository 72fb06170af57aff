#include "support/net/stream.h"

#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <stdlib.h>
#include <strings.h>
#include <unistd.h>

#include "support/clock.h"
#include "support/net/socket.h"

static akma_io plain_handshake(akma_stream *stream, akma_error *err)
{
    (void)err;
    stream->established = true;
    return AKMA_IO_OK;
}

static akma_io plain_read(akma_stream *stream, void *out, size_t size, size_t *len, akma_error *err)
{
    akma_io io = akma_socket_read(stream->fd, out, size, len);

    return io == AKMA_IO_ERROR ? akma_socket_failed(errno, err) : io;
}

static akma_io plain_write(akma_stream *stream, akma_bytes in, size_t *len, akma_error *err)
{
    akma_io io = akma_socket_write(stream->fd, in, len);

    return io == AKMA_IO_ERROR ? akma_socket_failed(errno, err) : io;
}

static bool plain_pending(akma_stream *stream)
{
    (void)stream;
    return false;
}

static void plain_shutdown(akma_stream *stream)
{
    (void)stream;
}

static void plain_free(akma_stream *stream)
{
    free(stream);
}

akma_status akma_stream_plain(akma_stream **stream, int fd, akma_error *err)
{
    static const akma_stream_ops ops = {
        .handshake = plain_handshake,
        .read = plain_read,
        .write = plain_write,
        .pending = plain_pending,
        .shutdown = plain_shutdown,
        .free = plain_free,
    };

    *stream = malloc(sizeof **stream);
    if (*stream == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    **stream = (akma_stream){.ops = &ops, .fd = fd};
    return AKMA_OK;
}

void akma_stream_free(akma_stream *stream)
{
    if (stream == NULL)
        return;

    int fd = stream->fd;
    akma_buf_free(&stream->peer_names);
    stream->ops->free(stream);
    close(fd);
}

void akma_stream_close(akma_stream *stream)
{
    if (stream != NULL && stream->established)
        stream->ops->shutdown(stream);
    akma_stream_free(stream);
}

bool akma_stream_peer_is(const akma_stream *stream, const char *name)
{
    const char *names = akma_buf_text(&stream->peer_names);

    for (size_t at = 0; at < stream->peer_names.len; at += strlen(names + at) + 1)
        if (strcasecmp(names + at, name) == 0)
            return true;
    return false;
}

const char *akma_stream_peer_name(const akma_stream *stream)
{
    return stream->peer_names.len > 0 ? akma_buf_text(&stream->peer_names) : NULL;
}

akma_status akma_stream_export(akma_stream *stream, const char *label, akma_bytes context,
                               uint8_t *out, size_t len)
{
    memset(out, 0, len);
    if (!stream->established)
        return AKMA_E_STATE;
    if (stream->version != AKMA_TLS_1_3)
        return AKMA_E_UNSUPPORTED;
    return stream->ops->export_key(stream, label, context, out, len);
}

/* Waits until the call that gave io is worth repeating. */
static akma_status await(const akma_stream *stream, akma_io io, int64_t deadline, const char *what,
                         akma_error *err)
{
    if (io == AKMA_IO_ERROR)
        return err->status;
    if (io != AKMA_IO_WANT_READ && io != AKMA_IO_WANT_WRITE)
        return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "the peer closed the connection while %s", what);

    struct pollfd watch = {.fd = stream->fd, .events = io == AKMA_IO_WANT_READ ? POLLIN : POLLOUT};
    for (int64_t left; (left = deadline - akma_uptime_ms()) > 0;) {
        int ready = poll(&watch, 1, left > INT_MAX ? INT_MAX : (int)left);

        if (ready > 0)
            return AKMA_OK;
        if (ready < 0 && errno != EINTR)
            return AKMA_FAIL(err, AKMA_E_IO, "cannot wait for the peer: %s", strerror(errno));
    }
    return AKMA_FAIL(err, AKMA_E_TIMEOUT, "timed out while %s", what);
}

akma_status akma_stream_handshake(akma_stream *stream, int64_t deadline, akma_error *err)
{
    akma_error unread;
    akma_status st = AKMA_OK;

    err = err != NULL ? err : &unread;
    while (st == AKMA_OK && !stream->established) {
        akma_io io = stream->ops->handshake(stream, err);

        if (io == AKMA_IO_OK)
            stream->established = true;
        else
            st = await(stream, io, deadline, "in the TLS handshake", err);
    }
    return st;
}

akma_status akma_stream_read(akma_stream *stream, void *out, size_t size, size_t *len,
                             int64_t deadline, akma_error *err)
{
    akma_error unread;
    akma_status st = AKMA_OK;

    err = err != NULL ? err : &unread;
    while (st == AKMA_OK) {
        *len = 0;
        akma_io io = stream->ops->read(stream, out, size, len, err);

        if (io == AKMA_IO_OK || io == AKMA_IO_CLOSED)
            break;
        st = await(stream, io, deadline, "waiting for the peer", err);
    }
    return st;
}

akma_status akma_stream_write(akma_stream *stream, akma_bytes in, int64_t deadline, akma_error *err)
{
    akma_error unread;
    akma_status st = AKMA_OK;

    err = err != NULL ? err : &unread;
    while (st == AKMA_OK && in.len > 0) {
        size_t len = 0;
        akma_io io = stream->ops->write(stream, in, &len, err);

        if (io == AKMA_IO_OK)
            in = AKMA_BYTES(in.data + len, in.len - len);
        else
            st = await(stream, io, deadline, "sending", err);
    }
    return st;
}
