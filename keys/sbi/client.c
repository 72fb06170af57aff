#include "keys/sbi/client.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/queue.h>

#include "core/codec.h"
#include "keys/af/misses.h"
#include "keys/sbi/clients.h"
#include "support/clock.h"
#include "support/log.h"
#include "support/net/background.h"

#define AANF_KEY_PATH "/naanf-akma/v1/retrieve-applicationkey"
#define NEF_KEY_PATH "/3gpp-akma/v1/retrieve"

#define LOOP_TIMEOUT_MS 2000
#define HOST_TIMEOUT_MS 1000
#define MAX_REDIRECTS 3
#define MAX_RETRY_AFTER_SECONDS 5
#define DEFAULT_RETRY_AFTER_MS 1000

typedef struct request {
    LIST_ENTRY(request) in_progress;
    akma_aanf *aanf;
    struct event_base *base;
    akma_background_job job;
    unsigned traits;
    const char *path;
    akma_buf json;
    akma_client_done *done;
    void *arg;
    int64_t deadline;
    akma_route_set untried;
    akma_error err; /* of the last attempt */

    /* The attempt at one address. */
    akma_aanf_route *route;
    akma_buf url;
    int64_t started;
    int64_t attempt_deadline;
    unsigned redirects;
} request;

struct akma_aanf {
    akma_aanf_routes routes;
    akma_clients *clients;
    int timeout_ms; /* 0: the default */
    pthread_mutex_t lock;
    LIST_HEAD(, request) requests;
};

akma_status akma_aanf_new(akma_aanf **aanf, const akma_crypto *crypto, const akma_config *root,
                          akma_error *err)
{
    akma_aanf *self = calloc(1, sizeof *self);
    bool tls = false;

    *aanf = NULL;
    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    pthread_mutex_init(&self->lock, NULL);
    akma_config_only(
        root, "aanf",
        AKMA_NAMES("url", "ca", "cert", "key", "nef", "cleartext", "timeout_ms", "anonymous"), err);
    self->timeout_ms = (int)akma_config_uint(root, "aanf.timeout_ms", 0, 10, 10000, err);
    akma_aanf_routes_read(&self->routes, root, err);
    for (size_t i = 0; i < self->routes.count; i++)
        tls |= self->routes.items[i].root.tls;
    if (err->status != AKMA_OK ||
        akma_clients_new(&self->clients, crypto, root, tls, err) != AKMA_OK) {
        akma_aanf_free(self);
        return err->status;
    }
    *aanf = self;
    return AKMA_OK;
}

void akma_aanf_free(akma_aanf *aanf)
{
    struct event_base *base;

    if (aanf == NULL)
        return;
    base = akma_background_pause();
    if (base != NULL && aanf->clients != NULL)
        akma_aanf_leave(aanf, base);
    akma_background_resume();
    akma_clients_free(aanf->clients);
    free(aanf->routes.items);
    pthread_mutex_destroy(&aanf->lock);
    free(aanf);
}

akma_status akma_aanf_reload(akma_aanf *aanf, akma_error *err)
{
    return akma_clients_reload(aanf->clients, err);
}

static int timeout_ms(const akma_aanf *aanf, bool has_loop)
{
    if (aanf->timeout_ms != 0)
        return aanf->timeout_ms;
    return has_loop ? LOOP_TIMEOUT_MS : HOST_TIMEOUT_MS;
}

static akma_status all_resting(akma_error *err)
{
    return AKMA_FAIL(err, AKMA_E_UNAVAILABLE,
                     "the AAnF failed a moment ago and is not asked yet; try again shortly");
}

akma_status akma_aanf_check(akma_aanf *aanf, const akma_a_kid *a_kid, unsigned traits,
                            akma_error *err)
{
    akma_route_set set = akma_aanf_routes_for(&aanf->routes, a_kid);

    if (set == 0)
        return AKMA_FAIL(err, AKMA_E_NOT_FOUND,
                         "no aanf.url serves the A-KID's realm and routing indicator");
    if (akma_aanf_routes_take(&aanf->routes, &set, traits, akma_uptime_ms()) == NULL)
        return all_resting(err);
    return AKMA_OK;
}

/* With no response, the request has failed. */
static void finish(request *req, const akma_response *response)
{
    pthread_mutex_lock(&req->aanf->lock);
    LIST_REMOVE(req, in_progress);
    pthread_mutex_unlock(&req->aanf->lock);
    req->done(req->arg, response, response == NULL ? &req->err : NULL);
    akma_buf_free(&req->json);
    akma_buf_free(&req->url);
    free(req);
}

