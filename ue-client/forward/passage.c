#include "ue-client/forward/passage.h"

#include <fcntl.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <strings.h>
#include <unistd.h>

#include "support/http/fields.h"
#include "support/log.h"
#include "support/net/socket.h"
#include "ue-client/serve.h"

#define MAX_HELD_BODY_LEN ((size_t)64 * 1024 * 1024)
#define REPLY_WAIT_MS (10 * 60 * 1000)

typedef struct {
    const akma_passage_handler *handler;
    akma_address address;
    int timeout_ms;
} port;

/* A page from elsewhere can make a browser come here, under any name that it points at us. */
static bool is_own(const port *self, const char *authority)
{
    char text[sizeof "http://" + AKMA_ADDRESS_SIZE];
    akma_url url;

    return snprintf(text, sizeof text, "http://%s", authority) < (int)sizeof text &&
           akma_url_parse(&url, text, NULL) == AKMA_OK && strpbrk(authority, "/?#") == NULL &&
           url.address.port == self->address.port &&
           (strcmp(url.address.host, "localhost") == 0 ||
            strcmp(url.address.host, self->address.host) == 0);
}

static const char *objection(const port *self, const akma_passage *p)
{
    const akma_header *headers = p->local.headers;
    const char *origin = akma_header_find(headers, "origin");
    const char *site = akma_header_find(headers, "sec-fetch-site");
    bool follows_link = akma_header_lists(headers, "sec-fetch-dest", "document") &&
                        strcmp(p->local.method, "GET") == 0;

    if (akma_header_count(headers, "host") != 1 || !is_own(self, akma_header_find(headers, "host")))
        return "the Host is not this port's own";
    if (origin != NULL && (akma_header_count(headers, "origin") != 1 ||
                           strncmp(origin, "http://", 7) != 0 || !is_own(self, origin + 7)))
        return "the Origin is not this port's own";
    if (site != NULL && strcmp(site, "same-origin") != 0 && strcmp(site, "none") != 0 &&
        !follows_link)
        return "a page of another origin has asked for this";
    if (!akma_http_is_target(akma_buf_bytes(&p->local.target)))
        return "this is no proxy; ask for a path";
    return NULL;
}

/* Copies headers, with `to` in place of `from` at the start of the one that holds a URL. */
static akma_header *translate(const akma_header *headers, const char *name, const char *from,
                              const char *to, const char *origin)
{
    akma_fields fields = {0};
    size_t len = strlen(from);

    for (const akma_header *h = headers; h->name != NULL; h++) {
        bool moves = strcmp(h->name, name) == 0 && strncasecmp(h->value, from, len) == 0 &&
                     strchr("/?#", h->value[len]) != NULL;
        akma_buf value = {0};

        if (origin != NULL && strcmp(h->name, "origin") == 0)
            akma_put_format(&value, "%s", origin);
        else
            akma_put_format(&value, "%s%s", moves ? to : "", h->value + (moves ? len : 0));
        if (!akma_header_is_hop(headers, h->name))
            akma_fields_add(&fields, akma_text(h->name), akma_buf_bytes(&value), false);
        akma_buf_free(&value);
    }
    return akma_fields_finish(&fields);
}

akma_status akma_passage_hold(akma_passage *p, akma_buf *body, akma_error *err)
{
    akma_bytes part;
    akma_status st;

    while ((st = akma_local_read(&p->local, &part, err)) == AKMA_OK && part.len > 0) {
        akma_put_bytes(body, part);
        if (body->len > MAX_HELD_BODY_LEN || body->status != AKMA_OK)
            return AKMA_FAIL(err, AKMA_E_TOO_LONG,
                             "Profile 1 carries 64 MiB at most; use Profile 2");
    }
    return st;
}

