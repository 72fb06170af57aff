/* Calls over HTTP/1.1: one exchange at a time on each connection. */
#include <stdio.h>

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
    exchange->last = call->last;
    exchange->may_upgrade = call->upgrade != NULL && exchange->events != NULL;
    exchange->may_retry = exchange->request_ended && !exchange->once && is_idempotent(call->method);
    return akma_put_call(&exchange->wire.buf, call, length, err);
}

static bool http1_open(akma_channel *channel)
{
    channel->session = akma_parser_new(false);
    if (channel->session != NULL)
        akma_parser_tell_interim(channel->session);
    return channel->session != NULL;
}

static void http1_free(akma_channel *channel)
{
    akma_parser_free(channel->session);
}

/* A server may be closing a kept connection just now, and nothing would tell whether it had read
 * the request first. */
static bool http1_has_room(akma_channel *channel, const akma_exchange *exchange)
{
    return LIST_EMPTY(&channel->exchanges) && !exchange->once;
}

static bool http1_submit(akma_exchange *exchange)
{
    akma_buf *out = &exchange->channel->link.out.buf;

    akma_parser_expect(exchange->channel->session, exchange->head_only, exchange->may_upgrade);
    akma_put_bytes(out, akma_queue_bytes(&exchange->wire));
    if (!exchange->may_retry)
        akma_queue_free(&exchange->wire);
    return out->status == AKMA_OK;
}

static void http1_withdraw(akma_exchange *exchange)
{
    exchange->channel->retired = true;
    akma_link_fail(&exchange->channel->link, AKMA_E_UNAVAILABLE, "the exchange was abandoned");
}

static size_t http1_write(akma_exchange *exchange, akma_bytes part)
{
    akma_link *link = &exchange->channel->link;
    bool tunnel = exchange->tunnel != AKMA_NO_TUNNEL;

    akma_put_part(&link->out.buf, !tunnel && exchange->body_left < 0, part,
                  exchange->request_ended);
    if (!tunnel || !exchange->request_ended)
        return akma_link_backlog(link);
    akma_link_finish(link, true);
    akma_exchange_finish(exchange, AKMA_OK, NULL);
    return 0;
}

static void http1_resume(akma_exchange *exchange)
{
    akma_link_wake(&exchange->channel->link);
}

static int64_t http1_waits_since(const akma_exchange *exchange, int64_t now)
{
    const akma_link *link = &exchange->channel->link;

    if (!exchange->request_ended && link->state == AKMA_LINK_OPEN && !link->blocked)
        return now;
    return link->read_at > link->written_at ? link->read_at : link->written_at;
}

static void on_head(akma_exchange *exchange, akma_message *message)
{
    akma_channel *channel = exchange->channel;

    exchange->response = (akma_response){
        .status = message->status, .headers = message->headers, .length = message->length};
    message->headers = NULL;
    channel->retired = channel->retired || exchange->last || !message->keep_alive;
    if (message->status == 101) {
        channel->retired = true;
        exchange->tunnel = AKMA_TUNNEL_AGREED;
        exchange->request_ended = false;
        exchange->body_left = exchange->response.length = AKMA_HTTP_UNKNOWN_LEN;
    }
    akma_exchange_head(exchange);
}

static void on_end(akma_exchange *exchange, const akma_message *message)
{
    if (exchange->tunnel == AKMA_TUNNEL_AGREED) {
        exchange->tunnel = AKMA_TUNNEL_OPEN;
        return;
    }
    if (!exchange->request_ended || akma_link_backlog(&exchange->channel->link) > 0)
        http1_withdraw(exchange);
    akma_exchange_trailers(exchange, message->trailers);
    akma_exchange_finish(exchange, AKMA_OK, NULL);
}

static void on_event(akma_exchange *exchange, akma_parsed event, akma_message *message)
{
    char reason[160];

    if (event == AKMA_PARSED_INTERIM) {
        akma_exchange_interim(exchange, message->status, message->headers);
    } else if (event == AKMA_PARSED_HEAD) {
        on_head(exchange, message);
    } else if (event == AKMA_PARSED_BODY) {
        akma_exchange_body(exchange, message->part);
    } else if (event == AKMA_PARSED_END) {
        on_end(exchange, message);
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
        if (exchange->tunnel == AKMA_TUNNEL_OPEN) {
            akma_exchange_body(exchange, in);
            return len;
        }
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
    if (link->input_ended &&
        (exchange->tunnel == AKMA_TUNNEL_OPEN ||
         (akma_parser_ends_at_close(channel->session) && !link->stream->truncated)))
        akma_exchange_finish(exchange, AKMA_OK, NULL);
    else if (akma_link_backlog(link) == 0)
        akma_exchange_drained(exchange);
}

const akma_transport akma_call_http1 = {
    .prepare = http1_prepare,
    .open = http1_open,
    .has_room = http1_has_room,
    .submit = http1_submit,
    .write = http1_write,
    .resume = http1_resume,
    .waits_since = http1_waits_since,
    .withdraw = http1_withdraw,
    .input = http1_input,
    .step = http1_step,
    .free = http1_free,
};
