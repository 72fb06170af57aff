#include "af-server/proxy.h"

#include <strings.h>

#include <openssl/crypto.h>

#include "af-server/forwarded.h"
#include "af-server/proxy/relay.h"
#include "support/http/fields.h"
#include "support/net/tls.h"

/* A WebSocket needs HTTP/1.1 even when other requests go by HTTP/2. Arrays are by version. */
enum {
    VERSION_COUNT = AKMA_HTTP2 + 1
};

typedef struct {
    akma_client *clients[VERSION_COUNT];
} per_loop;

struct akma_proxy {
    akma_upstream upstream;
    akma_http_version http;
    akma_tls *tls[VERSION_COUNT];
    per_loop loops[];
};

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

static void read_names(akma_proxy_names *names, const akma_site *site, akma_error *err)
{
    const akma_config *aliases = akma_config_find(site->config, "aliases");
    size_t count = akma_config_count(aliases);

    names->keep_host = akma_config_bool(site->config, "upstream_keep_host", false, err);
    names->own[0] = akma_af_settings_of(site->af)->fqdn;
    if (count > AKMA_PROXY_MAX_ALIASES)
        akma_config_refuse(aliases, "", err, "list %d names at most", AKMA_PROXY_MAX_ALIASES);
    for (size_t i = 0; i < count && err->status == AKMA_OK; i++) {
        const akma_config *item = akma_config_item(aliases, i);
        const char *name = names->own[1 + i] = akma_config_text(item, "", AKMA_REQUIRED, err);

        if (!akma_host_is_numeric(name) &&
            (!akma_http_is_authority(name) || strpbrk(name, ":*[") != NULL))
            akma_config_refuse(item, "", err, "give a whole name or an address, with no port");
    }
}

akma_status akma_proxy_new(akma_proxy **proxy, const akma_site *site, akma_error *err)
{
    const char *option = akma_arg(site->args, "upstream");
    const char *text =
        option != NULL ? option : akma_config_text(site->config, "upstream", NULL, err);
    uint64_t seconds =
        akma_config_uint(site->config, "upstream_timeout_seconds", 60, 1, 86400, err);
    bool http2 = akma_config_bool(site->config, "upstream_http2", false, err);
    akma_tls_settings tls = {.libctx = site->crypto->libctx,
                             .ca = akma_config_path(site->config, "upstream_ca", NULL, err),
                             .tls12 = true};
    akma_error why = {0};

    *proxy = NULL;
    if (text == NULL || err->status != AKMA_OK)
        return err->status;

    akma_proxy *self = *proxy =
        OPENSSL_zalloc(sizeof *self + site->settings.threads * sizeof(per_loop));
    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);

    akma_upstream *upstream = &self->upstream;
    if (read_url(&upstream->names.upstream, text, &why) != AKMA_OK) {
        if (option != NULL)
            return AKMA_FAIL(err, AKMA_E_USAGE, "--upstream: %s", why.text);
        return akma_config_refuse(site->config, "upstream", err, "%s", why.text);
    }
    read_names(&upstream->names, site, err);
    upstream->timeout_ms = (int)seconds * 1000;
    upstream->log_rate.interval_us = 1000000;
    upstream->log_rate.burst = 20;
    self->http = http2 ? AKMA_HTTP2 : AKMA_HTTP1;

    akma_status st = err->status;
    for (; st == AKMA_OK && upstream->names.upstream.tls && tls.http <= self->http; tls.http++)
        st = akma_tls_new(&self->tls[tls.http], &tls, err);
    return st;
}

void akma_proxy_free(akma_proxy *proxy)
{
    for (size_t i = 0; proxy != NULL && i < VERSION_COUNT; i++)
        akma_tls_free(proxy->tls[i]);
    OPENSSL_free(proxy);
}

akma_status akma_proxy_reload(akma_proxy *proxy, akma_error *err)
{
    akma_status st = AKMA_OK;

    for (size_t i = 0; proxy != NULL && st == AKMA_OK && i < VERSION_COUNT; i++)
        if (proxy->tls[i] != NULL)
            st = akma_tls_reload(proxy->tls[i], err);
    return st;
}

akma_status akma_proxy_start(akma_proxy *proxy, akma_loop *loop, akma_error *err)
{
    if (proxy == NULL)
        return AKMA_OK;

    akma_client_settings settings = {.base = loop->base, .url = &proxy->upstream.names.upstream};
    akma_status st = AKMA_OK;
    for (; st == AKMA_OK && settings.http <= proxy->http; settings.http++) {
        if (settings.url->tls)
            settings.securer = (akma_securer){akma_tls_wrap, proxy->tls[settings.http]};
        st = akma_client_new(&proxy->loops[loop->index].clients[settings.http], &settings, err);
    }
    if (st != AKMA_OK)
        akma_proxy_stop(proxy, loop);
    return st;
}

void akma_proxy_stop(akma_proxy *proxy, akma_loop *loop)
{
    for (size_t i = 0; proxy != NULL && i < VERSION_COUNT; i++)
        akma_client_free(proxy->loops[loop->index].clients[i]);
}

void akma_proxy_forward(akma_request *request, void *arg)
{
    akma_proxy *proxy = arg;
    const akma_proxy_names *names = &proxy->upstream.names;
    akma_http_version http = request->websocket ? AKMA_HTTP1 : proxy->http;

    if (request->gone)
        akma_reply_abort(request);
    else if (request->authority[0] != '\0' &&
             !akma_proxy_is_own(names, request->authority, request->stream->fd))
        akma_reply_problem(request, 421, NULL,
                           "this is %s; ask for that host, or list the other under aliases",
                           names->own[0]);
    else if (strcasecmp(request->method, "CONNECT") == 0)
        akma_reply_problem(request, 501, NULL, "CONNECT is not passed on");
    else if (names->upstream.target[0] != '\0' && akma_path_climbs(request->path))
        akma_reply_problem(request, 400, NULL, "the path may not hold \"..\"");
    else
        akma_relay(&proxy->upstream, proxy->loops[request->loop->index].clients[http], request);
}
