#include "af-server/serve.h"

#include <malloc.h>

#include "af-server/admission.h"
#include "af-server/proxy.h"
#include "support/store/command.h"
#include "tls-profiles/profile2/tls.h"

#define SITE_KEYS AKMA_AF_KEYS, AKMA_SERVER_KEYS, AKMA_PROXY_KEYS, "digest", "store"

typedef struct {
    const akma_site_module *module;
    void *self;
} active_module;

typedef struct {
    akma_site site;
    akma_admission *admission;
    akma_endpoint *endpoint;
    active_module modules[AKMA_SITE_MAX_MODULES];
    size_t module_count;
} service;

static bool schema_at(size_t index, const akma_schema **schema)
{
    *schema = akma_site_modules[index] != NULL ? akma_site_modules[index]->schema : NULL;
    return akma_site_modules[index] != NULL;
}

const akma_store_kind akma_site_store_kind = {"af.db", schema_at, "/etc/akma-af",
                                              "/var/lib/akma-af"};

akma_status akma_site_use_store(akma_site *site, const akma_schema *schema, akma_error *err)
{
    akma_status st = site->store != NULL ? AKMA_OK
                                         : akma_store_open(&site->store, site->crypto, site->config,
                                                           &akma_site_store_kind, err);

    return st == AKMA_OK ? akma_store_migrate(site->store, schema, err) : st;
}

static akma_status accept_client(void *arg, akma_loop *loop, akma_stream **stream, int fd,
                                 akma_error *err)
{
    (void)loop;
    return akma_endpoint_accept(((service *)arg)->endpoint, stream, fd, err);
}

/* Open routes are kept out of the listener's table, so all that is in it is behind the gate. */
static bool take_open_route(const active_module *active, akma_request *request)
{
    for (const akma_route *r = active->module->open_routes; r != NULL && r->path != NULL; r++) {
        if (strcmp(r->path, request->path) == 0 &&
            (r->method == NULL || strcmp(r->method, request->method) == 0)) {
            akma_request_collect(request, r->max_body_len, r->handler, active->self);
            return true;
        }
    }
    return false;
}

static void screen(akma_request *request, void *arg)
{
    service *self = arg;
    const active_module *end = self->modules + self->module_count;

    for (const active_module *m = self->modules; m < end; m++)
        if (take_open_route(m, request))
            return;
    for (const active_module *m = self->modules; m < end; m++)
        if (m->module->admit != NULL && m->module->admit(m->self, request))
            return;
    akma_admission_check(self->admission, request);
}

/* Stops the first count modules on this loop, and then what they rely on. */
static void stop_some(service *self, akma_loop *loop, size_t count)
{
    while (count-- > 0)
        if (self->modules[count].module->stop != NULL)
            self->modules[count].module->stop(self->modules[count].self, loop);
    akma_proxy_stop(self->site.proxy, loop);
    akma_af_leave(self->site.af, loop->base);
}

static void stop_loop(void *arg, akma_loop *loop)
{
    stop_some(arg, loop, ((service *)arg)->module_count);
}

static akma_status start_loop(void *arg, akma_loop *loop, akma_error *err)
{
    service *self = arg;
    akma_status st = akma_proxy_start(self->site.proxy, loop, err);

    for (size_t i = 0; st == AKMA_OK && i < self->module_count; i++) {
        const active_module *m = &self->modules[i];

        if (m->module->start != NULL && (st = m->module->start(m->self, loop, err)) != AKMA_OK)
            stop_some(self, loop, i);
    }
    return st;
}

static akma_status reload(void *arg, akma_error *err)
{
    service *self = arg;
    akma_status st = akma_endpoint_reload(self->endpoint, err);

    if (st == AKMA_OK)
        st = akma_af_reload(self->site.af, err);
    if (st == AKMA_OK)
        st = akma_proxy_reload(self->site.proxy, err);
    for (size_t i = 0; st == AKMA_OK && i < self->module_count; i++)
        if (self->modules[i].module->reload != NULL)
            st = self->modules[i].module->reload(self->modules[i].self, err);
    return st;
}

