#include "home-network/dispatch.h"

#include <stdlib.h>
#include <strings.h>

#include "home-network/services.h"
#include "support/clock.h"
#include "support/log.h"
#include "support/net/share.h"
#include "support/rate.h"

/* A device's job holds up to 64 KiB for someone who has proved nothing yet. */
#define DEVICE_QUEUE_LEN 256
#define NETWORK_QUEUE_LEN 4096
/* By then its caller has given up. Skipping it ends the backlog that a stalled store leaves. */
#define QUEUED_MAX_MS 5000

/* Each kind of caller has its own, and so cannot hold up the others. */
typedef struct {
    akma_pool *pool;
    akma_share *askers; /* jobs that wait for another function's answer */
} lane;

enum {
    DEVICES,
    SERVICES,
    AMFS,
    LANE_COUNT
};

typedef struct binding {
    akma_route http[2];
    const akma_hn_route *route;
    void *state;
    akma_dispatch *dispatch;
    lane *lane;
    struct binding *next;
} binding;

struct akma_dispatch {
    const akma_hn *hn;
    akma_callers *callers;
    lane lanes[LANE_COUNT];
    akma_metric *failures;
    akma_metric *congested;
    akma_rate log_rate;
    binding *bindings;
    akma_admitted admitted;
    bool stopped;
};

typedef struct {
    akma_hn_call call;
    const binding *bound;
    akma_request *request;
    json_t *body;
    int64_t arrived_ms;
    akma_status status;
} job;

static void job_free(job *todo)
{
    akma_questions_free(todo->call.questions);
    akma_buf_free(&todo->call.location);
    akma_json_free(todo->call.reply);
    akma_json_free(todo->body);
    free(todo);
}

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

static void answer_refusal(job *todo)
{
    const akma_hn_call *call = &todo->call;
    json_t *problem = akma_problem(call->status, call->cause, call->err.text);
    akma_log(AKMA_LOG_DEBUG, "%s: %s", todo->bound->route->path, call->err.text);
    if (call->status == 429 || call->status == 503)
        akma_reply_header(todo->request, "Retry-After", "1");
    akma_reply_header(todo->request, "WWW-Authenticate", call->challenge);
    if (call->param[0] != '\0')
        json_object_set_new(problem, "invalidParams", json_pack("[{ss}]", "param", call->param));
    akma_reply_json_as(todo->request, call->status, AKMA_PROBLEM_TYPE, problem);
}

static void finish(job *todo)
{
    akma_hn_call *call = &todo->call;
    if (todo->status == AKMA_OK && call->status == 204) {
        akma_reply(todo->request, 204, NULL, (akma_bytes){0});
    } else if (todo->status == AKMA_OK) {
        bool has_links = json_object_get(call->reply, "_links") != NULL;
        if (call->location.len > 0)
            akma_reply_header(todo->request, "Location", akma_buf_text(&call->location));
        akma_reply_json_as(todo->request, call->status,
                           has_links ? "application/3gppHal+json" : "application/json",
                           call->reply);
        call->reply = NULL;
    } else if (call->cause != NULL) {
        answer_refusal(todo);
    } else {
        answer_failure(todo);
    }
    job_free(todo);
}

static akma_status refuse_congested(job *todo)
{
    akma_metric_add(todo->bound->dispatch->congested, 1);
    return akma_hn_refuse(&todo->call, 503, "NF_CONGESTION", "too busy; try again");
}

static akma_status handle(job *todo)
{
    const akma_hn_route *route = todo->bound->route;
    akma_status st = route->access == AKMA_HN_FOR_AFS
                         ? akma_services_admit(&todo->bound->dispatch->admitted, &todo->call)
                         : AKMA_OK;
    return st == AKMA_OK ? route->handle(&todo->call) : st;
}

static void work(void *arg, size_t thread)
{
    (void)thread;
    job *todo = arg;
    todo->status =
        akma_uptime_ms() - todo->arrived_ms > QUEUED_MAX_MS ? refuse_congested(todo) : handle(todo);
}

static void after_work(void *arg);

static void submit(job *todo)
{
    const akma_request *request = todo->request;
    if (akma_pool_submit(todo->bound->lane->pool, request->loop->base, request->stream->remote,
                         work, after_work, todo))
        return;
    todo->status = refuse_congested(todo);
    finish(todo);
}

static void run_again(job *todo)
{
    akma_json_free(todo->call.reply);
    todo->call.reply = json_object();
    todo->call.state = todo->bound->state;
    todo->call.status = 200;
    todo->call.err = (akma_error){0};
    submit(todo);
}

static void on_answered(void *arg)
{
    job *todo = arg;
    if (todo->bound->dispatch->stopped) {
        job_free(todo);
        return;
    }
    akma_share_return(todo->bound->lane->askers, todo->request->stream->remote, 1);
    run_again(todo);
}

