#include "af-server/visitor.h"

#include <openssl/crypto.h>

#include "support/clock.h"
#include "support/log.h"

/* An ordinary request that is admitted in its key's last moment still gets its answer. */
#define MIN_STAY_SECONDS 2

typedef struct {
    akma_visitor visitor;
    /* What the request held before, which the visitor may point into. */
    void *below;
    void (*free_below)(void *below);
} admitted;

static void admitted_free(void *user)
{
    admitted *self = user;

    if (self->free_below != NULL)
        self->free_below(self->below);
    OPENSSL_clear_free(self, sizeof *self);
}

void akma_visitor_admit(akma_request *request, const akma_visitor *visitor)
{
    admitted *self = OPENSSL_malloc(sizeof *self);

    if (self == NULL) {
        akma_reply_problem(request, 500, NULL, "out of memory");
        return;
    }
    *self = (admitted){*visitor, request->user, request->free_user};
    if (visitor->mode == NULL)
        self->visitor.mode = akma_mode_name(visitor->credential.mode);
    request->user = self;
    request->free_user = admitted_free;
    akma_request_route(request);
}

const akma_visitor *akma_visitor_of(const akma_request *request)
{
    return request->free_user == admitted_free ? request->user : NULL;
}

void akma_visitor_dismiss(akma_request *request, const char *reason)
{
    if (akma_request_may_log(request))
        akma_log(AKMA_LOG_INFO, "ending a request of %s: %s", request->peer, reason);
    akma_request_cut(request);
}

static void expire(akma_request *request, void *arg)
{
    const akma_visitor *visitor = akma_visitor_of(request);

    (void)arg;
    if (visitor->renew != NULL)
        visitor->renew(visitor->renew_arg);
    else
        akma_visitor_dismiss(request, "its key has expired");
}

void akma_visitor_serve_until(akma_request *request, int64_t expiry)
{
    int64_t left = expiry - akma_now();

    akma_request_alarm(request, 1000 * (left > MIN_STAY_SECONDS ? left : MIN_STAY_SECONDS), expire,
                       NULL);
}

void akma_visitor_reply(akma_request *request, int status, const char *content_type,
                        akma_bytes body)
{
    const akma_visitor *visitor = akma_visitor_of(request);
    akma_bytes sent = strcmp(request->method, "HEAD") == 0 ? akma_text("") : body;
    akma_buf proof = {0};

    if (visitor != NULL && visitor->prover != NULL &&
        akma_profile1_prove(visitor->prover, &proof, visitor->answer, &visitor->credential.key,
                            sent) == AKMA_OK)
        akma_reply_header(request, "Authentication-Info", akma_buf_text(&proof));
    akma_buf_free(&proof);
    akma_reply(request, status, content_type, body);
}

void akma_visitor_reply_json(akma_request *request, int status, json_t *value)
{
    akma_buf text = {0};

    akma_put_json(&text, value);
    akma_put_format(&text, "\n");
    akma_json_free(value);
    if (text.status == AKMA_OK)
        akma_visitor_reply(request, status, "application/json", akma_buf_bytes(&text));
    else
        akma_reply_problem(request, 500, NULL, "out of memory");
    akma_buf_free(&text);
}
