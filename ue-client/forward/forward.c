/* akma-ue forward */
#include <fcntl.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>
#include <unistd.h>

#include "support/http/fields.h"
#include "support/log.h"
#include "support/net/socket.h"
#include "ue-client/agent/keeper.h"
#include "ue-client/forward/local.h"
#include "ue-client/get.h"
#include "ue-client/serve.h"

/* Profile 1 may have to send a body twice, and may hash it. */
#define MAX_HELD_BODY_LEN ((size_t)64 * 1024 * 1024)
#define REPLY_WAIT_MS (10 * 60 * 1000)

typedef struct {
    akma_device device;
    akma_keeper keeper; /* only to limit the attaches that refusals cause */
    const akma_args *args;
    akma_requester_settings settings;
    akma_address address;
    char origin[sizeof "https://" + AKMA_ADDRESS_SIZE]; /* the service's */
    akma_buf base; /* that, and the path that is put in front */
} forwarder;

typedef struct {
    const forwarder *self;
    akma_local local;
    akma_requester *requester;
    const char *host; /* of the request in progress */
} passage;

/* A page from elsewhere can make a browser come here, under any name that it points at us. */
static bool is_own(const forwarder *self, const char *authority)
{
    char text[sizeof "http://" + AKMA_ADDRESS_SIZE];
    akma_url url;

    return snprintf(text, sizeof text, "http://%s", authority) < (int)sizeof text &&
           akma_url_parse(&url, text, NULL) == AKMA_OK && strpbrk(authority, "/?#") == NULL &&
           url.address.port == self->address.port &&
           (strcmp(url.address.host, "localhost") == 0 ||
            strcmp(url.address.host, self->address.host) == 0);
}

