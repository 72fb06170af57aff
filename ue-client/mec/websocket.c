#include "ue-client/mec/websocket.h"

#include <sys/eventfd.h>
#include <unistd.h>

#include "support/clock.h"
#include "ue-client/mec/frames.h"

#define OPCODE_CLOSE 8
/* How long what the source has already sent may take to pass. */
#define FLUSH_MS 1000

/* The line as the client is to see it. */
typedef struct {
    akma_stream stream;
    akma_tether *tether;
    uint64_t stay;
    akma_stream *edge;
    akma_frames frames;
    int64_t flush_until; /* 0 during the stay */
    bool is_closing;     /* by the application's own frame */
    bool has_ended;
    akma_bytes unread;
    uint8_t room[16 * 1024];
} filter;

/* Fills unread. Returns AKMA_IO_CLOSED if nothing more is to pass. */
static akma_io fetch(filter *self, akma_error *err)
{
    bool is_between = akma_frames_are_whole(&self->frames) && !self->is_closing;
    akma_io io = AKMA_IO_OK;
    size_t len = 0;
    if (self->flush_until == 0 && self->tether->stay != self->stay)
        self->flush_until = akma_uptime_ms() + FLUSH_MS;
    if (self->unread.len == 0 &&
        (io = self->edge->ops->read(self->edge, self->room, sizeof self->room, &len, err)) ==
            AKMA_IO_OK)
        self->unread = AKMA_BYTES(self->room, len);
    if (io == AKMA_IO_ERROR || (is_between && self->flush_until != 0 &&
                                (io != AKMA_IO_OK || akma_uptime_ms() > self->flush_until)))
        return AKMA_IO_CLOSED;
    if (io != AKMA_IO_OK || !is_between || (self->unread.data[0] & 0x0f) != OPCODE_CLOSE)
        return io;
    /* An application closes its sockets when it is frozen, with a code of its own. */
    self->is_closing = !akma_tether_has_moved(self->tether, self->stay);
    return self->is_closing ? AKMA_IO_OK : AKMA_IO_CLOSED;
}

static akma_io read_frame(akma_stream *stream, void *out, size_t size, size_t *len, akma_error *err)
{
    static const uint8_t restart[] = {0x80 | OPCODE_CLOSE, 2, 1012 >> 8, 1012 & 0xff};
    filter *self = (filter *)stream;
    akma_io io = self->has_ended ? AKMA_IO_CLOSED : fetch(self, err);
    if (io == AKMA_IO_OK) {
        akma_bytes *in = &self->unread;
        *len = akma_frames_follow(&self->frames,
                                  AKMA_BYTES(in->data, in->len < size ? in->len : size));
        memcpy(out, in->data, *len);
        *in = AKMA_BYTES(in->data + *len, in->len - *len);
    } else if (io == AKMA_IO_CLOSED && !self->has_ended && !self->is_closing &&
               akma_frames_are_whole(&self->frames) && size >= sizeof restart) {
        memcpy(out, restart, *len = sizeof restart);
        self->has_ended = true;
        io = AKMA_IO_OK;
    }
    return io;
}

static akma_io write_through(akma_stream *stream, akma_bytes in, size_t *len, akma_error *err)
{
    akma_stream *edge = ((filter *)stream)->edge;
    return edge->ops->write(edge, in, len, err);
}

void akma_websocket_pass(akma_tether *tether, akma_line **line, akma_local *local)
{
    static const akma_stream_ops ops = {.read = read_frame, .write = write_through};
    akma_requester *requester = (*line)->requester;
    akma_stream *edge = akma_requester_stream(requester);
    akma_bytes no_body;
    int alarm = eventfd(0, EFD_CLOEXEC);
    if (akma_requester_read(requester, &no_body, NULL) == AKMA_OK) {
        filter self = {{&ops, .fd = edge->fd},
                       tether,
                       (*line)->stay,
                       edge,
                       .unread = akma_requester_unread(requester)};
        akma_tether_watch(tether, *line, alarm);
        akma_local_tunnel(local, &self.stream, akma_text(""), alarm);
    }
    akma_tether_give(tether, line, false);
    if (alarm >= 0)
        close(alarm);
    /* The client's answering Close is still to come, and must not cause a reset. */
    local->body_ended = false;
}
