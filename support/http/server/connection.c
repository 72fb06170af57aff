#include "support/http/server/connection.h"

#include <stdlib.h>
#include <unistd.h>

#include "support/clock.h"
#include "support/log.h"

/* When the server drains, a client that has only just connected still gets this long to ask. */
#define LAST_CALL_MS 1000

static bool speak(akma_connection *connection, const akma_protocol *protocol)
{
    connection->protocol = protocol;
    if (protocol->open(connection))
        return true;
    akma_link_fail(&connection->link, AKMA_E_NO_MEMORY, akma_status_text(AKMA_E_NO_MEMORY));
    return false;
}

/* TLS has chosen by ALPN. In cleartext, HTTP/2 starts with a method that HTTP/1.1 reserves for it.
 */
static size_t choose_protocol(akma_connection *connection, akma_bytes in)
{
    static const char preface[] = "PRI ";
    const akma_stream *stream = connection->link.stream;
    bool http2 = stream->http2;
    size_t used = 0;

    if (stream->version == 0) {
        while (used < in.len && connection->sniffed < strlen(preface) &&
               in.data[used] == (uint8_t)preface[connection->sniffed])
            used++, connection->sniffed++;
        http2 = connection->sniffed == strlen(preface);
        if (!http2 && used == in.len)
            return used;
    }
    if (!speak(connection, http2 ? &akma_serve_http2 : &akma_serve_http1))
        return in.len;
    if (connection->sniffed > 0)
        connection->protocol->input(connection, AKMA_BYTES(preface, connection->sniffed));
    return used;
}

/* The first request's time runs from the end of the handshake. */
static void note_open(akma_connection *connection)
{
    if (connection->used_at != 0)
        return;
    connection->used_at = connection->link.now;
    connection->head_deadline =
        connection->used_at + (connection->closing ? LAST_CALL_MS : AKMA_HEAD_MS);
}

static size_t on_input(void *arg, akma_bytes in)
{
    akma_connection *connection = arg;

    note_open(connection);

    size_t used = connection->protocol == NULL ? choose_protocol(connection, in) : 0;

    if (used == in.len)
        return used;
    return used +
           connection->protocol->input(connection, AKMA_BYTES(in.data + used, in.len - used));
}

static int64_t own_deadline(const akma_connection *connection)
{
    if (connection->head_deadline != AKMA_NEVER || connection->turn_count > 0)
        return connection->head_deadline;
    return connection->used_at + connection->listener->server->settings.idle_ms;
}

static void advance_turns(akma_connection *connection)
{
    for (akma_turn *t = TAILQ_FIRST(&connection->turns); t != NULL; t = TAILQ_NEXT(t, listed))
        akma_turn_advance(t);
}

static int64_t settle_turns(akma_connection *connection)
{
    int64_t earliest = AKMA_NEVER;

    for (akma_turn *t = TAILQ_FIRST(&connection->turns), *next; t != NULL; t = next) {
        next = TAILQ_NEXT(t, listed);

        int64_t deadline = akma_turn_settle(t);
        earliest = deadline < earliest ? deadline : earliest;
    }
    return earliest;
}

bool akma_connection_is_authenticated(const akma_connection *connection)
{
    const akma_stream *stream = connection->link.stream;

    return stream->credential != NULL || akma_stream_peer_name(stream) != NULL;
}

static void charge_memory(akma_connection *connection)
{
    akma_server *server = connection->listener->server;
    size_t held = 0;

    if (akma_connection_is_authenticated(connection))
        return;
    for (akma_turn *t = TAILQ_FIRST(&connection->turns); t != NULL; t = TAILQ_NEXT(t, listed))
        held += akma_turn_size(t);

    int32_t more = (int32_t)(held < INT32_MAX / 2 ? held : INT32_MAX / 2) - connection->charged;
    if (more <= 0) {
        akma_share_return(server->memory, connection->member.remote, -more);
    } else if (!akma_share_take(server->memory, connection->member.remote, more)) {
        akma_metric_add(server->refused, 1);
        if (akma_server_may_log(server))
            akma_log(AKMA_LOG_WARN, "closing a connection: the requests of %s hold too much memory",
                     connection->peer);
        akma_link_fail(&connection->link, AKMA_E_RATE_LIMITED, "it holds too much memory");
        return;
    }
    connection->charged += more;
}

static void on_step(void *arg)
{
    akma_connection *connection = arg;
    akma_link *link = &connection->link;

    note_open(connection);
    if (connection->protocol == NULL &&
        (link->input_ended || link->now >= own_deadline(connection)))
        akma_link_finish(link, false);
    else if (link->now >= own_deadline(connection))
        connection->protocol->expire(connection);

    advance_turns(connection);
    if (connection->protocol != NULL && link->state == AKMA_LINK_OPEN)
        connection->protocol->step(connection);

    int64_t deadline = settle_turns(connection), own = own_deadline(connection);
    charge_memory(connection);
    if (link->state == AKMA_LINK_OPEN)
        link->deadline = own < deadline ? own : deadline;
}