static void after_work(void *arg)
{
    job *todo = arg;
    akma_questions *questions = todo->call.questions;
    if (!akma_questions_wait(questions)) {
        finish(todo);
    } else if (akma_share_take(todo->bound->lane->askers, todo->request->stream->remote, 1)) {
        akma_questions_send(questions, todo->request->loop->base, on_answered, todo);
    } else {
        akma_questions_decline(questions, "too many requests already wait for the core");
        run_again(todo);
    }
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

static akma_status read_body(job *todo)
{
    akma_error why;
    if (strcmp(todo->request->method, "DELETE") == 0)
        return AKMA_OK;
    if (!is_json(todo->request))
        return akma_hn_refuse(&todo->call, 415, "UNSUPPORTED_MEDIA_TYPE",
                              "send Content-Type: application/json");
    if (akma_json_parse(&todo->body, todo->request->body, &why) != AKMA_OK)
        return akma_hn_refuse(&todo->call, 400, "INVALID_MSG_FORMAT", "%s", why.text);
    todo->call.body = todo->body;
    return AKMA_OK;
}

static void on_request(akma_request *request, void *arg)
{
    const binding *bound = arg;
    const akma_hn_route *route = bound->route;
    akma_dispatch *dispatch = bound->dispatch;
    job *todo = malloc(sizeof *todo);
    if (todo == NULL) {
        akma_reply_json(request, 500, NULL);
        return;
    }
    *todo = (job){.call = {dispatch->hn, bound->state, request, .status = 200, json_object()},
                  .bound = bound,
                  .request = request};
    todo->status = akma_callers_screen(dispatch->callers, &todo->call, route);
    if (todo->status == AKMA_OK)
        todo->status = read_body(todo);
    if (todo->status == AKMA_OK)
        todo->status = akma_callers_admit(dispatch->callers, &todo->call, route);
    if (todo->status == AKMA_OK && !(route->quick && akma_store_is_local(dispatch->hn->store))) {
        todo->arrived_ms = akma_uptime_ms();
        submit(todo);
        return;
    }
    if (todo->status == AKMA_OK)
        todo->status = handle(todo);
    finish(todo);
}

/* Started when a route first needs it. NULL on failure. */
static lane *lane_for(akma_dispatch *dispatch, akma_hn_access access, akma_server *server,
                      size_t workers)
{
    int32_t queue_len = access == AKMA_HN_FOR_ANYONE ? DEVICE_QUEUE_LEN : NETWORK_QUEUE_LEN;
    lane *found = &dispatch->lanes[access == AKMA_HN_FOR_ANYONE ? DEVICES
                                   : access == AKMA_HN_FOR_AMFS ? AMFS
                                                                : SERVICES];
    if (found->pool == NULL) {
        found->pool = akma_server_pool(server, workers, (size_t)queue_len);
        found->askers = akma_share_new(2 * queue_len);
    }
    return found->pool != NULL && found->askers != NULL ? found : NULL;
}

static akma_status bind_module(akma_dispatch *dispatch, const akma_hn_module *module,
                               akma_server *server, size_t workers, akma_error *err)
{
    for (const akma_hn_route *route = module->routes; route && route->path != NULL; route++) {
        const char *method = route->method != NULL ? route->method : "POST";
        binding *bound = malloc(sizeof *bound);
        if (bound == NULL)
            return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
        *bound = (binding){.http = {{method, route->path, AKMA_JSON_MAX_LEN, on_request}},
                           .route = route,
                           .state = akma_hn_state(dispatch->hn, module),
                           .dispatch = dispatch,
                           .lane = lane_for(dispatch, route->access, server, workers),
                           .next = dispatch->bindings};
        dispatch->bindings = bound;
        if (bound->lane == NULL)
            return AKMA_FAIL(err, AKMA_E_NO_MEMORY, "cannot start the worker threads");
    }
    return AKMA_OK;
}

akma_status akma_dispatch_new(akma_dispatch **out, const akma_hn *hn, akma_callers *callers,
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
    dispatch->callers = callers;
    dispatch->admitted.lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    dispatch->log_rate.interval_us = 1000000;
    dispatch->log_rate.burst = 10;
    dispatch->failures = akma_metric_new(metrics, "akma_hn_failures_total",
                                         "Requests that failed here or in the store");
    dispatch->congested = akma_metric_new(metrics, "akma_hn_congested_total",
                                          "Requests refused because every worker was busy");

    akma_status st = AKMA_OK;
    for (size_t i = 0; st == AKMA_OK && akma_hn_modules[i] != NULL; i++) {
        if (akma_hn_is_on(hn, akma_hn_modules[i]))
            st = bind_module(dispatch, akma_hn_modules[i], server, workers, err);
    }
    return st;
}

void akma_dispatch_stop(akma_dispatch *dispatch)
{
    dispatch->stopped = true;
}

void akma_dispatch_free(akma_dispatch *dispatch)
{
    while (dispatch != NULL && dispatch->bindings != NULL) {
        binding *bound = dispatch->bindings;
        dispatch->bindings = bound->next;
        free(bound);
    }
    for (size_t i = 0; dispatch != NULL && i < LANE_COUNT; i++)
        free(dispatch->lanes[i].askers);
    free(dispatch);
}

akma_status akma_dispatch_route(akma_dispatch *dispatch, akma_listener *listener, bool for_amfs,
                                akma_error *err)
{
    akma_status st = AKMA_OK;
    for (binding *bound = dispatch->bindings; st == AKMA_OK && bound != NULL; bound = bound->next) {
        if ((bound->route->access == AKMA_HN_FOR_AMFS) == for_amfs)
            st = akma_listener_route(listener, bound->http, bound, err);
    }
    return st;
}
