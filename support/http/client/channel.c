/* A client's connections: made on demand, kept while idle, and replaced when they die. */
#include <stdlib.h>
#include <unistd.h>

#include "support/clock.h"
#include "support/http/client/exchange.h"

#define IDLE_MS 60000
#define MAX_IDLE_CHANNELS 64

static bool is_up(const akma_channel *channel)
{
    return channel->link.state == AKMA_LINK_OPEN;
}

void akma_channel_free(akma_channel *channel)
{
    LIST_REMOVE(channel, listed);
    akma_dial_cancel(channel->dial);
    channel->client->transport->free(channel);
    akma_link_free(&channel->link);
    free(channel);
}

void akma_channel_fail(akma_channel *channel, akma_status status, const char *reason)
{
    channel->retired = true;
    for (akma_exchange *first; (first = LIST_FIRST(&channel->exchanges)) != NULL;) {
        if (first->on_kept_channel && !first->once && status != AKMA_E_MALFORMED)
            akma_exchange_retry(first, status, reason);
        else
            akma_exchange_finish(first, status, reason);
    }
    akma_link_fail(&channel->link, status, reason);
}

static void on_closed(void *arg, const akma_error *err)
{
    akma_channel_fail(arg, err != NULL ? err->status : AKMA_E_UNAVAILABLE,
                      err != NULL ? err->text : "the server closed the connection");
    akma_channel_free(arg);
}

static size_t on_input(void *arg, akma_bytes in)
{
    akma_channel *channel = arg;

    return channel->client->transport->input(channel, in);
}

/* Counts from the channel's own place in the list, so the newest are the ones to go. */
static bool is_surplus(const akma_channel *channel)
{
    size_t idle = 0;

    for (; channel != NULL && idle <= MAX_IDLE_CHANNELS; channel = LIST_NEXT(channel, listed))
        idle += LIST_EMPTY(&channel->exchanges);
    return idle > MAX_IDLE_CHANNELS;
}

static void on_step(void *arg)
{
    akma_channel *channel = arg;
    akma_link *link = &channel->link;

    channel->client->transport->step(channel);
    if (link->input_ended)
        akma_channel_fail(channel, AKMA_E_UNAVAILABLE,
                          "the server closed the connection before its reply was complete");
    if (!is_up(channel))
        return;
    if (channel->retired) {
        LIST_REMOVE(channel, listed);
        LIST_INSERT_HEAD(&channel->client->retired, channel, listed);
    }
    link->deadline = LIST_EMPTY(&channel->exchanges) ? channel->used_at + IDLE_MS : AKMA_NEVER;
    if (LIST_EMPTY(&channel->exchanges) &&
        (channel->retired || link->now >= link->deadline || is_surplus(channel)))
        akma_link_finish(link, false);
}

static void on_dialled(void *arg, int fd, const akma_error *err)
{
    static const akma_link_events events = {on_input, on_step, on_closed};
    akma_channel *channel = arg;
    const akma_client *client = channel->client;
    akma_stream *stream = NULL;
    akma_error why = {0};

    channel->dial = NULL;
    if (fd < 0) {
        on_closed(channel, err);
        return;
    }
    if ((client->tls ? client->securer.wrap(client->securer.arg, &stream, fd, client->host, &why)
                     : akma_stream_plain(&stream, fd, &why)) != AKMA_OK) {
        close(fd);
        on_closed(channel, &why);
    } else if (!akma_link_start(&channel->link, client->base, stream, &events, channel)) {
        akma_error_set(&why, AKMA_E_NO_MEMORY, "out of memory");
        on_closed(channel, &why);
    }
}

static akma_channel *channel_new(akma_client *client)
{
    akma_channel *channel = calloc(1, sizeof *channel);

    if (channel == NULL)
        return NULL;
    channel->client = client;
    channel->link.awaits_answer = true;
    channel->link.stall_ms = IDLE_MS * 10;
    LIST_INSERT_HEAD(&client->channels, channel, listed);
    if (client->transport->open(channel) &&
        (channel->dial = akma_dial_start(client->base, &client->address, on_dialled, channel)) !=
            NULL)
        return channel;
    akma_channel_free(channel);
    return NULL;
}

static akma_channel *find_room(const akma_exchange *exchange, bool fresh)
{
    akma_client *client = exchange->client;

    for (akma_channel *c = LIST_FIRST(&client->channels); c != NULL; c = LIST_NEXT(c, listed))
        if (!c->retired && c->link.state <= (fresh ? AKMA_LINK_HANDSHAKE : AKMA_LINK_OPEN) &&
            client->transport->has_room(c, exchange))
            return c;
    return channel_new(client);
}

bool akma_channel_assign(akma_exchange *exchange, bool fresh)
{
    akma_channel *channel = find_room(exchange, fresh);

    if (channel == NULL)
        return false;
    exchange->channel = channel;
    exchange->on_kept_channel = is_up(channel);
    exchange->sent_at = akma_uptime_ms();
    LIST_INSERT_HEAD(&channel->exchanges, exchange, on_channel);
    channel->exchange_count++;
    akma_link_wake(&channel->link);
    if (exchange->client->transport->submit(exchange))
        return true;
    channel->retired = true;
    akma_channel_release(exchange);
    return false;
}

void akma_channel_release(akma_exchange *exchange)
{
    akma_channel *channel = exchange->channel;

    if (channel == NULL)
        return;
    LIST_REMOVE(exchange, on_channel);
    channel->exchange_count--;
    exchange->channel = NULL;
    channel->used_at = akma_uptime_ms();
    if (LIST_EMPTY(&channel->exchanges) && channel->retired && channel->dial != NULL)
        akma_channel_free(channel);
    else if (LIST_EMPTY(&channel->exchanges) && channel->retired && !is_up(channel))
        akma_link_finish(&channel->link, false);
    else
        akma_link_wake(&channel->link);
}
