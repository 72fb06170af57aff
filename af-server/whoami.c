#include "af-server/whoami.h"

#include "af-server/visitor.h"

static void whoami(akma_request *request, void *self)
{
    const akma_visitor *visitor = akma_visitor_of(request);
    json_t *profile = visitor->profile != 0 ? json_integer(visitor->profile) : json_null();
    (void)self;

    akma_reply_header(request, "Cache-Control", "no-store");
    akma_visitor_reply_json(request, 200,
                            json_pack("{ss so ss}", "identity", visitor->credential.peer, "profile",
                                      profile, "mode", visitor->mode));
}

static akma_status whoami_open(void **self, akma_site *site, akma_error *err)
{
    (void)err;
    *self = site;
    return AKMA_OK;
}

static const akma_route routes[] = {{"GET", "/whoami", 0, whoami}, {0}};

const akma_site_module akma_whoami_module = {.open = whoami_open, .routes = routes};
