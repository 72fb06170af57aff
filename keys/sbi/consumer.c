#include "keys/sbi/consumer.h"

#include <stdlib.h>
#include <sys/queue.h>

#include "keys/sbi/learnt.h"
#include "support/clock.h"
#include "support/log.h"
#include "support/net/background.h"
#include "support/rate.h"

#define LOOP_TIMEOUT_MS 2000
#define HOST_TIMEOUT_MS 1000

/* One call, through its steps: a search, a token, and the request itself. */
typedef struct errand {
    LIST_ENTRY(errand) in_progress;
    akma_consumer *consumer;
    struct event_base *base;
    akma_background_job job;
    akma_sbi_call call; /* its views point into `copies` */
    akma_buf copies;
    akma_client_done *done;
    void *arg;
    int64_t deadline;

    akma_routes *routes;
    akma_buf authorization, form;
    bool token_is_new;
    akma_sbi_request request;
} errand;

struct akma_consumer {
    akma_consumer_settings settings;
    akma_routes *given, *nrf, *scp; /* each may be NULL */
    bool cleartext;
    atomic_bool uses_tokens;
    akma_rate log_rate;
    akma_clients *clients;
    akma_learnt learnt;
    pthread_mutex_t lock;
    LIST_HEAD(, errand) errands; /* the newest first, so a search precedes the one that awaits it */
};

static bool has_tls(const akma_routes *routes)
{
    bool tls = false;

    for (size_t i = 0; routes != NULL && i < routes->count; i++)
        tls |= routes->items[i].root.tls;
    return tls;
}

static akma_status configure(akma_consumer *self, const akma_crypto *crypto,
                             const akma_config *root, akma_error *err)
{
    const char *name = self->settings.section, *key = self->settings.addresses_key;
    const akma_config *section = akma_config_find(root, name);

    if (key != NULL)
        self->given = akma_routes_read(self->settings.kind->name, root, name, key, err);
    self->nrf = akma_routes_read("NRF", root, name, "nrf", err);
    self->scp = akma_routes_read("SCP", root, name, "scp", err);
    self->cleartext = akma_config_bool(section, "cleartext", false, err);
    if (self->given == NULL && self->nrf == NULL)
        akma_config_refuse(root, name, err, "%s.%s is missing; set it, or %s.nrf", name, key, name);
    if (self->scp != NULL && self->scp->count > 1)
        akma_config_refuse(section, "scp", err, "give one address");
    if (err->status != AKMA_OK)
        return err->status;
    if (key != NULL && self->cleartext)
        akma_log(AKMA_LOG_WARN,
                 "%s.cleartext is set: anyone on the path to the %s can read or forge "
                 "the keys that come in cleartext",
                 name, self->settings.kind->name);

    /* An NRF without TLS may still name a function that has it. */
    bool tls = has_tls(self->scp != NULL ? self->scp : self->given) || has_tls(self->nrf) ||
               (self->given == NULL && akma_config_find(section, "ca") != NULL);
    return akma_clients_new(&self->clients, crypto, root, section, tls, err);
}

akma_status akma_consumer_new(akma_consumer **consumer, const akma_crypto *crypto,
                              const akma_config *root, const akma_consumer_settings *settings,
                              akma_error *err)
{
    akma_consumer *self = malloc(sizeof *self);

    *consumer = NULL;
    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    *self = (akma_consumer){.settings = *settings,
                            .log_rate = {.interval_us = 10000000, .burst = 5},
                            .learnt.lock = PTHREAD_MUTEX_INITIALIZER,
                            .lock = PTHREAD_MUTEX_INITIALIZER};
    if (configure(self, crypto, root, err) != AKMA_OK) {
        akma_consumer_free(self);
        return err->status;
    }
    *consumer = self;
    return AKMA_OK;
}

