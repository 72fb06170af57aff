/* akma/edge.h. There is one loop and every step is answered at once, so the application sees its
 * events in order and needs neither locks nor epochs. */
#include "tls-profiles/include/akma/edge.h"

#include "keys/provider.h"
#include "support/log.h"
#include "tls-profiles/mec/edge.h"
#include "tls-profiles/mec/wire.h"
#include "tls-profiles/profile2/tls.h"

typedef struct {
    akma_edge_handler *handler;
    void *arg;
    akma_app app;
    akma_server *server;
    akma_edge *edge;
    akma_endpoint *endpoint;
} embedded;

typedef struct {
    akma_edge_event event; /* first, for akma_edge_answer */
    akma_buf answer;
} exchange;

void akma_edge_answer(akma_edge_event *event, const void *data, size_t len)
{
    akma_put_bytes(&((exchange *)event)->answer, AKMA_BYTES(data, len));
}

static int ask(const embedded *self, exchange *asked, const akma_grant *session, akma_bytes data)
{
    char id[AKMA_HEX_SIZE(sizeof session->session)];
    asked->event.session = akma_hex_encode(id, AKMA_ARRAY(session->session.bytes));
    asked->event.user = session->user;
    asked->event.data = data.len > 0 ? (const void *)data.data : "";
    asked->event.data_len = data.len;
    int status = self->handler(&asked->event, self->arg);
    asked->event.session = NULL;
    return asked->answer.status == AKMA_OK && status >= 200 && status <= 599 ? status : 500;
}

static void take_step(void *arg, struct event_base *base, akma_app_step step,
                      const akma_grant *session, akma_bytes state, akma_sequel sequel)
{
    static const akma_edge_step steps[] = {[AKMA_APP_RUN] = AKMA_EDGE_RUN,
                                           [AKMA_APP_FREEZE] = AKMA_EDGE_FREEZE,
                                           [AKMA_APP_LOAD] = AKMA_EDGE_LOAD,
                                           [AKMA_APP_DROP] = AKMA_EDGE_DROP};
    (void)base;
    exchange asked = {.event.step = steps[step]};
    akma_error err = {0};
    int status = ask(arg, &asked, session, state);
    akma_error_set(&err, AKMA_E_UNAVAILABLE, "the application answered %d", status);
    sequel.run(sequel.context, akma_buf_bytes(&asked.answer), status < 300 ? NULL : &err);
    akma_buf_free(&asked.answer);
}

static void serve_request(akma_request *request, void *arg)
{
    const embedded *self = arg;
    exchange asked = {
        .event = {.step = AKMA_EDGE_REQUEST, .method = request->method, .target = request->target}};
    int status = ask(self, &asked, akma_edge_session(self->edge, request), request->body);
    akma_reply(request, status, NULL, akma_buf_bytes(&asked.answer));
    akma_buf_free(&asked.answer);
}

static void admit(akma_request *request, void *arg)
{
    embedded *self = arg;
    if (!akma_edge_admit(self->edge, request, serve_request, self))
        akma_mec_refuse_as(request, AKMA_E_FORBIDDEN, "this edge serves only MEC sessions");
}

/* The body comes first, or the session could freeze between admission and the handler. */
static void gate(akma_request *request, void *arg)
{
    const embedded *self = arg;
    bool known = akma_edge_session(self->edge, request) != NULL;
    akma_request_collect(request, known ? AKMA_MEC_STATE_MAX : AKMA_MEC_MESSAGE_MAX, admit, arg);
}

static akma_status accept_device(void *arg, akma_loop *loop, akma_stream **stream, int fd,
                                 akma_error *err)
{
    (void)loop;
    return akma_endpoint_accept(((embedded *)arg)->endpoint, stream, fd, err);
}

static akma_status start(void *arg, akma_loop *loop, akma_error *err)
{
    return akma_edge_start(((embedded *)arg)->edge, loop, err);
}

static void stop(void *arg, akma_loop *loop)
{
    (void)loop;
    akma_edge_stop(((embedded *)arg)->edge);
}

static akma_status reload(void *arg, akma_error *err)
{
    embedded *self = arg;
    akma_status st = akma_endpoint_reload(self->endpoint, err);
    return st == AKMA_OK ? akma_peers_reload(akma_edge_peers(self->edge), err) : st;
}

static akma_status run(embedded *self, const akma_config *root, const char *library,
                       akma_error *err)
{
    akma_server_settings settings;
    akma_server_settings_read(&settings, root, "127.0.0.1:8443", err);
    akma_config_only(root, "mec", AKMA_NAMES(AKMA_EDGE_KEYS), err);
    settings.threads = 1;
    const akma_provider *provider = err->status == AKMA_OK ? akma_provider_get(err) : NULL;
    if (provider == NULL)
        return err->status;

    const akma_crypto *crypto = akma_provider_crypto(provider);
    akma_server_hooks hooks = {.start = start, .stop = stop, .reload = reload, .arg = self};
    if (akma_server_new(&self->server, &settings, &hooks, err) != AKMA_OK ||
        akma_edge_new(&self->edge, crypto, root, self->server, &self->app, err) != AKMA_OK)
        return err->status;

    const akma_psk_source *source = akma_edge_source(self->edge);
    akma_endpoint_settings tls = {.crypto = crypto,
                                  .library = library,
                                  .server = true,
                                  .cert = akma_config_path(root, "cert", AKMA_REQUIRED, err),
                                  .key = akma_config_path(root, "key", AKMA_REQUIRED, err),
                                  .http = AKMA_HTTP1,
                                  .sources = &source,
                                  .source_count = 1};
    akma_service port = {.accept = accept_device, .gate = gate, .arg = self};
    akma_listener *listener = NULL;
    if (akma_endpoint_new(&self->endpoint, &tls, err) != AKMA_OK ||
        akma_server_listen(self->server, &listener, &settings.listen, &port, err) != AKMA_OK)
        return err->status;
    return akma_server_run(self->server, err);
}

int akma_edge_serve(const char *af_yaml, const char *tls_library, akma_edge_handler *handler,
                    void *arg)
{
    embedded self = {.handler = handler, .arg = arg, .app = {.self = &self, .step = take_step}};
    akma_config *root = NULL;
    akma_error err = {0};
    akma_status st = AKMA_E_MISSING_PARAM;
    if (af_yaml == NULL || handler == NULL)
        akma_error_set(&err, st, "akma_edge_serve needs af_yaml and a handler");
    else
        st = akma_config_load(&root, af_yaml, &err);
    if (st == AKMA_OK)
        st = run(&self, root, tls_library, &err);
    if (st != AKMA_OK)
        akma_log(AKMA_LOG_ERROR, "%s", err.text);
    akma_server_free(self.server);
    akma_endpoint_free(self.endpoint);
    akma_edge_free(self.edge);
    akma_config_free(root);
    return st == AKMA_OK;
}
