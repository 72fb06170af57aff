#include "home-network/serve.h"

#include "home-network/5gc/5gc.h"
#include "home-network/dispatch.h"
#include "support/log.h"
#include "support/store/command.h"
#include "tls-profiles/profile2/tls.h"

typedef struct {
    akma_hn hn;
    void *states[AKMA_HN_MAX_MODULES];
    const akma_psk_source *sources[AKMA_HN_MAX_MODULES];
    akma_callers callers;
    akma_endpoint *endpoint;
    akma_dispatch *dispatch;
    akma_server *server;
} service;

static akma_status accept_tls(void *arg, akma_loop *loop, akma_stream **stream, int fd,
                              akma_error *err)
{
    (void)loop;
    const service *self = arg;
    return akma_endpoint_accept(self->endpoint, stream, fd, err);
}

static akma_status reload(void *arg, akma_error *err)
{
    service *self = arg;
    akma_status st = akma_endpoint_reload(self->endpoint, err);
    if (st == AKMA_OK)
        st = akma_callers_load(&self->callers, &self->hn, err);
    return st == AKMA_OK ? akma_5gc_reload(&self->hn, err) : st;
}

static void drain(void *arg)
{
    akma_5gc_drain(&((service *)arg)->hn);
}

static void stop_loop(void *arg, akma_loop *loop)
{
    service *self = arg;
    akma_dispatch_stop(self->dispatch);
    akma_5gc_leave(&self->hn, loop->base);
}

static akma_status check_health(void *arg, akma_error *err)
{
    return akma_store_check(((service *)arg)->hn.store, err);
}

static akma_status start_modules(service *self, akma_error *err)
{
    akma_status st = AKMA_OK;
    self->hn.states = self->states;
    for (size_t i = 0; st == AKMA_OK && akma_hn_modules[i] != NULL; i++) {
        if (akma_hn_modules[i]->start != NULL)
            st = akma_hn_modules[i]->start(&self->hn, self->server, &self->states[i], err);
    }
    return st;
}

static akma_status make_endpoint(service *self, akma_error *err)
{
    const akma_config *root = self->hn.config;
    akma_endpoint_settings settings = {
        .crypto = self->hn.crypto,
        .server = true,
        .client_cert = AKMA_CLIENT_CERT_OPTIONAL, /* devices have none */
        .http = AKMA_HTTP_ANY,
        .sources = self->sources,
    };
    settings.cert = akma_config_path(root, "cert", AKMA_REQUIRED, err);
    settings.key = akma_config_path(root, "key", AKMA_REQUIRED, err);
    settings.ca = akma_config_path(root, "ca", AKMA_REQUIRED, err);
    if (err->status != AKMA_OK)
        return err->status;
    for (size_t i = 0; akma_hn_modules[i] != NULL; i++) {
        const akma_hn_module *module = akma_hn_modules[i];
        if (module->psk_source != NULL && akma_hn_is_on(&self->hn, module))
            self->sources[settings.source_count++] = module->psk_source(self->states[i]);
    }
    return akma_endpoint_new(&self->endpoint, &settings, err);
}

/* Sets the port, if it was 0. */
static akma_status listen_tls(service *self, akma_address *address, akma_error *err)
{
    akma_listener *listener = NULL;
    akma_service port = {.accept = accept_tls, .arg = self, .healthz = true};
    akma_status st = akma_server_listen(self->server, &listener, address, &port, err);
    if (st != AKMA_OK)
        return st;
    *address = *akma_listener_address(listener);
    st = akma_dispatch_route(self->dispatch, listener, false, err);
    for (size_t i = 0; st == AKMA_OK && akma_hn_modules[i] != NULL; i++) {
        const akma_hn_module *module = akma_hn_modules[i];
        if (module->raw_routes != NULL && akma_hn_is_on(&self->hn, module))
            st = akma_listener_route(listener, module->raw_routes, self->states[i], err);
    }
    return st;
}

