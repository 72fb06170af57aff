#include "af-server/proxy/relay.h"

#include <openssl/crypto.h>

#include "af-server/admission.h"
#include "af-server/forwarded.h"
#include "support/clock.h"
#include "support/log.h"

/* Whichever side ends first ends the other, and frees this. */
typedef struct {
    akma_upstream *upstream;
    akma_request *request;
    akma_exchange *exchange;
    bool replying, tunnel;
} relay;

/* HTTP/1.0 may leave Host out. */
static const char *authority_of(const relay *self)
{
    const char *named = self->request->authority;

    return named[0] != '\0' ? named : self->upstream->names.own[0];
}

static void pass_headers(const relay *self, const akma_header *headers,
                         void (*add)(akma_request *request, const char *name, const char *value))
{
    bool digest = akma_visitor_of(self->request)->profile == 1;

    for (const akma_header *h = headers; h->name != NULL; h++) {
        akma_buf moved = {0};

        /* By that header an edge tells a device that a request has not run, and may come again. */
        if (akma_header_is_hop(headers, h->name) || strcmp(h->name, "x-akma-refusal") == 0 ||
            (digest && strcmp(h->name, "authentication-info") == 0))
            continue;
        if (!akma_put_own_urls(&moved, &self->upstream->names, authority_of(self), *h))
            add(self->request, h->name, h->value);
        else if (moved.status == AKMA_OK)
            add(self->request, h->name, akma_buf_text(&moved));
        akma_buf_free(&moved);
    }
}

static void upstream_end(void *arg, const akma_error *err)
{
    relay *self = arg;
    akma_upstream *upstream = self->upstream;

    if (err != NULL && akma_rate_take(&upstream->log_rate, akma_uptime_us()))
        akma_log(AKMA_LOG_WARN, "upstream %s: %s", upstream->names.upstream.authority, err->text);
    if (err == NULL)
        akma_reply_end(self->request);
    else if (self->replying)
        akma_reply_abort(self->request);
    else if (err->status == AKMA_E_TIMEOUT)
        akma_reply_problem(self->request, 504, NULL, "the upstream did not answer in time");
    else
        akma_reply_problem(self->request, 502, NULL, "the upstream gave no usable answer");
    OPENSSL_free(self);
}

static void upstream_hints(void *arg, const akma_header *headers)
{
    const relay *self = arg;

    pass_headers(self, headers, akma_reply_hint);
    akma_reply_send_hints(self->request);
}

static void upstream_trailers(void *arg, const akma_header *headers)
{
    pass_headers(arg, headers, akma_reply_header);
}

static void upstream_head(void *arg, const akma_response *response)
{
    relay *self = arg;
    /* HTTP/1.1 has trailers only after chunks. */
    bool trails = akma_header_find(response->headers, "trailer") != NULL;

    self->tunnel = response->status == 101;
    if (self->tunnel && !akma_header_lists(response->headers, "upgrade", "websocket")) {
        akma_exchange_cancel(self->exchange);
        upstream_end(self, &(akma_error){AKMA_E_MALFORMED, "its 101 does not name websocket"});
        return;
    }
    self->replying = true;
    pass_headers(self, response->headers, akma_reply_header);
    akma_reply_start(self->request, response->status,
                     trails && response->length > 0 ? AKMA_HTTP_UNKNOWN_LEN : response->length);
}

static void upstream_body(void *arg, akma_bytes part)
{
    relay *self = arg;

    if (!akma_reply_write(self->request, part))
        akma_exchange_pause(self->exchange, true);
}

static void upstream_drained(void *arg)
{
    akma_request_pause(((relay *)arg)->request, false);
}

static void upstream_whole(void *arg, const akma_response *response, const akma_error *err)
{
    relay *self = arg;

    if (response == NULL) {
        upstream_end(self, err);
        return;
    }
    pass_headers(self, response->headers, akma_reply_header);
    akma_visitor_reply(self->request, response->status, NULL, akma_buf_bytes(&response->body));
    OPENSSL_free(self);
}

static void client_body(void *arg, akma_bytes part, bool last)
{
    relay *self = arg;

    if ((self->request->length != 0 || self->tunnel) &&
        !akma_exchange_write(self->exchange, part, last) && !last)
        akma_request_pause(self->request, true);
}

static void client_drained(void *arg)
{
    akma_exchange_pause(((relay *)arg)->exchange, false);
}

static void client_gone(void *arg)
{
    relay *self = arg;

    akma_exchange_cancel(self->exchange);
    akma_reply_abort(self->request);
    OPENSSL_free(self);
}

static akma_status send_call(relay *self, akma_client *client, akma_call *call, akma_error *err)
{
    static const akma_exchange_events from_upstream = {upstream_head,    upstream_body,
                                                       upstream_drained, upstream_end,
                                                       upstream_hints,   upstream_trailers};
    static const akma_request_events from_client = {client_body, client_drained, client_gone};
    static const akma_request_events until_gone = {.gone = client_gone};
    akma_request *request = self->request;

    if (akma_visitor_of(request)->prover == NULL) {
        call->upgrade = request->websocket ? "websocket" : NULL;
        call->takes_trailers = akma_header_lists(request->headers, "te", "trailers");
        akma_request_watch(request, &from_client, self);
        return akma_client_open(client, &self->exchange, call, request->length, &from_upstream,
                                self, err);
    }
    /* auth-int: admission has read the request whole, and the proof needs the reply whole. */
    call->body = request->body;
    call->max_reply_len = AKMA_AUTH_INT_MAX_BODY_LEN;
    akma_request_watch(request, &until_gone, self);
    return akma_client_send(client, &self->exchange, call, upstream_whole, self, err);
}

void akma_relay(akma_upstream *upstream, akma_client *client, akma_request *request)
{
    const akma_visitor *visitor = akma_visitor_of(request);
    relay *self = OPENSSL_zalloc(sizeof *self);
    akma_buf target = {0}, cookies = {0};
    akma_header *headers = akma_forwarded_headers(request, visitor, &cookies);
    akma_error err = {0};

    if (request->target[0] == '/')
        akma_put_bytes(&target, akma_text(upstream->names.upstream.target));
    akma_put_bytes(&target, akma_text(request->target));
    if (self != NULL && headers != NULL && target.status == AKMA_OK) {
        *self = (relay){.upstream = upstream, .request = request};

        /* An upstream that leaves a body unread would take it for its next request, in which the
         * client could assert any identity. */
        akma_call call = {.last = request->length != 0,
                          .once = true,
                          .method = request->method,
                          .target = akma_buf_text(&target),
                          .authority = upstream->names.keep_host ? authority_of(self) : NULL,
                          .headers = headers,
                          .timeout_ms = upstream->timeout_ms};

        akma_visitor_serve_until(request, visitor->renew != NULL ? visitor->renew_at
                                                                 : visitor->credential.expiry);
        if (send_call(self, client, &call, &err) != AKMA_OK)
            upstream_end(self, &err);
    } else {
        akma_reply_problem(request, 500, NULL, "out of memory");
        OPENSSL_free(self);
    }
    OPENSSL_free(headers);
    akma_buf_free(&cookies);
    akma_buf_free(&target);
}
