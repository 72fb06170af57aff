/* What passes between an exchange and its caller, after the start and before the end. */
#include "support/clock.h"
#include "support/http/client/exchange.h"

bool akma_exchange_write(akma_exchange *exchange, akma_bytes part, bool last)
{
    bool counted = exchange->body_left >= 0;

    if (exchange->over || (exchange->request_ended && part.len == 0))
        return true;
    if (exchange->request_ended || (counted && (last ? part.len != (uint64_t)exchange->body_left
                                                     : part.len > (uint64_t)exchange->body_left))) {
        akma_exchange_fail(exchange, AKMA_E_INVALID_PARAM, "the body is not as long as announced");
        return true;
    }
    if (counted)
        exchange->body_left -= (int64_t)part.len;
    exchange->request_ended = last || exchange->body_left == 0;
    akma_link_wake(&exchange->channel->link);
    if (exchange->client->transport->write(exchange, part) >= AKMA_BACKLOG_LEN)
        exchange->wants_drain = true;
    return !exchange->wants_drain;
}

void akma_exchange_drained(akma_exchange *exchange)
{
    if (!exchange->wants_drain)
        return;
    exchange->wants_drain = false;
    if (exchange->events->drained != NULL)
        exchange->events->drained(exchange->arg);
}

void akma_exchange_pause(akma_exchange *exchange, bool paused)
{
    if (exchange->paused && !paused && !exchange->over) {
        exchange->deadline = akma_uptime_ms() + exchange->timeout_ms;
        exchange->client->transport->resume(exchange);
    }
    exchange->paused = paused;
}

void akma_exchange_interim(akma_exchange *exchange, int status, const akma_header *headers)
{
    if (status == 103 && exchange->events != NULL && exchange->events->hints != NULL)
        exchange->events->hints(exchange->arg, headers);
}

void akma_exchange_head(akma_exchange *exchange)
{
    if (exchange->events == NULL || exchange->events->head == NULL)
        return;
    /* A short reply is over by the time that this event runs. Its end then comes ahead of whatever
     * the callback wakes, so that a proxy passes all of it on in one write. */
    event_active(exchange->event, 0, 0);
    exchange->events->head(exchange->arg, &exchange->response);
}

void akma_exchange_body(akma_exchange *exchange, akma_bytes part)
{
    akma_error err;

    if (exchange->events != NULL)
        exchange->events->body(exchange->arg, part);
    else if (akma_reply_gather(&exchange->response.body, part, exchange->max_reply_len, &err) !=
             AKMA_OK)
        akma_exchange_fail(exchange, err.status, err.text);
}

void akma_exchange_trailers(akma_exchange *exchange, const akma_header *trailers)
{
    if (trailers != NULL && exchange->events != NULL && exchange->events->trailers != NULL)
        exchange->events->trailers(exchange->arg, trailers);
}