/* The AAnF is left out: without it, the service still serves those whose keys it holds. */
static akma_status health(void *arg, akma_error *err)
{
    akma_store *store = ((service *)arg)->site.store;

    return store != NULL ? akma_store_check(store, err) : AKMA_OK;
}

static akma_status read_settings(akma_site *site, akma_error *err)
{
    static const char *const own_keys[] = {SITE_KEYS};
    const char *keys[AKMA_COUNT(own_keys) + AKMA_SITE_MAX_MODULES + 1] = {SITE_KEYS};
    const char *const *libraries = AKMA_NAMES(AKMA_TLS_LIBRARIES);
    const char *listen = akma_arg(site->args, "listen");
    size_t count = AKMA_COUNT(own_keys);
    akma_error why = {0};

    site->tls_library = libraries[akma_arg_choice(site->args, "tls", 0, libraries, err)];
    for (const akma_site_module *const *m = akma_site_modules; *m != NULL; m++)
        if ((*m)->section != NULL)
            keys[count++] = (*m)->section;
    akma_config_only(site->config, "", keys, err);
    akma_config_require(site->config, "cert", err);
    akma_config_require(site->config, "key", err);
    akma_server_settings_read(&site->settings, site->config, "127.0.0.1:8443", err);
    if (listen != NULL && akma_address_parse(&site->settings.listen, listen, &why) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_USAGE, "--listen: %s", why.text);
    return err->status;
}

static akma_status open_modules(service *self, akma_error *err)
{
    akma_status st = AKMA_OK;

    for (const akma_site_module *const *m = akma_site_modules; st == AKMA_OK && *m != NULL; m++) {
        void *state = NULL;

        st = (*m)->open(&state, &self->site, err);
        if (state != NULL)
            self->modules[self->module_count++] = (active_module){*m, state};
    }
    return st;
}

static akma_status open_endpoint(service *self, akma_error *err)
{
    const akma_af_settings *af = akma_af_settings_of(self->site.af);
    const akma_psk_source *sources[1 + AKMA_SITE_MAX_MODULES] = {akma_af_source(self->site.af)};
    akma_endpoint_settings settings = {
        .crypto = self->site.crypto,
        .library = self->site.tls_library,
        .server = true,
        .cert = af->cert,
        .key = af->key,
        .http = AKMA_HTTP_ANY,
        .sources = sources,
        .source_count = 1,
        .psk_tls12 = af->tls12,
    };

    for (size_t i = 0; i < self->module_count; i++) {
        const active_module *m = &self->modules[i];

        if (m->module->source != NULL &&
            (sources[settings.source_count] = m->module->source(m->self)) != NULL)
            settings.source_count++;
    }
    return akma_endpoint_new(&self->endpoint, &settings, err);
}

static akma_status open_listener(service *self, akma_error *err)
{
    static const akma_route everything_else[] = {
        {NULL, "*", AKMA_BODY_STREAMED, akma_proxy_forward}, {0}};
    const akma_service port = {.accept = accept_client, .gate = screen, .arg = self};
    akma_site *site = &self->site;
    akma_listener *listener;
    akma_status st =
        akma_server_listen(site->server, &listener, &site->settings.listen, &port, err);

    for (size_t i = 0; st == AKMA_OK && i < self->module_count; i++)
        if (self->modules[i].module->routes != NULL)
            st = akma_listener_route(listener, self->modules[i].module->routes,
                                     self->modules[i].self, err);
    if (st == AKMA_OK && site->proxy != NULL)
        st = akma_listener_route(listener, everything_else, site->proxy, err);
    return st;
}

#define STAT_READER(field)                          \
    static int64_t read_##field(void *af)           \
    {                                               \
        return (int64_t)akma_af_stats_of(af).field; \
    }
STAT_READER(hits)
STAT_READER(fetches)
STAT_READER(failures)
STAT_READER(shed)
STAT_READER(entries)

