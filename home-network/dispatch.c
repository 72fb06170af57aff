#include "home-network/dispatch.h"

#include <stdlib.h>
#include <strings.h>

#include "support/clock.h"
#include "support/log.h"
#include "support/rate.h"

/* A device's job holds up to 64 KiB for someone who has proved nothing yet. */
#define DEVICE_QUEUE_LEN 256
#define NETWORK_QUEUE_LEN 4096
/* By then its caller has given up. Skipping it ends the backlog that a stalled store leaves. */
#define QUEUED_MAX_MS 5000

typedef struct binding {
    akma_route http[2];
    const akma_hn_route *route;
    void *state;
    akma_dispatch *dispatch;
    struct binding *next;
} binding;

struct akma_dispatch {
    const akma_hn *hn;
    akma_pins *ausf;
    akma_pool *device_pool;
    akma_pool *network_pool;
    akma_metric *failures;
    akma_metric *congested;
    akma_rate log_rate;
    binding *bindings;
};

typedef struct {
    akma_hn_call call;
    const binding *bound;
    akma_request *request;
    json_t *body;
    int64_t queued_ms;
    akma_status status;
} job;

static void answer_failure(job *todo)
{
    akma_dispatch *dispatch = todo->bound->dispatch;
    akma_metric_add(dispatch->failures, 1);
    if (akma_rate_take(&dispatch->log_rate, akma_uptime_us()))
        akma_log(AKMA_LOG_ERROR, "%s: %s", todo->bound->route->path,
                 todo->call.err.status != AKMA_OK ? todo->call.err.text
                                                  : akma_status_text(todo->status));
    if (todo->status == AKMA_E_UNAVAILABLE) {
        akma_reply_header(todo->request, "Retry-After", "1");
        akma_reply_problem(todo->request, 503, "SYSTEM_FAILURE",
                           "the home network's store is busy, full or away; try again");
    } else {
        akma_reply_problem(todo->request, 500, "SYSTEM_FAILURE",
                           "the home network failed; its log has the cause");
    }
}

static void finish(void *arg)
{
    job *todo = arg;
    akma_hn_call *call = &todo->call;
    if (todo->status == AKMA_OK && call->status == 204) {
        akma_reply(todo->request, 204, NULL, (akma_bytes){0});
    } else if (todo->status == AKMA_OK) {
        akma_reply_json(todo->request, call->status, call->reply);
        call->reply = NULL;
    } else if (call->cause != NULL) {
        akma_log(AKMA_LOG_DEBUG, "%s: %s", todo->bound->route->path, call->err.text);
        if (call->status == 429 || call->status == 503)
            akma_reply_header(todo->request, "Retry-After", "1");
        akma_reply_problem(todo->request, call->status, call->cause, "%s", call->err.text);
    } else {
        answer_failure(todo);
    }
    akma_json_free(call->reply);
    akma_json_free(todo->body);
    free(todo);
}

static akma_status refuse_congested(job *todo)
{
    akma_metric_add(todo->bound->dispatch->congested, 1);
    return akma_hn_refuse(&todo->call, 503, "NF_CONGESTION", "too busy; try again");
}

static void work(void *arg, size_t thread)
{
    (void)thread;
    job *todo = arg;
    todo->status = akma_uptime_ms() - todo->queued_ms > QUEUED_MAX_MS
                       ? refuse_congested(todo)
                       : todo->bound->route->handle(&todo->call);
}

/* The standard ties afId to the caller only at the NEF, which would let any admitted AF fetch
 * another's keys. */
static akma_status check_af(job *todo)
{
    akma_hn_call *call = &todo->call;
    const akma_stream *stream = todo->request->stream;
    const char *text = NULL;
    akma_status st = akma_hn_text(call, call->body, "afId", &text);
    if (st != AKMA_OK)
        return st;
    if (akma_af_id_parse(&call->af_id, akma_text(text)) != AKMA_OK)
        return akma_hn_incorrect(call, "afId", "an ASCII FQDN, a dot and 10 hex digits");
    if (stream->version == 0 || akma_stream_peer_is(stream, call->af_id.fqdn))
        return AKMA_OK;
    akma_hn_refuse(call, 403, "AF_NOT_AUTHORIZED",
                   "the FQDN in afId is not a DNS name of the caller's certificate");
    if (todo->bound->route->refuse_stranger != NULL)
        return todo->bound->route->refuse_stranger(call);
    return AKMA_E_FORBIDDEN;
}

