/* Calls over HTTP/1.1: one exchange at a time on each connection. */
#include <stdio.h>

#include "support/clock.h"
#include "support/http/client/exchange.h"
#include "support/http/parser.h"

static bool is_idempotent(const char *method)
{
    static const char *const methods[] = {"GET", "HEAD", "OPTIONS", "PUT", "DELETE"};

    for (size_t i = 0; i < AKMA_COUNT(methods); i++)
        if (strcmp(method, methods[i]) == 0)
            return true;
    return false;
}

static akma_status http1_prepare(akma_exchange *exchange, const akma_call *call, int64_t length,
                                 akma_error *err)
{
    exchange->head_only = strcmp(call->method, "HEAD") == 0;
    exchange->last = call->last;
    exchange->request_ended = length == (int64_t)call->body.len;
    exchange->body_left = exchange->request_ended ? 0 : length;
    exchange->may_retry = exchange->request_ended && is_idempotent(call->method);
    return akma_put_call(&exchange->wire, call, length, err);
}

static bool http1_open(akma_channel *channel)
{
    channel->session = akma_parser_new(false);
    return channel->session != NULL;
}

static void http1_free(akma_channel *channel)
{
    akma_parser_free(channel->session);
}

static bool http1_has_room(akma_channel *channel)
{
    return LIST_EMPTY(&channel->exchanges);
}

static bool http1_submit(akma_exchange *exchange)
{
    akma_buf *out = &exchange->channel->link.out.buf;

    akma_parser_expect(exchange->channel->session, exchange->head_only, false);
    akma_put_bytes(out, akma_buf_bytes(&exchange->wire));
    if (!exchange->may_retry)
        akma_buf_free(&exchange->wire);
    return out->status == AKMA_OK;
}

static void http1_withdraw(akma_exchange *exchange)
{
    exchange->channel->retired = true;
    akma_link_fail(&exchange->channel->link, AKMA_E_UNAVAILABLE, "the exchange was abandoned");
}

bool akma_exchange_write(akma_exchange *exchange, akma_bytes part, bool last)
{
    bool chunked = exchange->body_left < 0;

    if (exchange->over || (exchange->request_ended && part.len == 0))
        return true;
    if (exchange->request_ended ||
        (!chunked && (last ? part.len != (uint64_t)exchange->body_left
                           : part.len > (uint64_t)exchange->body_left))) {
        akma_exchange_fail(exchange, AKMA_E_INVALID_PARAM, "the body is not as long as announced");
        return true;
    }
    if (!chunked)
        exchange->body_left -= (int64_t)part.len;
    exchange->request_ended = last || exchange->body_left == 0;

    akma_link *link = &exchange->channel->link;
    akma_put_part(&link->out.buf, chunked, part, last);
    akma_link_wake(link);
    exchange->wants_drain = exchange->wants_drain || akma_link_backlog(link) >= AKMA_BACKLOG_LEN;
    return !exchange->wants_drain;
}

void akma_exchange_pause(akma_exchange *exchange, bool paused)
{
    if (exchange->paused && !paused && !exchange->over) {
        exchange->deadline = akma_uptime_ms() + exchange->timeout_ms;
        akma_link_wake(&exchange->channel->link);
    }
    exchange->paused = paused;
}

static void on_event(akma_exchange *exchange, akma_parsed event, akma_message *message)
{
    akma_channel *channel = exchange->channel;
    char reason[160];

    if (event == AKMA_PARSED_HEAD) {
        exchange->response = (akma_response){
            .status = message->status, .headers = message->headers, .length = message->length};
        message->headers = NULL;
        channel->retired = channel->retired || exchange->last || !message->keep_alive;
        if (exchange->events != NULL && exchange->events->head != NULL)
            exchange->events->head(exchange->arg, &exchange->response);
    } else if (event == AKMA_PARSED_BODY) {
        akma_exchange_body(exchange, message->part);
    } else if (event == AKMA_PARSED_END) {
        if (!exchange->request_ended || akma_link_backlog(&channel->link) > 0)
            http1_withdraw(exchange);
        akma_exchange_finish(exchange, AKMA_OK, NULL);
    } else if (event == AKMA_PARSED_ERROR) {
        snprintf(reason, sizeof reason, "the reply is not valid HTTP: %s", message->reason);
        akma_exchange_fail(exchange, AKMA_E_MALFORMED, reason);
    }
}

static size_t http1_input(akma_channel *channel, akma_bytes in)
{
    akma_exchange *exchange = LIST_FIRST(&channel->exchanges);
    size_t len = in.len;

    while (in.len > 0 && exchange != NULL && !exchange->over) {
        if (exchange->paused)
            return len - in.len;
        exchange->may_retry = false;
        on_event(exchange, akma_parser_next(channel->session, &in),
                 akma_parser_message(channel->session));
    }
    /* Octets that answer nothing would be taken for the next reply. */
    if (in.len > 0)
        akma_channel_fail(channel, AKMA_E_MALFORMED, "the server sent more than it was asked for");
    return len;
}

static void http1_step(akma_channel *channel)
{
    akma_exchange *exchange = LIST_FIRST(&channel->exchanges);
    const akma_link *link = &channel->link;

    if (exchange == NULL)
        return;
    if (link->input_ended && akma_parser_ends_at_close(channel->session) &&
        !link->stream->truncated) {
        akma_exchange_finish(exchange, AKMA_OK, NULL);
    } else if (exchange->wants_drain && akma_link_backlog(link) == 0) {
        exchange->wants_drain = false;
        if (exchange->events->drained != NULL)
            exchange->events->drained(exchange->arg);
    }
}

const akma_transport akma_call_http1 = {
    .prepare = http1_prepare,
    .open = http1_open,
    .has_room = http1_has_room,
    .submit = http1_submit,
    .withdraw = http1_withdraw,
    .input = http1_input,
    .step = http1_step,
    .free = http1_free,
};