static void watch_cache(const akma_site *site)
{
    akma_metrics *m = akma_server_metrics(site->server);

    akma_metric_watch(m, "akma_af_key_hits_total", "Keys found in the cache.", read_hits, site->af);
    akma_metric_watch(m, "akma_af_key_fetches_total", "Keys asked of the AAnF.", read_fetches,
                      site->af);
    akma_metric_watch(m, "akma_af_key_failures_total", "Fetches that brought no key.",
                      read_failures, site->af);
    akma_metric_watch(m, "akma_af_key_shed_total", "Look-ups refused without a fetch.", read_shed,
                      site->af);
    akma_metric_watch(m, "akma_af_cache_entries", "Keys in the cache.", read_entries, site->af);
}

static akma_status assemble(service *self, akma_error *err)
{
    const akma_server_hooks hooks = {.start = start_loop, stop_loop, reload, health, self};
    akma_site *site = &self->site;
    akma_status st = read_settings(site, err);

    if (st != AKMA_OK)
        return st;
    if ((site->provider = akma_provider_get(err)) == NULL)
        return err->status;
    site->crypto = akma_provider_crypto(site->provider);
    if ((st = akma_server_new(&site->server, &site->settings, &hooks, err)) != AKMA_OK ||
        (st = akma_af_new(&site->af, site->crypto, site->config, err)) != AKMA_OK ||
        (st = akma_proxy_new(&site->proxy, site, err)) != AKMA_OK ||
        (st = akma_admission_new(&self->admission, site, err)) != AKMA_OK ||
        (st = open_modules(self, err)) != AKMA_OK || (st = open_endpoint(self, err)) != AKMA_OK)
        return st;
    watch_cache(site);
    akma_server_watch_certificates(site->server, site->config,
                                   AKMA_NAMES("cert", "aanf.cert", "aanf.ca", "mec.ca"));
    return open_listener(self, err);
}

/* The buffers of a streamed body are freed as they empty. By default malloc would hand each back to
 * the kernel, and fault the next one in. */
static void keep_freed_memory(void)
{
#ifdef M_TRIM_THRESHOLD
    mallopt(M_TRIM_THRESHOLD, 2 * 1024 * 1024);
    mallopt(M_MMAP_THRESHOLD, 1024 * 1024);
#endif
}

static akma_status serve(const akma_args *args, akma_error *err)
{
    service self = {.site.args = args};
    akma_config *config;
    akma_status st = akma_config_load(&config, akma_arg(args, "config"), err);

    keep_freed_memory();
    self.site.config = config;
    if (st == AKMA_OK)
        st = assemble(&self, err);
    if (st == AKMA_OK)
        st = akma_server_run(self.site.server, err);

    akma_server_free(self.site.server);
    akma_endpoint_free(self.endpoint);
    for (size_t i = self.module_count; i-- > 0;)
        if (self.modules[i].module->close != NULL)
            self.modules[i].module->close(self.modules[i].self);
    akma_admission_free(self.admission);
    akma_proxy_free(self.site.proxy);
    akma_store_close(self.site.store);
    akma_af_free(self.site.af);
    akma_config_free(config);
    return st;
}

static akma_status store(const akma_args *args, akma_error *err)
{
    return akma_store_command(args, &akma_site_store_kind, err);
}

static const akma_option options[] = {
    {"config", 'c', "FILE", "the service's af.yaml", .required = true},
    {.name = "listen", .value = "ADDR:PORT", .help = "in place of `listen` in af.yaml"},
    {.name = "tls", .value = "LIBRARY", .help = "openssl (the default) or wolfssl"},
    {.name = "upstream",
     .value = "URL",
     .help = "proxy requests to this server, with the identity"},
    {0},
};

static const akma_command commands[] = {
    {.name = "serve",
     .help = "Authenticate devices by Profiles 1 and 2, and answer or proxy their requests",
     .options = options,
     .run = serve},
    AKMA_STORE_COMMAND(store),
    {0},
};

const akma_cli akma_site_serve_cli = {.commands = commands};
