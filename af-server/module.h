/* What a feature can add to akma-af, and what it may use. modules.c lists the features. */
#ifndef AKMA_AF_SERVER_MODULE_H
#define AKMA_AF_SERVER_MODULE_H

#include "keys/af/af.h"
#include "keys/provider.h"
#include "support/cli.h"
#include "support/http/server.h"
#include "support/store/store.h"

#define AKMA_SITE_MAX_MODULES 8

/* The running service. Read-only once its loops have started. */
typedef struct {
    const akma_provider *provider;
    const akma_crypto *crypto;
    const akma_args *args;
    const akma_config *config; /* the root of af.yaml */
    const char *tls_library;   /* for akma_endpoint_settings */
    akma_af *af;
    akma_server *server; /* for metrics, pools and further listeners */
    akma_server_settings settings;
    struct akma_proxy *proxy; /* NULL without an upstream */
    akma_store *store;        /* NULL until a module asks for it */
} akma_site;

extern const akma_store_kind akma_site_store_kind;

/* Opens site->store, if no module has yet, and brings these tables up to date. For `open` only. */
AKMA_MUST_CHECK akma_status akma_site_use_store(akma_site *site, const akma_schema *schema,
                                                akma_error *err);

/* Any member but open may be NULL. Handlers and hooks get the module's self. */
typedef struct {
    const char *section; /* its top-level key in af.yaml */
    const akma_cli *cli;
    const akma_schema *schema;

    /* Leaves *self NULL if af.yaml does not turn the feature on; the rest is then unused. close
     * runs whenever *self is set, even after a failure. */
    akma_status (*open)(void **self, akma_site *site, akma_error *err);
    void (*close)(void *self);

    /* As akma_server_hooks. */
    akma_status (*start)(void *self, akma_loop *loop, akma_error *err);
    void (*stop)(void *self, akma_loop *loop);
    akma_status (*reload)(void *self, akma_error *err);

    /* Further keys for the service's port, or NULL. They admit nobody but through `admit`. */
    const akma_psk_source *(*source)(void *self);

    /* Sees each request before Profiles 1 and 2 do. Returns true to take it, and then, now or
     * later, either answers it or calls akma_visitor_admit. */
    bool (*admit)(void *self, akma_request *request);

    const akma_route *open_routes; /* for anyone; exact paths, and no streamed body */
    const akma_route *routes;      /* for those admitted: see af-server/visitor.h */
} akma_site_module;

/* Ends in NULL. */
extern const akma_site_module *const akma_site_modules[AKMA_SITE_MAX_MODULES + 1];

#endif