void akma_consumer_free(akma_consumer *consumer)
{
    struct event_base *base;

    if (consumer == NULL)
        return;
    base = akma_background_pause();
    if (base != NULL && consumer->clients != NULL)
        akma_consumer_leave(consumer, base);
    akma_background_resume();
    akma_clients_free(consumer->clients);
    akma_learnt_free(&consumer->learnt);
    akma_routes_release(consumer->given);
    akma_routes_release(consumer->nrf);
    akma_routes_release(consumer->scp);
    free(consumer);
}

akma_status akma_consumer_reload(akma_consumer *consumer, akma_error *err)
{
    return akma_clients_reload(consumer->clients, err);
}

void akma_consumer_use_tokens(akma_consumer *consumer)
{
    consumer->uses_tokens = consumer->nrf != NULL;
}

static akma_status none_serves(const akma_consumer *consumer, akma_error *err)
{
    return AKMA_FAIL(err, AKMA_E_NOT_FOUND, "no %s.%s serves this realm and routing indicator",
                     consumer->settings.section, consumer->settings.addresses_key);
}

/* Where addresses are learnt, a search may yet bring one that serves, so the call goes ahead. */
akma_status akma_consumer_check(akma_consumer *consumer, const akma_sbi_call *call, akma_error *err)
{
    akma_routes *learnt =
        consumer->given == NULL ? akma_learnt_routes(&consumer->learnt, NULL) : NULL;
    akma_routes *first = consumer->given != NULL ? consumer->given
                         : learnt != NULL        ? learnt
                                                 : consumer->nrf;
    akma_route_set set = akma_routes_for(first, call->realm, call->rid);
    akma_status status = AKMA_OK;

    if (set == 0 && first == consumer->given)
        status = none_serves(consumer, err);
    else if (set != 0 && akma_routes_take(first, &set, call->traits, akma_uptime_ms()) == NULL)
        status = akma_sbi_resting(first, err);
    akma_routes_release(learnt);
    return status;
}

static void finish(errand *e, const akma_response *response, const akma_error *err)
{
    pthread_mutex_lock(&e->consumer->lock);
    LIST_REMOVE(e, in_progress);
    pthread_mutex_unlock(&e->consumer->lock);
    e->done(e->arg, response, err);
    akma_routes_release(e->routes);
    akma_buf_free(&e->request.url);
    akma_buf_free(&e->authorization);
    akma_buf_free(&e->form);
    akma_buf_free(&e->copies);
    free(e);
}

static const akma_error STOPPING = {AKMA_E_UNAVAILABLE, "the server is stopping"};
static const akma_error NO_MEMORY = {AKMA_E_NO_MEMORY, "out of memory"};

/* A step's part of the time that is left: less if the errand can do without its result. */
static int64_t share_of_time(const errand *e, bool needed)
{
    return (e->deadline - akma_uptime_ms()) / (needed ? 2 : 4) + 1;
}

static akma_sbi_request *request_to(errand *e, akma_routes *routes, akma_client_done *done)
{
    e->request = (akma_sbi_request){.clients = e->consumer->clients,
                                    .base = e->base,
                                    .routes = routes,
                                    .untried = akma_routes_for(routes, e->call.realm, e->call.rid),
                                    .traits = e->call.traits,
                                    .agent = e->consumer->settings.own_type,
                                    .done = done,
                                    .arg = e};
    return &e->request;
}

static void authorise(errand *e);

static void on_reply(void *arg, const akma_response *response, const akma_error *err)
{
    errand *e = arg;
    akma_learnt *learnt = &e->consumer->learnt;

    if (err != NULL && !e->call.to_nrf)
        akma_doubt_routes(learnt);
    /* A token can be void before its time, as when the NRF has a new key. */
    if (err == NULL && response->status == 401 && e->authorization.len > 0 && !e->token_is_new) {
        akma_learn_token(learnt, e->call.scope, akma_text(""), 0);
        akma_buf_free(&e->authorization);
        authorise(e);
    } else {
        finish(e, response, err);
    }
}