static akma_status listen_cleartext(service *self, akma_error *err)
{
    const char *text = akma_config_text(self->hn.config, "cleartext_listen", NULL, err);
    if (text == NULL)
        return err->status;
    akma_address address;
    akma_error failure = {0};
    if (akma_address_parse(&address, text, &failure) != AKMA_OK)
        return akma_config_refuse(self->hn.config, "cleartext_listen", err, "%s", failure.text);

    akma_log(AKMA_LOG_WARN,
             "cleartext_listen is set: whoever reaches %s can fetch, replace or remove any "
             "subscriber's keys. Use it in a closed testbed only",
             text);
    akma_listener *listener = NULL;
    akma_status st = akma_server_listen(self->server, &listener, &address, &(akma_service){0}, err);
    return st == AKMA_OK ? akma_dispatch_route(self->dispatch, listener, false, err) : st;
}

static akma_status join_core(service *self, const akma_address *aanf, akma_error *err)
{
    akma_listener *listener = NULL;
    akma_status st = akma_5gc_open(&self->hn, self->server, aanf, &listener, err);
    return st == AKMA_OK && listener != NULL
               ? akma_dispatch_route(self->dispatch, listener, true, err)
               : st;
}

static akma_status set_up(service *self, const akma_args *args, akma_error *err)
{
    akma_server_settings settings;
    akma_server_settings_read(&settings, self->hn.config, "127.0.0.1:7777", err);
    if (err->status != AKMA_OK)
        return err->status;
    const char *listen = akma_arg(args, "listen");
    if (listen != NULL && akma_address_parse(&settings.listen, listen, err) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_USAGE, "--listen: %s", err->text);

    akma_server_hooks hooks = {
        .drain = drain, .stop = stop_loop, .reload = reload, .health = check_health, .arg = self};
    akma_status st = akma_server_new(&self->server, &settings, &hooks, err);
    if (st != AKMA_OK)
        return st;
    akma_server_watch_certificates(self->server, self->hn.config,
                                   AKMA_NAMES("cert", "ca", "core.cert", "core.ca"));
    st = akma_callers_load(&self->callers, &self->hn, err);
    if (st == AKMA_OK)
        st = start_modules(self, err);
    if (st == AKMA_OK)
        st = make_endpoint(self, err);
    if (st == AKMA_OK)
        st = akma_dispatch_new(&self->dispatch, &self->hn, &self->callers, self->server, err);
    if (st == AKMA_OK)
        st = listen_tls(self, &settings.listen, err);
    if (st == AKMA_OK)
        st = listen_cleartext(self, err);
    return st == AKMA_OK ? join_core(self, &settings.listen, err) : st;
}

static akma_status run_serve(const akma_args *args, akma_error *err)
{
    service self = {.callers = AKMA_CALLERS_INITIALIZER};
    akma_status st = akma_hn_open(&self.hn, akma_arg(args, "config"), err);
    if (st == AKMA_OK)
        st = set_up(&self, args, err);
    if (st == AKMA_OK)
        st = akma_server_run(self.server, err);

    akma_5gc_close(&self.hn);
    akma_server_free(self.server);
    akma_dispatch_free(self.dispatch);
    akma_endpoint_free(self.endpoint);
    for (size_t i = AKMA_HN_MAX_MODULES; i-- > 0;) {
        if (self.states[i] != NULL && akma_hn_modules[i]->stop != NULL)
            akma_hn_modules[i]->stop(self.states[i]);
    }
    akma_callers_free(&self.callers);
    akma_hn_close(&self.hn);
    return st;
}

static akma_status run_store(const akma_args *args, akma_error *err)
{
    return akma_store_command(args, &akma_hn_store_kind, err);
}

static const akma_option OPTIONS[] = {
    AKMA_HN_CONFIG_OPTION,
    {.name = "listen", .value = "ADDR:PORT", .help = "listen here, whatever hn.yaml says"},
    {0},
};

static const akma_command COMMANDS[] = {
    {"serve", "", "Run the AAnF, the NEF, the AUSF and the lab's UDM", OPTIONS, 0, 0, run_serve},
    AKMA_STORE_COMMAND(run_store),
    {0},
};

const akma_cli akma_serve_cli = {.commands = COMMANDS};