static void report_end(akma_connection *connection, const akma_error *err)
{
    akma_server *server = connection->listener->server;

    /* A port probe connects and leaves, which is not worth a line. */
    if (connection->link.stream->established || err->status == AKMA_E_UNAVAILABLE) {
        akma_log(AKMA_LOG_DEBUG, "%s: %s", connection->peer, err->text);
        return;
    }
    akma_metric_add(server->failed_handshakes, 1);
    if (akma_log_enabled(AKMA_LOG_DEBUG) || akma_server_may_log(server))
        akma_log(AKMA_LOG_INFO, "%s: handshake refused: %s", connection->peer, err->text);
}

static void on_closed(void *arg, const akma_error *err)
{
    akma_connection *connection = arg;

    for (akma_turn *t = TAILQ_FIRST(&connection->turns); t != NULL; t = TAILQ_NEXT(t, listed))
        akma_turn_detach(t);
    advance_turns(connection);
    settle_turns(connection);
    /* The socket stays open, so that the stream's facts do, until the last request is answered. */
    if (connection->turn_count > 0) {
        shutdown(connection->member.fd, SHUT_RDWR);
        return;
    }
    if (err != NULL)
        report_end(connection, err);
    akma_connection_free(connection);
}

void akma_connection_release(akma_connection *connection)
{
    akma_metric_add(connection->listener->open, -1);
    akma_metric_add(&connection->worker->load, -1);
    free(connection);
}

void akma_connection_free(akma_connection *connection)
{
    if (connection->protocol != NULL)
        connection->protocol->free(connection);
    while (!TAILQ_EMPTY(&connection->turns))
        akma_turn_free(TAILQ_FIRST(&connection->turns));
    akma_slots_free(connection);
    akma_share_return(connection->listener->server->memory, connection->member.remote,
                      connection->charged);
    akma_crowd_leave(connection->listener->crowd, &connection->member);
    akma_link_free(&connection->link);
    LIST_REMOVE(connection, listed);
    akma_connection_release(connection);
}

static void shorten(int64_t *deadline, int64_t latest)
{
    if (*deadline != AKMA_NEVER && *deadline > latest)
        *deadline = latest;
}

void akma_connection_obey(akma_connection *connection, akma_server_phase phase)
{
    int64_t last_call = akma_uptime_ms() + LAST_CALL_MS;

    if (phase == AKMA_SERVING)
        return;
    if (phase != AKMA_DRAINING)
        akma_link_fail(&connection->link, AKMA_E_UNAVAILABLE, "the server is stopping");
    connection->closing = true;
    shorten(&connection->head_deadline, last_call);
    shorten(&connection->link.deadline, last_call);
    akma_link_wake(&connection->link);
}

void akma_connection_open(akma_connection *connection)
{
    static const akma_link_events events = {on_input, on_step, on_closed};
    akma_server *server = connection->listener->server;
    const akma_service *service = &connection->listener->service;
    akma_loop *loop = &connection->worker->loop;
    akma_stream *stream = NULL;
    akma_error err = {0};

    LIST_INSERT_HEAD(&connection->worker->connections, connection, listed);
    akma_status st = service->accept != NULL
                         ? service->accept(service->arg, loop, &stream, connection->member.fd, &err)
                         : akma_stream_plain(&stream, connection->member.fd, &err);
    if (st != AKMA_OK) {
        if (akma_server_may_log(server))
            akma_log(AKMA_LOG_ERROR, "%s: %s", connection->peer, err.text);
        akma_crowd_leave(connection->listener->crowd, &connection->member);
        close(connection->member.fd);
    } else {
        stream->remote = connection->member.remote;
    }
    connection->link.stall_ms = server->settings.idle_ms;
    if (st == AKMA_OK &&
        akma_link_start(&connection->link, loop->base, stream, &events, connection))
        akma_connection_obey(connection, server->phase);
    else
        akma_connection_free(connection);
}

akma_connection *akma_connection_make(akma_listener *listener, akma_worker *worker, int fd)
{
    akma_connection *connection = malloc(sizeof *connection);

    if (connection == NULL)
        return NULL;
    *connection = (akma_connection){
        .listener = listener, .worker = worker, .member.fd = fd, .head_deadline = AKMA_NEVER};
    TAILQ_INIT(&connection->turns);
    akma_metric_add(listener->open, 1);
    akma_metric_add(&worker->load, 1);
    return connection;
}
