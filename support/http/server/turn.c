/* A request's life, and its body on the way to the program. */
#include <stdlib.h>
#include <strings.h>

#include "support/clock.h"
#include "support/http/server/connection.h"

/* What one connection's requests may hold between them, beyond the one that is growing. */
#define MAX_OTHER_BODIES_LEN ((size_t)4 * 1024 * 1024)

akma_turn *akma_turn_new(akma_connection *connection)
{
    akma_turn *turn = malloc(sizeof *turn);

    if (turn == NULL)
        return NULL;
    *turn = (akma_turn){
        .request = {.method = "",
                    .target = "/",
                    .path = "/",
                    .query = "",
                    .authority = "",
                    .stream = connection->link.stream,
                    .peer = connection->peer,
                    .loop = &connection->worker->loop},
        .connection = connection,
        .attached = true,
        .moved_at = connection->link.now,
    };
    TAILQ_INSERT_TAIL(&connection->turns, turn, listed);
    connection->turn_count++;
    return turn;
}

void akma_turn_free(akma_turn *turn)
{
    akma_connection *connection = turn->connection;

    if (turn->request.free_user != NULL)
        turn->request.free_user(turn->request.user);
    TAILQ_REMOVE(&connection->turns, turn, listed);
    connection->turn_count--;
    connection->used_at = connection->link.now;
    akma_buf_free(&turn->line);
    akma_headers_free(turn->headers);
    akma_buf_free(&turn->in);
    akma_fields_free(&turn->hints);
    akma_fields_free(&turn->reply_fields);
    akma_queue_free(&turn->out);
    free(turn);
}

void akma_turn_refuse(akma_turn *turn, int status, const char *reason)
{
    turn->state = AKMA_TURN_NEW;
    if (turn->refusal == 0) {
        turn->refusal = status;
        turn->reason = reason;
    }
}

static void keep_line(akma_turn *turn, akma_bytes method, akma_bytes target, akma_bytes authority)
{
    const uint8_t *mark = memchr(target.data, '?', target.len);
    akma_bytes path =
        AKMA_BYTES(target.data, mark != NULL ? (size_t)(mark - target.data) : target.len);
    akma_request *request = &turn->request;
    const akma_bytes parts[] = {method, target, path, authority};
    const char **strings[] = {&request->method, &request->target, &request->path,
                              &request->authority};
    char *room = (char *)akma_buf_extend(&turn->line, method.len + target.len + path.len +
                                                          authority.len + AKMA_COUNT(parts));

    if (room == NULL) {
        akma_turn_refuse(turn, 503, "out of memory");
        return;
    }
    for (size_t i = 0; i < AKMA_COUNT(parts); room += parts[i++].len + 1)
        *strings[i] = memcpy(room, parts[i].data, parts[i].len);
    request->query = request->target + path.len + (mark != NULL);
}

void akma_turn_head(akma_turn *turn, akma_bytes method, akma_bytes target, akma_bytes authority,
                    akma_header *headers, int64_t length)
{
    const char *host = akma_header_find(headers, "host");
    const char *expect = akma_header_find(headers, "expect");

    turn->state = AKMA_TURN_NEW;
    turn->request.headers = turn->headers = headers;
    for (const akma_header *h = headers; h != NULL && h->name != NULL; h++)
        turn->headers_size += sizeof *h + strlen(h->name) + strlen(h->value);
    turn->request.length = length;
    turn->expects_continue = expect != NULL;
    keep_line(turn, method, target,
              authority.len == 0 && host != NULL ? akma_text(host) : authority);
    if (!akma_http_is_target_of(method, target))
        akma_turn_refuse(turn, 400, "the request's target is not a path");
    else if (akma_header_count(headers, "host") > 1 ||
             !akma_http_is_authority(turn->request.authority))
        akma_turn_refuse(turn, 400, "give one Host header, with a name and any port");
    else if (expect != NULL && strcasecmp(expect, "100-continue") != 0)
        akma_turn_refuse(turn, 417, "the only expectation that can be met is 100-continue");
}