static void on_body(akma_request *request, void *arg)
{
    const binding *bound = arg;
    akma_dispatch *dispatch = bound->dispatch;
    json_t *body = akma_request_json(request);
    if (body == NULL)
        return;
    job *todo = calloc(1, sizeof *todo);
    if (todo == NULL) {
        akma_json_free(body);
        akma_reply_json(request, 500, NULL);
        return;
    }
    todo->call.hn = dispatch->hn;
    todo->call.state = bound->state;
    todo->call.body = todo->body = body;
    todo->call.status = 200;
    todo->call.reply = json_object();
    todo->bound = bound;
    todo->request = request;

    akma_hn_access access = bound->route->access;
    if (access == AKMA_HN_FOR_AFS)
        todo->status = check_af(todo);
    if (todo->status == AKMA_OK && bound->route->quick &&
        akma_store_is_local(dispatch->hn->store)) {
        todo->status = bound->route->handle(&todo->call);
    } else if (todo->status == AKMA_OK) {
        akma_pool *pool =
            access == AKMA_HN_FOR_ANYONE ? dispatch->device_pool : dispatch->network_pool;
        todo->queued_ms = akma_uptime_ms();
        if (akma_pool_submit(pool, request->loop->base, request->stream->remote, work, finish,
                             todo))
            return;
        todo->status = refuse_congested(todo);
    }
    finish(todo);
}

static bool is_json(const akma_request *request)
{
    static const char JSON[] = "application/json";
    const char *type = akma_header_find(request->headers, "content-type");
    /* A web page can make a browser send a body with no type to a cleartext port. */
    if (type == NULL)
        return request->stream->version != 0;
    return strncasecmp(type, JSON, sizeof JSON - 1) == 0 && strchr("; \t", type[sizeof JSON - 1]);
}

static void on_request(akma_request *request, void *arg)
{
    const binding *bound = arg;
    const akma_stream *stream = request->stream;
    bool checked = stream->version != 0;
    akma_hn_access access = bound->route->access;

    if (checked && access == AKMA_HN_FOR_AUSF && !akma_pins_hold(bound->dispatch->ausf, stream))
        akma_reply_problem(request, 403, "NF_NOT_AUTHORIZED",
                           "only an AUSF may do this: show a certificate listed in ausf_certs");
    else if (checked && access == AKMA_HN_FOR_AFS && akma_stream_peer_name(stream) == NULL)
        akma_reply_problem(request, 403, "AF_NOT_AUTHORIZED",
                           "show a client certificate that names the AF's FQDN");
    else if (!is_json(request))
        akma_reply_problem(request, 415, "UNSUPPORTED_MEDIA_TYPE",
                           "send Content-Type: application/json");
    else
        on_body(request, arg);
}

static akma_status bind_module(akma_dispatch *dispatch, const akma_hn_module *module,
                               akma_error *err)
{
    for (const akma_hn_route *route = module->routes; route && route->path != NULL; route++) {
        binding *bound = malloc(sizeof *bound);
        if (bound == NULL)
            return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
        *bound = (binding){.http = {{"POST", route->path, AKMA_JSON_MAX_LEN, on_request}},
                           .route = route,
                           .state = akma_hn_state(dispatch->hn, module),
                           .dispatch = dispatch,
                           .next = dispatch->bindings};
        dispatch->bindings = bound;
    }
    return AKMA_OK;
}

akma_status akma_dispatch_new(akma_dispatch **out, const akma_hn *hn, akma_pins *ausf,
                              akma_server *server, akma_error *err)
{
    size_t workers = akma_config_uint(hn->config, "workers", 4, 1, 256, err);
    if (err->status != AKMA_OK)
        return err->status;
    akma_dispatch *dispatch = *out = calloc(1, sizeof *dispatch);
    if (dispatch == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);

    akma_metrics *metrics = akma_server_metrics(server);
    dispatch->hn = hn;
    dispatch->ausf = ausf;
    dispatch->log_rate.interval_us = 1000000;
    dispatch->log_rate.burst = 10;
    dispatch->failures = akma_metric_new(metrics, "akma_hn_failures_total",
                                         "Requests that failed here or in the store");
    dispatch->congested = akma_metric_new(metrics, "akma_hn_congested_total",
                                          "Requests refused because every worker was busy");
    dispatch->device_pool = akma_server_pool(server, workers, DEVICE_QUEUE_LEN);
    dispatch->network_pool = akma_server_pool(server, workers, NETWORK_QUEUE_LEN);
    if (dispatch->device_pool == NULL || dispatch->network_pool == NULL)
        return AKMA_FAIL(err, AKMA_E_NO_MEMORY, "cannot start the worker threads");

    akma_status st = AKMA_OK;
    for (size_t i = 0; st == AKMA_OK && akma_hn_modules[i] != NULL; i++) {
        if (akma_hn_is_on(hn, akma_hn_modules[i]))
            st = bind_module(dispatch, akma_hn_modules[i], err);
    }
    return st;
}

void akma_dispatch_free(akma_dispatch *dispatch)
{
    while (dispatch != NULL && dispatch->bindings != NULL) {
        binding *bound = dispatch->bindings;
        dispatch->bindings = bound->next;
        free(bound);
    }
    free(dispatch);
}

akma_status akma_dispatch_route(akma_dispatch *dispatch, akma_listener *listener, akma_error *err)
{
    akma_status st = AKMA_OK;
    for (binding *bound = dispatch->bindings; st == AKMA_OK && bound != NULL; bound = bound->next)
        st = akma_listener_route(listener, bound->http, bound, err);
    return st;
}