static void send_request(errand *e)
{
    const akma_consumer *consumer = e->consumer;
    akma_sbi_request *request = request_to(e, e->routes, on_reply);

    if (request->untried == 0) {
        akma_error err;

        akma_doubt_routes(&e->consumer->learnt);
        if (consumer->given != NULL)
            none_serves(consumer, &err);
        else
            akma_error_set(&err, AKMA_E_NOT_FOUND, "the NRF lists no %s for this routing indicator",
                           e->routes->name);
        finish(e, NULL, &err);
        return;
    }
    if (consumer->scp != NULL && !e->call.to_nrf)
        request->scp = &consumer->scp->items[0].root;
    request->deadline = e->deadline;
    request->method = e->call.method;
    request->path = e->call.path;
    request->nef_path = e->call.nef_path;
    request->authorization = e->authorization.len > 0 ? akma_buf_text(&e->authorization) : NULL;
    request->content_type = e->call.content_type;
    request->body = e->call.body;
    akma_sbi_request_start(request);
}

/* Of an answer that is no use. The request itself logs a failure to get one. */
static void complain(akma_consumer *consumer, const akma_error *why)
{
    if (why->status != AKMA_OK && akma_rate_take(&consumer->log_rate, akma_uptime_us()))
        akma_log(AKMA_LOG_WARN, "%s", why->text);
}

/* An NRF need not give tokens for its own services (TS 33.501 13.4.1.0), so those are tried
 * without. */
static void on_token(void *arg, const akma_response *response, const akma_error *err)
{
    errand *e = arg;
    akma_buf given = {0};
    akma_error why = {0};
    int64_t seconds;

    if (err == NULL && akma_token_read(&given, &seconds, response, &why) == AKMA_OK) {
        akma_learn_token(&e->consumer->learnt, e->call.scope, akma_buf_bytes(&given), seconds);
        akma_buf_free(&e->authorization);
        e->authorization = given;
    }
    if (!e->call.to_nrf)
        complain(e->consumer, &why);
    e->token_is_new = true;
    if (e->authorization.len > 0 || e->call.to_nrf)
        send_request(e);
    else
        finish(e, NULL, err != NULL ? err : why.status != AKMA_OK ? &why : &NO_MEMORY);
}

static void authorise(errand *e)
{
    akma_consumer *consumer = e->consumer;
    const akma_consumer_settings *own = &consumer->settings;

    if (!consumer->uses_tokens ||
        !akma_learnt_token(&consumer->learnt, e->call.scope, &e->authorization)) {
        send_request(e);
        return;
    }
    akma_buf_free(&e->form);
    akma_put_token_form(&e->form, own->own_id, own->own_type,
                        e->call.to_nrf ? "NRF" : own->kind->type, e->call.scope);

    akma_sbi_request *request = request_to(e, consumer->nrf, on_token);
    request->deadline = akma_uptime_ms() + share_of_time(e, e->authorization.len == 0);
    request->method = "POST";
    request->path = "/oauth2/token";
    request->content_type = "application/x-www-form-urlencoded";
    request->body = akma_buf_bytes(&e->form);
    akma_sbi_request_start(request);
}

static void on_search(void *arg, const akma_response *response, const akma_error *err)
{
    errand *e = arg;
    akma_consumer *consumer = e->consumer;
    akma_routes *found;
    akma_error why = {0};
    int64_t seconds;

    if (err == NULL && akma_search_read(&found, &seconds, response, consumer->settings.kind,
                                        consumer->cleartext, &why) == AKMA_OK)
        akma_learn_routes(&consumer->learnt, found, seconds);
    complain(consumer, &why);
    e->routes = akma_learnt_routes(&consumer->learnt, NULL);
    if (e->routes != NULL && err != &STOPPING)
        authorise(e);
    else
        finish(e, NULL, err != NULL ? err : &why);
}

