/* A client, and each exchange from its start to its last callback. */
#include <stdio.h>
#include <stdlib.h>

#include "support/clock.h"
#include "support/http/client/exchange.h"
#include "support/net/socket.h"

akma_status akma_client_new(akma_client **client, const akma_client_settings *settings,
                            akma_error *err)
{
    const akma_url *url = settings->url;

    *client = NULL;
    if (url->tls && settings->securer.wrap == NULL)
        return AKMA_FAIL(err, AKMA_E_INVALID_PARAM, "https://%s needs TLS settings",
                         url->authority);

    akma_client *made = calloc(1, sizeof *made);
    if (made == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    made->owns_base = settings->base == NULL;
    made->base = made->owns_base ? akma_private_base() : settings->base;
    if (made->base == NULL) {
        free(made);
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    }
    made->tls = url->tls;
    made->address = settings->connect != NULL ? *settings->connect : url->address;
    memcpy(made->host, url->address.host, sizeof made->host);
    memcpy(made->authority, url->authority, sizeof made->authority);
    made->securer = settings->securer;
    made->transport = settings->http == AKMA_HTTP2 ? &akma_call_http2 : &akma_call_http1;
    *client = made;
    return AKMA_OK;
}

static void exchange_free(akma_exchange *exchange)
{
    LIST_REMOVE(exchange, listed);
    akma_event_free(exchange->event);
    free(exchange->failure);
    akma_response_free(&exchange->response);
    akma_queue_free(&exchange->wire);
    akma_buf_free(&exchange->line);
    akma_fields_free(&exchange->fields);
    akma_fields_free(&exchange->reply_fields);
    free(exchange);
}

static void free_channels(akma_channel *first)
{
    for (akma_channel *next; first != NULL; first = next) {
        next = LIST_NEXT(first, listed);
        akma_channel_free(first);
    }
}

void akma_client_free(akma_client *client)
{
    if (client == NULL)
        return;
    free_channels(LIST_FIRST(&client->channels));
    free_channels(LIST_FIRST(&client->retired));
    for (akma_exchange *e = LIST_FIRST(&client->exchanges), *next; e != NULL; e = next) {
        next = LIST_NEXT(e, listed);
        exchange_free(e);
    }
    if (client->owns_base)
        event_base_free(client->base);
    free(client);
}

void akma_exchange_finish(akma_exchange *exchange, akma_status status, const char *reason)
{
    if (exchange->over)
        return;
    exchange->over = true;
    exchange->failed = status != AKMA_OK;
    if (exchange->failed) {
        exchange->failure = malloc(sizeof *exchange->failure);
        akma_error_set(exchange->failure, status, "%s", reason);
    }
    akma_channel_release(exchange);
    event_active(exchange->event, 0, 0);
}

void akma_exchange_fail(akma_exchange *exchange, akma_status status, const char *reason)
{
    if (exchange->channel != NULL)
        exchange->client->transport->withdraw(exchange);
    akma_exchange_finish(exchange, status, reason);
}

void akma_exchange_retry(akma_exchange *exchange, akma_status status, const char *reason)
{
    bool allowed = exchange->may_retry;

    exchange->may_retry = false;
    akma_channel_release(exchange);
    if (!allowed || !akma_channel_assign(exchange, true))
        akma_exchange_finish(exchange, status, reason);
}

void akma_exchange_cancel(akma_exchange *exchange)
{
    if (exchange == NULL)
        return;
    exchange->cancelled = true;
    akma_exchange_fail(exchange, AKMA_OK, NULL);
}

static void deliver(akma_exchange *exchange)
{
    static const akma_error no_memory = {AKMA_E_NO_MEMORY, "out of memory"};
    const akma_error *err = exchange->failure != NULL ? exchange->failure : &no_memory;

    if (!exchange->failed)
        err = NULL;
    if (!exchange->cancelled && exchange->events != NULL)
        exchange->events->end(exchange->arg, err);
    else if (!exchange->cancelled)
        exchange->done(exchange->arg, err == NULL ? &exchange->response : NULL, err);
    exchange_free(exchange);
}

/* A streamed exchange times out only while it is the server that keeps it waiting. */
static void extend_deadline(akma_exchange *exchange, int64_t now)
{
    int64_t since =
        exchange->paused ? now : exchange->client->transport->waits_since(exchange, now);

    if (since + exchange->timeout_ms > exchange->deadline)
        exchange->deadline = since + exchange->timeout_ms;
}

static void time_out(akma_exchange *exchange)
{
    char reason[AKMA_ADDRESS_SIZE + 64];

    /* A connection that has said nothing for a whole timeout is not trusted with another call. */
    if (exchange->channel->link.read_at <= exchange->sent_at)
        exchange->channel->retired = true;
    snprintf(reason, sizeof reason, "%s did not answer within %d ms", exchange->client->authority,
             exchange->timeout_ms);
    akma_exchange_fail(exchange, AKMA_E_TIMEOUT, reason);
}

static bool set_timer(akma_exchange *exchange, int64_t now)
{
    struct timeval wait = akma_time_until(exchange->deadline + 1, now);

    return event_add(exchange->event, &wait) == 0;
}

static void on_event(evutil_socket_t fd, short what, void *arg)
{
    akma_exchange *exchange = arg;

    (void)fd, (void)what;
    if (exchange->over) {
        deliver(exchange);
        return;
    }

    int64_t now = akma_uptime_ms();
    if (exchange->events != NULL)
        extend_deadline(exchange, now);
    if (now >= exchange->deadline || !set_timer(exchange, now))
        time_out(exchange);
}

static bool is_safe(const char *method)
{
    return strcmp(method, "GET") == 0 || strcmp(method, "HEAD") == 0 ||
           strcmp(method, "OPTIONS") == 0;
}

static akma_status begin(akma_exchange **out, const akma_exchange *wanted, const akma_call *call,
                         int64_t length, akma_error *err)
{
    akma_client *client = wanted->client;
    akma_call complete = akma_call_complete(call, client->authority);
    akma_exchange *exchange = malloc(sizeof *exchange);
    int64_t now = akma_uptime_ms();

    if (out != NULL)
        *out = NULL;
    if (exchange == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    *exchange = *wanted;
    LIST_INSERT_HEAD(&client->exchanges, exchange, listed);
    exchange->timeout_ms = complete.timeout_ms;
    exchange->deadline = now + complete.timeout_ms;
    exchange->max_reply_len = complete.max_reply_len;
    exchange->once = complete.once && (length != 0 || !is_safe(complete.method));
    exchange->head_only = strcmp(complete.method, "HEAD") == 0;
    exchange->request_ended = length == (int64_t)complete.body.len;
    exchange->body_left = exchange->request_ended ? 0 : length;
    exchange->event = evtimer_new(client->base, on_event, exchange);

    akma_status st = client->transport->prepare(exchange, &complete, length, err);
    if (st == AKMA_OK && (exchange->event == NULL || !set_timer(exchange, now) ||
                          !akma_channel_assign(exchange, false)))
        st = AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    if (st != AKMA_OK)
        exchange_free(exchange);
    else if (out != NULL)
        *out = exchange;
    return st;
}

akma_status akma_client_send(akma_client *client, akma_exchange **exchange, const akma_call *call,
                             akma_client_done *done, void *arg, akma_error *err)
{
    return begin(exchange, &(akma_exchange){.client = client, .done = done, .arg = arg}, call,
                 (int64_t)call->body.len, err);
}

akma_status akma_client_open(akma_client *client, akma_exchange **exchange, const akma_call *call,
                             int64_t length, const akma_exchange_events *events, void *arg,
                             akma_error *err)
{
    akma_call head = *call;

    head.body = akma_text("");
    return begin(exchange, &(akma_exchange){.client = client, .events = events, .arg = arg}, &head,
                 length, err);
}

typedef struct {
    akma_exchange *exchange; /* NULL once it has ended */
    akma_response *response;
    akma_status status;
    akma_error *err;
} waiter;

static void on_answer(void *arg, const akma_response *response, const akma_error *err)
{
    waiter *wait = arg;

    if (response != NULL) {
        *wait->response = *response;
        wait->exchange->response = (akma_response){0};
    } else {
        wait->status = AKMA_FAIL(wait->err, err->status, "%s", err->text);
    }
    wait->exchange = NULL;
}

akma_status akma_client_call(akma_client *client, const akma_call *call, akma_response *response,
                             akma_error *err)
{
    waiter wait = {.response = response, .err = err};

    if (!client->owns_base)
        return AKMA_FAIL(err, AKMA_E_STATE, "a client on a shared event loop cannot block");
    /* Since the last call the server may have closed, and nothing has been running to notice. */
    event_base_loop(client->base, EVLOOP_NONBLOCK);

    akma_status st = akma_client_send(client, &wait.exchange, call, on_answer, &wait, err);
    akma_response_free(response);
    while (st == AKMA_OK && wait.exchange != NULL) {
        if (event_base_loop(client->base, EVLOOP_ONCE) != 0) {
            akma_exchange_cancel(wait.exchange);
            st = AKMA_FAIL(err, AKMA_E_IO, "the event loop failed");
        }
    }
    return st == AKMA_OK ? wait.status : st;
}