static const char *objection(const passage *p)
{
    const akma_header *headers = p->local.headers;
    const char *origin = akma_header_find(headers, "origin");
    const char *site = akma_header_find(headers, "sec-fetch-site");
    bool follows_link = akma_header_lists(headers, "sec-fetch-dest", "document") &&
                        strcmp(p->local.method, "GET") == 0;

    if (akma_header_count(headers, "host") != 1 || !is_own(p->self, p->host))
        return "the Host is not this port's own";
    if (origin != NULL && (akma_header_count(headers, "origin") != 1 ||
                           strncmp(origin, "http://", 7) != 0 || !is_own(p->self, origin + 7)))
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

static akma_status hold_body(passage *p, akma_buf *body, akma_error *err)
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

static akma_status send_request(passage *p, const char *own_base, akma_response *response,
                                akma_error *err)
{
    const forwarder *self = p->self;
    akma_local *local = &p->local;
    akma_feed feed = {local->length, akma_local_read, local};
    akma_buf target = {0}, body = {0};
    akma_header *headers =
        translate(local->headers, "referer", own_base, akma_buf_text(&self->base), self->origin);
    bool by_digest = self->settings.kind == AKMA_REQUESTER_PROFILE_1;
    akma_status st = by_digest ? hold_body(p, &body, err) : AKMA_OK;

    akma_put_format(&target, "%s%s", akma_buf_text(&self->base) + strlen(self->origin),
                    akma_buf_text(&local->target));

    akma_call call = {.method = local->method,
                      .target = akma_buf_text(&target),
                      .headers = headers,
                      .body = akma_buf_bytes(&body),
                      .timeout_ms = akma_arg(self->args, "timeout") != NULL
                                        ? self->settings.timeout_ms
                                        : REPLY_WAIT_MS,
                      .is_abandoned = akma_local_is_over,
                      .arg = local,
                      .feed = by_digest ? NULL : &feed};
    if (akma_header_lists(local->headers, "upgrade", "websocket") && local->length == 0)
        call.upgrade = "websocket";
    if (st == AKMA_OK && (headers == NULL || target.status != AKMA_OK))
        st = AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    if (st == AKMA_OK)
        st = akma_ue_check_call(&self->settings, &call, err);
    if (p->requester != NULL && !akma_requester_is_open(p->requester)) {
        akma_requester_close(p->requester);
        p->requester = NULL;
    }
    if (st == AKMA_OK && p->requester == NULL)
        st = akma_ue_connect(&p->requester, &self->keeper.for_apps, &self->settings, self->args,
                             err);
    if (st == AKMA_OK)
        st = akma_requester_send(p->requester, &call, response, err);
    akma_headers_free(headers);
    akma_buf_free(&target);
    akma_buf_free(&body);
    return st;
}

/* A stream of events may be silent for as long as its client stays. A body that is cut short is
 * passed on as one. */
static bool pass_body(passage *p)
{
    akma_bytes part;

    for (;;) {
        akma_status st = akma_requester_read(p->requester, &part, &(akma_error){0});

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

/* Returns whether the client's connection may take another request. */
static bool pass_reply(passage *p, const char *own_base, const akma_response *response)
{
    const char *base = akma_buf_text(&p->self->base),
               *to = akma_header_find(response->headers, "location");
    bool is_path = to != NULL && to[0] == '/' && to[1] != '/';
    akma_header *headers =
        translate(response->headers, "location", base + (is_path ? strlen(p->self->origin) : 0),
                  own_base, NULL);
    bool upgrades = response->status == 101;
    bool passed = headers != NULL &&
                  akma_local_start(&p->local, response->status, headers, response->length,
                                   upgrades ? "websocket" : NULL) &&
                  pass_body(p);

    akma_headers_free(headers);
    if (passed && upgrades)
        akma_local_tunnel(&p->local, akma_requester_stream(p->requester),
                          akma_requester_unread(p->requester));
    return passed && !upgrades && p->local.keep_alive;
}

static bool pass_request(passage *p)
{
    char own_base[sizeof "http://" + AKMA_ADDRESS_SIZE];
    akma_response response = {0};
    akma_error err = {0};
    bool goes_on = false;

    p->host = akma_header_find(p->local.headers, "host");
    if (objection(p) != NULL) {
        akma_local_refuse(&p->local, 403, objection(p));
        return false;
    }
    snprintf(own_base, sizeof own_base, "http://%s", p->host);
    if (send_request(p, own_base, &response, &err) == AKMA_OK) {
        goes_on = pass_reply(p, own_base, &response);
    } else {
        akma_log(AKMA_LOG_WARN, "%s", err.text);
        akma_local_refuse(&p->local,
                          err.status == AKMA_E_TIMEOUT    ? 504
                          : err.status == AKMA_E_TOO_LONG ? 413
                          : err.status == AKMA_E_USAGE    ? 400
                                                          : 502,
                          err.text);
    }
    akma_response_free(&response);
    return goes_on;
}

static void handle(void *arg, int fd, int stopping)
{
    passage p = {arg, .local = {.parser = akma_parser_new(true), .stopping = stopping}};

    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (akma_stream_plain(&p.local.stream, fd, NULL) != AKMA_OK)
        close(fd);
    while (p.local.stream != NULL && p.local.parser != NULL && akma_local_next(&p.local) &&
           pass_request(&p))
        continue;
    akma_requester_close(p.requester);
    akma_local_free(&p.local);
}

static akma_status read_settings(forwarder *self, akma_error *err)
{
    const akma_url *url = &self->settings.url;
    const char *host = self->address.host;
    akma_status st = akma_ue_get_settings(&self->settings, &self->device, self->args, err);

    if (st == AKMA_OK &&
        akma_address_parse(&self->address, akma_arg(self->args, "listen"), err) != AKMA_OK)
        st = AKMA_FAIL(err, AKMA_E_USAGE, "--listen: %s", err->text);
    if (st != AKMA_OK)
        return st;
    if (strcmp(host, "localhost") == 0)
        snprintf(self->address.host, sizeof self->address.host, "127.0.0.1");
    if (strcmp(host, "::1") != 0 && !(akma_host_is_numeric(host) && strncmp(host, "127.", 4) == 0))
        return AKMA_FAIL(err, AKMA_E_USAGE,
                         "--listen: whoever reaches it acts as this subscriber, so give loopback");
    if (!url->tls || akma_host_is_numeric(url->address.host) || strchr(url->target, '?') != NULL)
        return AKMA_FAIL(err, AKMA_E_USAGE, "give the service as https://FQDN[:PORT][/PATH]");
    snprintf(self->origin, sizeof self->origin, "https://%s", url->authority);
    akma_put_format(&self->base, "%s%s", self->origin, url->target);
    if (self->base.status != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, self->base.status);
    akma_buf_truncate(&self->base, self->base.len - (self->base.data[self->base.len - 1] == '/'));
    return akma_requester_endpoint(&self->settings.endpoint, &self->device, &self->settings, err);
}

static akma_status run(const akma_args *args, akma_error *err)
{
    char where[AKMA_ADDRESS_SIZE];
    forwarder self = {.args = args};
    akma_ue_service service = {-1, where, handle, .arg = &self};
    akma_status st = akma_ue_open(&self.device, args, err);

    if (st == AKMA_OK)
        st = read_settings(&self, err);
    if (st == AKMA_OK)
        st = akma_socket_listen(&service.listener, &self.address, err);
    if (st == AKMA_OK) {
        akma_keeper_init(&self.keeper, &self.device);
        akma_address_text(where, &self.address);
        fcntl(service.listener, F_SETFL, 0);
        st = akma_ue_serve(&service, err);
    }
    if (service.listener >= 0)
        close(service.listener);
    akma_endpoint_free(self.settings.endpoint);
    akma_buf_free(&self.base);
    akma_ue_close(&self.device);
    return st;
}

static const akma_option options[] = {
    AKMA_UE_OPTIONS,
    {"listen", 0, "ADDR:PORT", "a loopback address, for plain HTTP", .required = true},
    AKMA_UE_GET_OPTIONS,
    {0},
};

static const akma_command commands[] = {
    {"forward", "URL",
     "Pass plain HTTP on to one service, as this subscriber\n"
     "For programs that do not use OpenSSL. Every user of this machine can reach the port.",
     options, 1, 1, run},
    {0},
};

const akma_ue_module akma_ue_forward_module = {.cli.commands = commands};
