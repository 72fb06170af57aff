#include "af-server/proxy.h"

#include <openssl/crypto.h>

#include "af-server/admission.h"
#include "af-server/forwarded.h"
#include "support/clock.h"
#include "support/http/client.h"
#include "support/log.h"
#include "support/net/tls.h"
#include "support/rate.h"

struct akma_proxy {
    akma_url url; /* its target, with no closing slash, goes before each request's */
    akma_tls *tls;
    int timeout_ms;
    akma_rate log_rate;
    akma_client *clients[]; /* one for each loop */
};

/* One request in flight. Whichever side ends first ends the other, and frees this. */
typedef struct {
    akma_proxy *proxy;
    akma_request *request;
    akma_exchange *exchange;
    bool replying;
} relay;

static akma_status read_url(akma_url *url, const char *text, akma_error *err)
{
    akma_status st = akma_url_parse(url, text, err);

    if (st != AKMA_OK)
        return st;
    if (strchr(url->target, '?') != NULL)
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "the URL may have a path, but no query");

    size_t len = strlen(url->target);
    if (url->target[len - 1] == '/')
        url->target[len - 1] = '\0';
    return AKMA_OK;
}

akma_status akma_proxy_new(akma_proxy **proxy, const akma_site *site, akma_error *err)
{
    const char *option = akma_arg(site->args, "upstream");
    const char *text =
        option != NULL ? option : akma_config_text(site->config, "upstream", NULL, err);
    uint64_t seconds =
        akma_config_uint(site->config, "upstream_timeout_seconds", 60, 1, 86400, err);
    akma_tls_settings tls = {.libctx = site->crypto->libctx,
                             .ca = akma_config_path(site->config, "upstream_ca", NULL, err),
                             .http = AKMA_HTTP1,
                             .tls12 = true};
    akma_error why = {0};

    *proxy = NULL;
    if (text == NULL || err->status != AKMA_OK)
        return err->status;

    akma_proxy *self = *proxy =
        OPENSSL_zalloc(sizeof *self + site->settings.threads * sizeof(akma_client *));
    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    if (read_url(&self->url, text, &why) != AKMA_OK) {
        if (option != NULL)
            return AKMA_FAIL(err, AKMA_E_USAGE, "--upstream: %s", why.text);
        return akma_config_refuse(site->config, "upstream", err, "%s", why.text);
    }
    self->timeout_ms = (int)seconds * 1000;
    self->log_rate.interval_us = 1000000;
    self->log_rate.burst = 20;
    return self->url.tls ? akma_tls_new(&self->tls, &tls, err) : AKMA_OK;
}

void akma_proxy_free(akma_proxy *proxy)
{
    if (proxy != NULL)
        akma_tls_free(proxy->tls);
    OPENSSL_free(proxy);
}

akma_status akma_proxy_reload(akma_proxy *proxy, akma_error *err)
{
    return proxy != NULL && proxy->tls != NULL ? akma_tls_reload(proxy->tls, err) : AKMA_OK;
}

akma_status akma_proxy_start(akma_proxy *proxy, akma_loop *loop, akma_error *err)
{
    if (proxy == NULL)
        return AKMA_OK;

    akma_client_settings settings = {.base = loop->base, .url = &proxy->url, .http = AKMA_HTTP1};
    if (proxy->tls != NULL)
        settings.securer = (akma_securer){akma_tls_wrap, proxy->tls};
    return akma_client_new(&proxy->clients[loop->index], &settings, err);
}

void akma_proxy_stop(akma_proxy *proxy, akma_loop *loop)
{
    if (proxy != NULL)
        akma_client_free(proxy->clients[loop->index]);
}

static void copy_headers(akma_request *request, const akma_header *headers)
{
    bool digest = akma_visitor_of(request)->profile == 1;

    for (const akma_header *h = headers; h != NULL && h->name != NULL; h++)
        if (!akma_header_is_hop(headers, h->name) &&
            !(digest && strcmp(h->name, "authentication-info") == 0))
            akma_reply_header(request, h->name, h->value);
}

static void upstream_end(void *arg, const akma_error *err)
{
    relay *self = arg;

    if (err != NULL && akma_rate_take(&self->proxy->log_rate, akma_uptime_us()))
        akma_log(AKMA_LOG_WARN, "upstream %s: %s", self->proxy->url.authority, err->text);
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

static void upstream_head(void *arg, const akma_response *response)
{
    relay *self = arg;

    self->replying = true;
    copy_headers(self->request, response->headers);
    akma_reply_start(self->request, response->status, response->length);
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
    copy_headers(self->request, response->headers);
    akma_visitor_reply(self->request, response->status, NULL, akma_buf_bytes(&response->body));
    OPENSSL_free(self);
}

static void client_body(void *arg, akma_bytes part, bool last)
{
    relay *self = arg;

    if (self->request->length != 0 && !akma_exchange_write(self->exchange, part, last) && !last)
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

static akma_status relay_start(relay *self, akma_call *call, akma_error *err)
{
    static const akma_exchange_events from_upstream = {upstream_head, upstream_body,
                                                       upstream_drained, upstream_end};
    static const akma_request_events from_client = {client_body, client_drained, client_gone};
    static const akma_request_events until_gone = {.gone = client_gone};
    akma_request *request = self->request;
    akma_client *client = self->proxy->clients[request->loop->index];

    if (akma_visitor_of(request)->prover == NULL) {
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

void akma_proxy_forward(akma_request *request, void *arg)
{
    akma_proxy *proxy = arg;
    akma_error err = {0};
    akma_buf target = {0};

    if (request->gone) {
        akma_reply_abort(request);
        return;
    }
    if (proxy->url.target[0] != '\0' && akma_path_climbs(request->path)) {
        akma_reply_problem(request, 400, NULL, "the path may not hold \"..\"");
        return;
    }

    relay *self = OPENSSL_zalloc(sizeof *self);
    akma_header *headers = akma_forwarded_headers(request, akma_visitor_of(request));
    akma_put_format(&target, "%s%s", proxy->url.target, request->target);
    if (self != NULL && headers != NULL && target.status == AKMA_OK) {
        /* An upstream that leaves a body unread would take it for its next request, in which the
         * client could assert any identity. */
        akma_call call = {.last = request->length != 0,
                          .method = request->method,
                          .target = akma_buf_text(&target),
                          .headers = headers,
                          .timeout_ms = proxy->timeout_ms};

        *self = (relay){.proxy = proxy, .request = request};
        if (relay_start(self, &call, &err) != AKMA_OK)
            upstream_end(self, &err);
    } else {
        akma_reply_problem(request, 500, NULL, "out of memory");
        OPENSSL_free(self);
    }
    OPENSSL_free(headers);
    akma_buf_free(&target);
}