static void search(errand *e, bool needed)
{
    const akma_consumer_settings *own = &e->consumer->settings;
    akma_buf path = {0};

    akma_put_search(&path, own->own_type, own->kind);

    akma_sbi_call call = {.to_nrf = true,
                          .traits = e->call.traits,
                          .timeout_ms = (int)share_of_time(e, needed),
                          .path = akma_buf_text(&path),
                          .method = "GET",
                          .scope = "nnrf-disc"};
    if (path.status != AKMA_OK || !akma_consumer_send(e->consumer, e->base, &call, on_search, e))
        finish(e, NULL, &NO_MEMORY);
    akma_buf_free(&path);
}

static void start(void *arg)
{
    errand *e = arg;
    akma_consumer *consumer = e->consumer;
    akma_routes *routes = akma_routes_hold(e->call.to_nrf ? consumer->nrf : consumer->given);
    bool renew = false;

    if (routes == NULL)
        routes = akma_learnt_routes(&consumer->learnt, &renew);
    if (renew) {
        search(e, routes == NULL);
        akma_routes_release(routes);
    } else {
        e->routes = routes;
        authorise(e);
    }
}

static bool copy_call(errand *e, const akma_sbi_call *call)
{
    akma_bytes path = AKMA_BYTES(call->path, strlen(call->path) + 1);
    akma_bytes *views[] = {&path, &e->call.realm, &e->call.rid, &e->call.body};
    size_t at = 0;

    e->call = *call;
    for (size_t i = 0; i < AKMA_COUNT(views); i++)
        akma_put_bytes(&e->copies, *views[i]);
    for (size_t i = 0; e->copies.status == AKMA_OK && i < AKMA_COUNT(views); at += views[i++]->len)
        views[i]->data = e->copies.data + at;
    e->call.path = (const char *)path.data;
    if (call->method == NULL)
        e->call.method = "POST";
    if (call->content_type == NULL && call->body.len > 0)
        e->call.content_type = "application/json";
    if (call->scope == NULL)
        e->call.scope = e->consumer->settings.kind->service;
    return e->copies.status == AKMA_OK;
}

bool akma_consumer_send(akma_consumer *consumer, struct event_base *base, const akma_sbi_call *call,
                        akma_client_done *done, void *arg)
{
    struct event_base *loop = base != NULL ? base : akma_background_base();
    errand *e = loop != NULL ? malloc(sizeof *e) : NULL;
    int timeout_ms = call->timeout_ms != 0 ? call->timeout_ms : consumer->settings.timeout_ms;

    if (e == NULL)
        return false;
    if (timeout_ms == 0)
        timeout_ms = base != NULL ? LOOP_TIMEOUT_MS : HOST_TIMEOUT_MS;
    *e = (errand){.consumer = consumer,
                  .base = loop,
                  .job = {.run = start, .arg = e},
                  .done = done,
                  .arg = arg,
                  .deadline = akma_uptime_ms() + timeout_ms};
    if (!copy_call(e, call)) {
        akma_buf_free(&e->copies);
        free(e);
        return false;
    }
    pthread_mutex_lock(&consumer->lock);
    LIST_INSERT_HEAD(&consumer->errands, e, in_progress);
    pthread_mutex_unlock(&consumer->lock);
    if (base != NULL)
        start(e);
    else
        akma_background_post(&e->job);
    return true;
}

static errand *first_on(akma_consumer *consumer, const struct event_base *base)
{
    errand *e;

    pthread_mutex_lock(&consumer->lock);
    e = LIST_FIRST(&consumer->errands);
    while (e != NULL && e->base != base)
        e = LIST_NEXT(e, in_progress);
    pthread_mutex_unlock(&consumer->lock);
    return e;
}

void akma_consumer_leave(akma_consumer *consumer, struct event_base *base)
{
    errand *e;

    akma_clients_leave(consumer->clients, base);
    while ((e = first_on(consumer, base)) != NULL)
        finish(e, NULL, &STOPPING);
}