size_t akma_turn_size(const akma_turn *turn)
{
    /* A program streams only for those whom it has let in, perhaps by a header. */
    if (turn->events != NULL && turn->events->drained != NULL)
        return 0;
    return sizeof *turn + turn->line.capacity + turn->headers_size + turn->in.capacity +
           turn->reply_fields.text.capacity + turn->out.buf.capacity;
}

static bool flows(const akma_turn *turn)
{
    return turn->state == AKMA_TURN_HELD && turn->events != NULL && turn->events->body != NULL &&
           !turn->paused;
}

bool akma_turn_consumes(const akma_turn *turn)
{
    return turn->state == AKMA_TURN_COLLECTING || turn->state == AKMA_TURN_ANSWERED || flows(turn);
}

void akma_turn_body(akma_turn *turn, akma_bytes part)
{
    int64_t now = turn->connection->link.now;

    turn->expects_continue = false;
    turn->moved_at = now;
    if (turn->state == AKMA_TURN_ANSWERED || turn->discards)
        return;
    if (flows(turn) && part.len > 0 && turn->in.len == 0 && turn->in.status == AKMA_OK)
        turn->events->body(turn->events_arg, part, false);
    else
        akma_put_bytes(&turn->in, part);
    /* Each octet buys a millisecond, so a trickle cannot hold a buffer for long. */
    turn->deadline += (int64_t)part.len;
    if (turn->deadline > now + AKMA_HEAD_MS)
        turn->deadline = now + AKMA_HEAD_MS;
}

void akma_turn_detach(akma_turn *turn)
{
    turn->attached = false;
    turn->request.gone = true;
}

static void ask_for_body(akma_turn *turn)
{
    if (turn->expects_continue && turn->attached && !turn->started && !turn->body_ended)
        turn->connection->protocol->proceed(turn);
    turn->expects_continue = false;
    akma_turn_wake(turn);
}

static bool crowded(const akma_turn *turn)
{
    size_t others = 0;

    for (akma_turn *t = TAILQ_FIRST(&turn->connection->turns); t != NULL; t = TAILQ_NEXT(t, listed))
        others += t != turn ? t->in.len : 0;
    return others > MAX_OTHER_BODIES_LEN;
}

/* Returns whether more of the body is awaited. */
static bool collect(akma_turn *turn)
{
    akma_request *request = &turn->request;

    if (turn->in.len > turn->max_len ||
        (request->length > 0 && (uint64_t)request->length > turn->max_len)) {
        akma_reply_problem(request, 413, NULL, "the body is longer than %zu bytes", turn->max_len);
    } else if (turn->in.status != AKMA_OK) {
        akma_reply_problem(request, 503, NULL, "out of memory");
    } else if (turn->in.len > AKMA_BACKLOG_LEN / 4 && crowded(turn)) {
        akma_reply_problem(request, 429, NULL, "too many long bodies on one connection");
    } else if (turn->body_ended) {
        turn->state = AKMA_TURN_HELD;
        request->body = AKMA_BYTES(akma_buf_text(&turn->in), turn->in.len);
        turn->handler(request, turn->handler_arg);
    } else if (request->gone) {
        akma_reply_abort(request);
    } else if (turn->connection->link.now >= turn->deadline) {
        turn->expects_continue = true; /* so that nobody waits for the rest */
        akma_reply_problem(request, 408, NULL, "the body arrived too slowly");
    } else {
        return true;
    }
    return false;
}

void akma_request_collect(akma_request *request, size_t max_len, akma_handler *handler, void *arg)
{
    akma_turn *turn = akma_turn_of(request);

    turn->state = AKMA_TURN_COLLECTING;
    turn->max_len = max_len;
    turn->handler = handler;
    turn->handler_arg = arg;
    if (!turn->body_ended)
        turn->deadline = akma_uptime_ms() + AKMA_HEAD_MS;
    if (collect(turn))
        ask_for_body(turn);
}

void akma_request_watch(akma_request *request, const akma_request_events *events, void *arg)
{
    akma_turn *turn = akma_turn_of(request);

    turn->events = events;
    turn->events_arg = arg;
    akma_request_pause(request, turn->paused);
}