akma_status akma_passage_call(akma_passage *p, akma_call *call, const akma_buf *body,
                              akma_error *err)
{
    akma_local *local = &p->local;

    akma_headers_free(p->headers);
    akma_buf_free(&p->target);
    p->feed = (akma_feed){local->length, akma_local_read, local};
    p->headers = translate(local->headers, "referer", p->own_base, p->base, p->origin);
    akma_put_format(&p->target, "%s%s", p->base + strlen(p->origin), akma_buf_text(&local->target));
    *call = (akma_call){.method = local->method,
                        .target = akma_buf_text(&p->target),
                        .headers = p->headers,
                        .body = body != NULL ? akma_buf_bytes(body) : akma_text(""),
                        .timeout_ms = p->timeout_ms,
                        .is_abandoned = akma_local_is_over,
                        .arg = local,
                        .feed = body != NULL ? NULL : &p->feed};
    if (akma_header_lists(local->headers, "upgrade", "websocket") && local->length == 0)
        call->upgrade = "websocket";
    if (p->headers == NULL || p->target.status != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    return AKMA_OK;
}

void akma_passage_fail(akma_passage *p, const akma_error *err)
{
    akma_log(AKMA_LOG_WARN, "%s", err->text);
    akma_local_refuse(&p->local,
                      err->status == AKMA_E_TIMEOUT    ? 504
                      : err->status == AKMA_E_TOO_LONG ? 413
                      : err->status == AKMA_E_USAGE    ? 400
                                                       : 502,
                      err->text);
}

bool akma_passage_start(akma_passage *p, const akma_response *response)
{
    const char *to = akma_header_find(response->headers, "location");
    bool is_path = to != NULL && to[0] == '/' && to[1] != '/';
    akma_header *headers =
        translate(response->headers, "location", p->base + (is_path ? strlen(p->origin) : 0),
                  p->own_base, NULL);
    bool started =
        headers != NULL && akma_local_start(&p->local, response->status, headers, response->length,
                                            response->status == 101 ? "websocket" : NULL);

    akma_headers_free(headers);
    return started;
}

/* A stream of events may be silent for as long as its client stays. A body that is cut short is
 * passed on as one. */
static bool pass_body(akma_passage *p, akma_requester *requester)
{
    akma_bytes part;

    for (;;) {
        akma_status st = akma_requester_read(requester, &part, &(akma_error){0});

        if (st == AKMA_E_TIMEOUT && !akma_local_is_over(&p->local))
            continue;
        if (st != AKMA_OK)
            akma_local_cut(&p->local);
        if (st != AKMA_OK || !akma_local_write(&p->local, part, part.len == 0))
            return false;
        if (part.len == 0)
            return true;
    }
}

bool akma_passage_reply(akma_passage *p, akma_requester *requester, const akma_response *response)
{
    bool upgrades = response->status == 101;
    bool passed = akma_passage_start(p, response) && pass_body(p, requester);

    if (passed && upgrades)
        akma_local_tunnel(&p->local, akma_requester_stream(requester),
                          akma_requester_unread(requester), -1);
    return passed && !upgrades && p->local.keep_alive;
}

static bool pass_request(const port *self, akma_passage *p)
{
    if (objection(self, p) != NULL) {
        akma_local_refuse(&p->local, 403, objection(self, p));
        return false;
    }
    snprintf(p->own_base, sizeof p->own_base, "http://%s",
             akma_header_find(p->local.headers, "host"));
    return self->handler->pass(self->handler->arg, p);
}

static void handle(void *arg, int fd, int stopping)
{
    const port *self = arg;
    akma_passage p = {.local = {.parser = akma_parser_new(true), .stopping = stopping},
                      .timeout_ms = self->timeout_ms};

    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (akma_stream_plain(&p.local.stream, fd, NULL) != AKMA_OK)
        close(fd);
    while (p.local.stream != NULL && p.local.parser != NULL && akma_local_next(&p.local) &&
           pass_request(self, &p))
        continue;
    akma_requester_close(p.requester);
    akma_headers_free(p.headers);
    akma_buf_free(&p.target);
    akma_local_free(&p.local);
}

static void run_beside(void *arg, int stopping)
{
    const akma_passage_handler *handler = ((port *)arg)->handler;

    handler->beside(handler->arg, stopping);
}

static akma_status read_address(akma_address *address, const char *text, akma_error *err)
{
    const char *host = address->host;

    if (akma_address_parse(address, text, err) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_USAGE, "--listen: %s", err->text);
    if (strcmp(host, "localhost") == 0)
        snprintf(address->host, sizeof address->host, "127.0.0.1");
    if (strcmp(host, "::1") != 0 && !(akma_host_is_numeric(host) && strncmp(host, "127.", 4) == 0))
        return AKMA_FAIL(err, AKMA_E_USAGE,
                         "--listen: whoever reaches it acts as this subscriber, so give loopback");
    return AKMA_OK;
}

akma_status akma_passage_serve(const akma_passage_handler *handler, const akma_args *args,
                               int timeout_ms, akma_error *err)
{
    char where[AKMA_ADDRESS_SIZE];
    port self = {handler,
                 .timeout_ms = akma_arg(args, "timeout") != NULL ? timeout_ms : REPLY_WAIT_MS};
    akma_ue_service service = {-1, where, handle, handler->beside != NULL ? run_beside : NULL,
                               &self};
    akma_status st = read_address(&self.address, akma_arg(args, "listen"), err);

    if (st == AKMA_OK)
        st = akma_socket_listen(&service.listener, &self.address, err);
    if (st != AKMA_OK)
        return st;
    akma_address_text(where, &self.address);
    fcntl(service.listener, F_SETFL, 0);
    st = akma_ue_serve(&service, err);
    close(service.listener);
    return st;
}
