#include "keys/sbi/request.h"

#include <stdio.h>

#include "core/codec.h"
#include "support/clock.h"
#include "support/log.h"

#define MAX_REDIRECTS 3
#define MAX_RETRY_AFTER_SECONDS 5
#define DEFAULT_RETRY_AFTER_MS 1000

typedef akma_sbi_request request;

akma_status akma_sbi_resting(const akma_routes *routes, akma_error *err)
{
    return AKMA_FAIL(err, AKMA_E_UNAVAILABLE,
                     "the %s failed a moment ago and is not asked yet; try again shortly",
                     routes->name);
}

/* With no response, the request has failed. */
static void finish(request *req, const akma_response *response)
{
    akma_error err;

    if (response == NULL)
        err = req->err;
    akma_buf_free(&req->url);
    req->done(req->arg, response, response == NULL ? &err : NULL);
}

static bool start_attempt(request *req)
{
    int64_t now = akma_uptime_ms();

    if (now >= req->deadline)
        return false;
    req->route = akma_routes_take(req->routes, &req->untried, req->traits, now);
    if (req->route == NULL)
        return false;
    /* An equal share of the time for each address, so that a hung one cannot use it all. */
    req->attempt_deadline = now + (req->deadline - now) / (1 + __builtin_popcountll(req->untried));
    req->started = now;
    req->redirects = 0;
    akma_buf_free(&req->url);
    akma_put_format(&req->url, "%s://%s%s%s", req->route->root.tls ? "https" : "http",
                    req->route->root.authority, req->route->root.target,
                    req->route->nef && req->nef_path != NULL ? req->nef_path : req->path);
    return true;
}

/* The address rests in proportion to the time that it wasted, so one that refuses at once is tried
 * again at once. A 429 turns away only the clients that send unknown ids. */
static void fail_attempt(request *req, const akma_error *why, int64_t retry_after)
{
    akma_status status = why->status == AKMA_E_TIMEOUT || why->status == AKMA_E_RATE_LIMITED
                             ? why->status
                             : AKMA_E_UNAVAILABLE;
    akma_route_to *route = req->route;
    int64_t now = akma_uptime_ms(), wasted = now - req->started;

    akma_error_set(&req->err, status, "the %s at %s: %s", req->routes->name, route->root.authority,
                   why->text);
    if (req->traits & AKMA_ASKER_FORGIVES)
        return;
    if (status == AKMA_E_RATE_LIMITED) {
        route->rest_from_missing = now + (retry_after > 0 ? retry_after : DEFAULT_RETRY_AFTER_MS);
    } else {
        route->rest = now + (wasted / 2 > retry_after ? wasted / 2 : retry_after);
        route->rest_from_blocking = now + wasted * AKMA_WORK_PER_WAIT;
    }
    akma_log(atomic_exchange(&req->route->failing, true) ? AKMA_LOG_DEBUG : AKMA_LOG_WARN, "%s",
             req->err.text);
}

static int64_t retry_after_ms(const akma_response *response)
{
    const char *text = akma_header_find(response->headers, "retry-after");
    uint64_t seconds;

    if (text == NULL || !akma_decimal_decode(&seconds, akma_text(text), UINT32_MAX))
        return 0;
    return 1000 * (int64_t)(seconds < MAX_RETRY_AFTER_SECONDS ? seconds : MAX_RETRY_AFTER_SECONDS);
}

static akma_status follow(request *req, const char *location, akma_error *err)
{
    akma_url from;

    if (location == NULL)
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "a redirect has no Location");
    if (++req->redirects > MAX_REDIRECTS)
        return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "more than %d redirects", MAX_REDIRECTS);
    if (akma_url_parse(&from, akma_buf_text(&req->url), err) != AKMA_OK)
        return err->status;
    akma_buf_free(&req->url);
    if (location[0] == '/')
        akma_put_format(&req->url, "%s:", from.tls ? "https" : "http");
    if (location[0] == '/' && location[1] != '/')
        akma_put_format(&req->url, "//%s", from.authority);
    akma_put_bytes(&req->url, akma_text(location));
    return AKMA_OK;
}

/* Judges a reply or a failure. Returns whether there is more to send; if not, req is gone. */
static bool advance(request *req, const akma_response *response, const akma_error *err)
{
    akma_error why = {0};

    if (err != NULL) {
        fail_attempt(req, err, 0);
    } else if (response->status == 307 || response->status == 308) {
        if (follow(req, akma_header_find(response->headers, "location"), &why) == AKMA_OK)
            return true;
        fail_attempt(req, &why, 0);
    } else if (response->status == 429 || response->status >= 500) {
        akma_error_set(&why, response->status == 429 ? AKMA_E_RATE_LIMITED : AKMA_E_UNAVAILABLE,
                       "it answered %d %s", response->status, akma_http_reason(response->status));
        fail_attempt(req, &why, retry_after_ms(response));
    } else {
        if (atomic_exchange(&req->route->failing, false))
            akma_log(AKMA_LOG_INFO, "the %s at %s answers again", req->routes->name,
                     req->route->root.authority);
        finish(req, response);
        return false;
    }
    if (start_attempt(req))
        return true;
    finish(req, NULL);
    return false;
}

static void run(request *req);

static void on_reply(void *arg, const akma_response *response, const akma_error *err)
{
    if (advance(arg, response, err))
        run(arg);
}

/* An SCP learns the real destination from a header (TS 29.500 6.10.2.4). */
static akma_status send_to(request *req, const akma_url *url, akma_error *err)
{
    int64_t left = req->attempt_deadline - akma_uptime_ms();
    char api_root[sizeof "https://" + AKMA_ADDRESS_SIZE];
    char target[2 * AKMA_TARGET_SIZE];
    akma_call call = {
        .method = req->method,
        .target = req->scp != NULL ? target : url->target,
        .headers = AKMA_HEADERS({"User-Agent", req->agent}, {"Authorization", req->authorization},
                                {"3gpp-Sbi-Target-apiRoot", req->scp != NULL ? api_root : NULL}),
        .content_type = req->content_type,
        .body = req->body,
        .timeout_ms = left > 0 ? (int)left : 1};
    akma_client *client;
    akma_status status;

    if (req->scp != NULL) {
        snprintf(api_root, sizeof api_root, "%s://%s", url->tls ? "https" : "http", url->authority);
        snprintf(target, sizeof target, "%s%s", req->scp->target, url->target);
    }
    status =
        akma_clients_get(req->clients, &client, req->base, req->scp != NULL ? req->scp : url, err);
    return status == AKMA_OK ? akma_client_send(client, NULL, &call, on_reply, req, err) : status;
}

/* on_reply follows a success. */
static akma_status transmit(request *req, akma_error *err)
{
    akma_url url;

    if (req->url.status != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    if (akma_url_parse(&url, akma_buf_text(&req->url), err) != AKMA_OK)
        return err->status;
    if (req->route->root.tls && !url.tls)
        return AKMA_FAIL(err, AKMA_E_FORBIDDEN, "it redirected to cleartext");
    return send_to(req, &url, err);
}

static void run(request *req)
{
    akma_error err = {0};

    while (transmit(req, &err) != AKMA_OK && advance(req, NULL, &err))
        continue;
}

void akma_sbi_request_start(request *req)
{
    if (start_attempt(req)) {
        run(req);
        return;
    }
    akma_sbi_resting(req->routes, &req->err);
    finish(req, NULL);
}