void akma_request_pause(akma_request *request, bool paused)
{
    akma_turn *turn = akma_turn_of(request);

    turn->paused = paused;
    turn->moved_at = akma_uptime_ms();
    if (flows(turn))
        ask_for_body(turn);
    else
        akma_turn_wake(turn);
}

void akma_request_alarm(akma_request *request, int64_t after_ms, akma_handler *handler, void *arg)
{
    akma_turn *turn = akma_turn_of(request);

    turn->alarm = handler;
    turn->alarm_arg = arg;
    turn->alarm_at = akma_uptime_ms() + after_ms;
    akma_turn_wake(turn);
}

void akma_request_cut(akma_request *request)
{
    akma_turn *turn = akma_turn_of(request);

    if (turn->attached && turn->state != AKMA_TURN_ANSWERED)
        turn->connection->protocol->abort(turn);
    akma_turn_wake(turn);
}

static int64_t alarm_of(const akma_turn *turn)
{
    return turn->alarm != NULL && turn->attached && turn->state == AKMA_TURN_HELD ? turn->alarm_at
                                                                                  : AKMA_NEVER;
}

static void deliver(akma_turn *turn)
{
    if (turn->in.status != AKMA_OK) {
        turn->connection->protocol->abort(turn);
    } else if (!turn->body_told && (turn->in.len > 0 || turn->body_ended)) {
        turn->body_told = turn->body_ended;
        turn->events->body(turn->events_arg, AKMA_BYTES(akma_buf_text(&turn->in), turn->in.len),
                           turn->body_ended);
        if (turn->request.body.data == NULL)
            akma_bulk_free(&turn->in);
    }
}

static int64_t deadline_of(const akma_turn *turn)
{
    bool awaits_body = !turn->body_ended && turn->state != AKMA_TURN_READING;

    if (!turn->attached || turn->tunnel)
        return AKMA_NEVER;
    if (awaits_body && turn->state == AKMA_TURN_COLLECTING)
        return turn->deadline;
    if (turn->out.buf.len > 0 || (awaits_body && flows(turn)))
        return turn->moved_at + turn->connection->listener->server->settings.idle_ms;
    return awaits_body && turn->state == AKMA_TURN_ANSWERED ? turn->deadline : AKMA_NEVER;
}

void akma_turn_advance(akma_turn *turn)
{
    if (turn->state <= AKMA_TURN_NEW && turn->request.gone)
        turn->state = AKMA_TURN_ANSWERED;
    else if (turn->state == AKMA_TURN_NEW)
        akma_turn_dispatch(turn);
    else if (turn->state == AKMA_TURN_COLLECTING)
        collect(turn);

    if (turn->connection->link.now >= alarm_of(turn)) {
        turn->alarm_at = AKMA_NEVER;
        turn->alarm(&turn->request, turn->alarm_arg);
    }
    if (turn->attached && flows(turn))
        deliver(turn);
    if (turn->connection->link.now >= deadline_of(turn))
        turn->connection->protocol->abort(turn);
}

/* Tells the program that the peer has gone, or that there is room again. */
static void notify(akma_turn *turn)
{
    const akma_request_events *events = turn->events;

    if (turn->request.gone) {
        if (events->gone != NULL && !turn->gone_told) {
            turn->gone_told = true;
            events->gone(turn->events_arg);
        }
    } else if (turn->wants_drain && turn->connection->protocol->backlog(turn) == 0) {
        turn->wants_drain = false;
        if (events->drained != NULL)
            events->drained(turn->events_arg);
    }
}

int64_t akma_turn_settle(akma_turn *turn)
{
    if (turn->state == AKMA_TURN_HELD && turn->events != NULL)
        notify(turn);
    if (turn->attached)
        return alarm_of(turn) < deadline_of(turn) ? alarm_of(turn) : deadline_of(turn);
    if (turn->state == AKMA_TURN_ANSWERED) {
        akma_turn_free(turn);
    } else if (turn->state != AKMA_TURN_HELD) {
        /* Detached by the protocol's step: the next advance ends it. */
        akma_turn_wake(turn);
    }
    return AKMA_NEVER;
}
