#include "af-server/mec/module.h"

#include <openssl/crypto.h>

#include "af-server/mec/counter.h"
#include "af-server/mec/hook.h"
#include "af-server/mec/main_server.h"
#include "af-server/visitor.h"
#include "tls-profiles/mec/wire.h"

typedef struct {
    const akma_site *site;
    akma_app app;
    akma_edge *edge;
    akma_main_server *main; /* or NULL */
    /* At most one of these. With neither, sessions have no state. */
    akma_hook *hook;
    akma_counter *counter;
} mec;

static void take_step(void *arg, struct event_base *base, akma_app_step step,
                      const akma_grant *session, akma_bytes state, akma_sequel sequel)
{
    mec *self = arg;
    akma_error err = {AKMA_E_UNAVAILABLE, "the session has state, but this edge has no mec.hook"};
    if (self->hook != NULL)
        akma_hook_step(self->hook, base, step, session, state, sequel);
    else if (self->counter != NULL)
        akma_counter_step(self->counter, step, session, state, sequel);
    else
        sequel.run(sequel.context, (akma_bytes){0}, state.len == 0 ? NULL : &err);
}

static void report(void *arg, struct event_base *base, const akma_grant *session)
{
    const mec *self = arg;
    char text[AKMA_AF_ID_TEXT_SIZE];
    akma_af_id af_id;
    if (akma_af_id_make(&af_id, akma_text(akma_edge_name(self->edge)), AKMA_UA_ID_TLS13_PSK) !=
        AKMA_OK)
        return;
    json_t *body =
        json_pack("{ss ss ss ss}", "afId", akma_af_id_text(text, &af_id), "source",
                  session->pass.source, "way", akma_way_name(session->way), "hId", session->device);
    akma_buf json = {0};
    akma_put_json(&json, body);
    if (json.status == AKMA_OK)
        akma_af_notify(self->site->af, base, NULL, AKMA_MEC_REPORT_PATH, akma_buf_bytes(&json));
    akma_buf_free(&json);
    akma_json_free(body);
}

static akma_status mec_open(void **state, akma_site *site, akma_error *err)
{
    const akma_config *root = site->config;
    if (akma_config_find(root, "mec") == NULL)
        return AKMA_OK;
    mec *self = *state = OPENSSL_zalloc(sizeof *self);
    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    akma_config_only(root, "mec",
                     AKMA_NAMES(AKMA_EDGE_KEYS, AKMA_MAIN_SERVER_KEYS, "hook", "report"), err);
    self->site = site;
    self->app = (akma_app){.self = self, .step = take_step};
    if (akma_config_bool(root, "mec.report", false, err))
        self->app.arrived = report;
    if (akma_edge_new(&self->edge, site->crypto, root, site->server, &self->app, err) != AKMA_OK)
        return err->status;

    akma_peers *peers = akma_edge_peers(self->edge);
    const akma_peers_settings *settings = akma_peers_settings_of(peers);
    if (akma_hook_new(&self->hook, site, self->edge, err) != AKMA_OK)
        return err->status;
    self->app.is_forgetful = self->hook != NULL;
    if (self->hook == NULL && site->proxy == NULL &&
        (self->counter = akma_counter_new(site->crypto)) == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    if (strcmp(settings->main, akma_edge_name(self->edge)) == 0)
        return akma_main_server_new(&self->main, site, peers, err);
    if (akma_config_find(root, "mec.key") != NULL)
        return akma_config_refuse(root, "mec.key", err, "only the main server may hold this key");
    return AKMA_OK;
}

static void mec_close(void *arg)
{
    mec *self = arg;
    akma_main_server_free(self->main);
    akma_edge_free(self->edge);
    akma_hook_free(self->hook);
    akma_counter_free(self->counter);
    OPENSSL_free(self);
}

static akma_status mec_start(void *arg, akma_loop *loop, akma_error *err)
{
    return akma_edge_start(((mec *)arg)->edge, loop, err);
}

static void mec_stop(void *arg, akma_loop *loop)
{
    (void)loop;
    mec *self = arg;
    akma_edge_stop(self->edge);
    akma_hook_free(self->hook);
    self->hook = NULL;
}

static akma_status mec_reload(void *arg, akma_error *err)
{
    return akma_peers_reload(akma_edge_peers(((mec *)arg)->edge), err);
}

static const akma_psk_source *mec_source(void *arg)
{
    return akma_edge_source(((mec *)arg)->edge);
}

static void free_headers(void *headers)
{
    OPENSSL_free(headers);
}

static void admit_live(akma_request *request, void *arg)
{
    const mec *self = arg;
    akma_session_headers *headers = OPENSSL_malloc(sizeof *headers);
    if (headers == NULL) {
        akma_mec_refuse_as(request, AKMA_E_UNAVAILABLE, "out of memory");
        return;
    }
    akma_session_headers_fill(headers, akma_edge_session(self->edge, request),
                              akma_edge_name(self->edge), NULL);
    request->user = headers;
    request->free_user = free_headers;
    akma_visitor visitor = {
        .credential = *request->stream->credential, .mode = "mec", .headers = headers->list};
    akma_visitor_admit(request, &visitor);
    OPENSSL_cleanse(&visitor, sizeof visitor);
}

static bool mec_admit(void *arg, akma_request *request)
{
    return akma_edge_admit(((mec *)arg)->edge, request, admit_live, arg);
}

static void account(akma_request *request, void *arg)
{
    const mec *self = arg;
    if (self->main != NULL)
        akma_main_server_account(self->main, request);
    else
        akma_mec_refuse_as(request, AKMA_E_NOT_FOUND, "this is an edge; accounts are at %s",
                           akma_peers_settings_of(akma_edge_peers(self->edge))->main);
}

static void stream(akma_request *request, void *arg)
{
    const mec *self = arg;
    if (self->counter == NULL)
        akma_reply_problem(request, 404, NULL, "this edge has an upstream; name its path");
    else if (akma_edge_session(self->edge, request) == NULL)
        akma_mec_refuse_as(request, AKMA_E_FORBIDDEN, "the stream needs a MEC session");
    else
        akma_counter_stream(self->counter, self->edge, request);
}

static const akma_route routes[] = {
    {"POST", AKMA_MEC_PATH("account"), 4 * AKMA_MEC_MESSAGE_MAX, account},
    {"GET", AKMA_MEC_PATH("stream"), 0, stream},
    {0},
};

const akma_site_module akma_site_mec_module = {
    .section = "mec",
    .schema = &akma_mec_schema,
    .open = mec_open,
    .close = mec_close,
    .start = mec_start,
    .stop = mec_stop,
    .reload = mec_reload,
    .source = mec_source,
    .admit = mec_admit,
    .routes = routes,
};