static bool start_attempt(request *req)
{
    int64_t now = akma_uptime_ms();
    const char *path = req->path;

    if (now >= req->deadline)
        return false;
    req->route = akma_aanf_routes_take(&req->aanf->routes, &req->untried, req->traits, now);
    if (req->route == NULL)
        return false;
    /* An equal share of the time for each address, so that a hung one cannot use it all. */
    req->attempt_deadline = now + (req->deadline - now) / (1 + __builtin_popcountll(req->untried));
    req->started = now;
    req->redirects = 0;
    if (path == NULL)
        path = req->route->nef ? NEF_KEY_PATH : AANF_KEY_PATH;
    akma_buf_free(&req->url);
    akma_put_format(&req->url, "%s://%s%s%s", req->route->root.tls ? "https" : "http",
                    req->route->root.authority, req->route->root.target, path);
    return true;
}

/* The address rests in proportion to the time that it wasted, so one that refuses at once is tried
 * again at once. A 429 turns away only the clients that send unknown ids. */
static void fail_attempt(request *req, const akma_error *why, int64_t retry_after)
{
    akma_status status = why->status == AKMA_E_TIMEOUT || why->status == AKMA_E_RATE_LIMITED
                             ? why->status
                             : AKMA_E_UNAVAILABLE;
    akma_aanf_route *route = req->route;
    int64_t now = akma_uptime_ms(), wasted = now - req->started;

    if (status == AKMA_E_RATE_LIMITED) {
        route->rest_from_missing = now + (retry_after > 0 ? retry_after : DEFAULT_RETRY_AFTER_MS);
    } else {
        route->rest = now + (wasted / 2 > retry_after ? wasted / 2 : retry_after);
        route->rest_from_blocking = now + wasted * AKMA_WORK_PER_WAIT;
    }
    akma_error_set(&req->err, status, "the AAnF at %s: %s", route->root.authority, why->text);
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
            akma_log(AKMA_LOG_INFO, "the AAnF at %s answers again", req->route->root.authority);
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

/* on_reply follows a success. */
static akma_status transmit(request *req, akma_error *err)
{
    int64_t left = req->attempt_deadline - akma_uptime_ms();
    akma_url url;
    akma_call call = {.method = "POST",
                      .target = url.target,
                      /* TS 29.500 5.2.2.2: the agent is the caller's type of function. */
                      .headers = AKMA_HEADERS({"User-Agent", "AF"}),
                      .content_type = "application/json",
                      .body = akma_buf_bytes(&req->json),
                      .timeout_ms = left > 0 ? (int)left : 1};
    akma_client *client;
    akma_status status;

    if (req->url.status != AKMA_OK || req->json.status != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    if (akma_url_parse(&url, akma_buf_text(&req->url), err) != AKMA_OK)
        return err->status;
    if (req->route->root.tls && !url.tls)
        return AKMA_FAIL(err, AKMA_E_FORBIDDEN, "it redirected to cleartext");
    status = akma_clients_get(req->aanf->clients, &client, req->base, &url, err);
    return status == AKMA_OK ? akma_client_send(client, NULL, &call, on_reply, req, err) : status;
}

static void run(request *req)
{
    akma_error err = {0};

    while (transmit(req, &err) != AKMA_OK && advance(req, NULL, &err))
        continue;
}

static void start(void *req)
{
    if (start_attempt(req))
        run(req);
    else
        finish(req, NULL);
}

bool akma_aanf_post(akma_aanf *aanf, struct event_base *base, const akma_a_kid *a_kid,
                    unsigned traits, const char *path, akma_bytes json, akma_client_done *done,
                    void *arg)
{
    struct event_base *loop = base != NULL ? base : akma_background_base();
    request *req = loop != NULL ? malloc(sizeof *req) : NULL;

    if (req == NULL)
        return false;
    *req = (request){.aanf = aanf,
                     .base = loop,
                     .job = {.run = start, .arg = req},
                     .traits = traits,
                     .path = path,
                     .done = done,
                     .arg = arg,
                     .deadline = akma_uptime_ms() + timeout_ms(aanf, base != NULL),
                     .untried = akma_aanf_routes_for(&aanf->routes, a_kid)};
    akma_put_bytes(&req->json, json);
    all_resting(&req->err);
    pthread_mutex_lock(&aanf->lock);
    LIST_INSERT_HEAD(&aanf->requests, req, in_progress);
    pthread_mutex_unlock(&aanf->lock);
    if (base != NULL)
        start(req);
    else
        akma_background_post(&req->job);
    return true;
}

static request *first_on(akma_aanf *aanf, const struct event_base *base)
{
    request *req;

    pthread_mutex_lock(&aanf->lock);
    req = LIST_FIRST(&aanf->requests);
    while (req != NULL && req->base != base)
        req = LIST_NEXT(req, in_progress);
    pthread_mutex_unlock(&aanf->lock);
    return req;
}

void akma_aanf_leave(akma_aanf *aanf, struct event_base *base)
{
    request *req;

    akma_clients_leave(aanf->clients, base);
    while ((req = first_on(aanf, base)) != NULL) {
        akma_error_set(&req->err, AKMA_E_UNAVAILABLE, "the server is stopping");
        finish(req, NULL);
    }
}
