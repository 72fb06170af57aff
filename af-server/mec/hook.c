#include "af-server/mec/hook.h"

#include <inttypes.h>
#include <openssl/crypto.h>
#include <stdio.h>

#include "support/clock.h"
#include "support/net/tls.h"
#include "tls-profiles/mec/wire.h"

#define REPEAT_FOR_MS 1000
#define REPEAT_AFTER_US 100000

struct akma_hook {
    const char *edge;
    akma_url url;
    akma_tls *tls;
    akma_origin *origin;
    int timeout_ms;
};

void akma_session_headers_fill(akma_session_headers *headers, const akma_grant *session,
                               const char *edge, const char *step)
{
    *headers = (akma_session_headers){.list = {{"X-AKMA-Session", headers->session},
                                               {"X-AKMA-Edge", edge},
                                               {"X-AKMA-Epoch", headers->epoch},
                                               {"X-AKMA-Expiry", headers->expiry},
                                               {"X-AKMA-User", headers->user},
                                               {"X-AKMA-User-Profile", headers->profile},
                                               {step != NULL ? "X-AKMA-Step" : NULL, step}}};
    akma_hex_encode(headers->session, AKMA_ARRAY(session->session.bytes));
    snprintf(headers->epoch, sizeof headers->epoch, "%" PRIu64, session->epoch);
    snprintf(headers->expiry, sizeof headers->expiry, "%" PRId64, session->expiry);
    memcpy(headers->user, session->user, sizeof headers->user);
    akma_base64_encode(headers->profile, AKMA_BASE64, akma_text(session->profile));
}

akma_status akma_hook_new(akma_hook **hook, const akma_site *site, const akma_edge *edge,
                          akma_error *err)
{
    const char *url = akma_config_text(site->config, "mec.hook", NULL, err);
    akma_error why = {0};
    *hook = NULL;
    if (url == NULL)
        return err->status;
    akma_hook *self = *hook = OPENSSL_zalloc(sizeof *self);
    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    self->edge = akma_edge_name(edge);
    self->timeout_ms = akma_peers_settings_of(akma_edge_peers(edge))->timeout_ms;
    if (akma_url_parse(&self->url, url, &why) != AKMA_OK)
        return akma_config_refuse(site->config, "mec.hook", err, "%s", why.text);

    akma_client_settings settings = {.url = &self->url, .http = AKMA_HTTP1};
    if (self->url.tls) {
        akma_tls_settings tls = {.libctx = site->crypto->libctx,
                                 .ca = akma_config_path(site->config, "upstream_ca", NULL, err),
                                 .http = AKMA_HTTP1,
                                 .tls12 = true};
        if (akma_tls_new(&self->tls, &tls, err) != AKMA_OK)
            return err->status;
        settings.securer = (akma_securer){akma_tls_wrap, self->tls};
    }
    self->origin = akma_origin_new(&settings, "the application");
    if (self->origin == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    return err->status;
}

void akma_hook_free(akma_hook *hook)
{
    if (hook == NULL)
        return;
    akma_origin_free(hook->origin);
    akma_tls_free(hook->tls);
    OPENSSL_free(hook);
}

/* One step, followed by a copy of its sequel's context and by the state. */
typedef struct {
    akma_hook *hook;
    struct event_base *base;
    akma_app_step step;
    akma_grant session;
    int64_t repeat_until;
    akma_sequel sequel;
    size_t state_len;
    max_align_t context[];
} attempt;

static size_t size_of(const attempt *self)
{
    return sizeof *self + self->sequel.size + self->state_len;
}

static void on_answer(void *context, akma_bytes reply, const akma_error *err);

/* Frees the attempt. */
static void send_step(evutil_socket_t fd, short what, void *arg)
{
    static const char *const names[] = {[AKMA_APP_RUN] = "run",
                                        [AKMA_APP_FREEZE] = "freeze",
                                        [AKMA_APP_LOAD] = "load",
                                        [AKMA_APP_DROP] = "drop"};
    (void)fd, (void)what;
    attempt *self = arg;
    const akma_hook *hook = self->hook;
    akma_session_headers headers;
    akma_session_headers_fill(&headers, &self->session, hook->edge, names[self->step]);
    /* PUT, since steps may be repeated: the client then retries on a connection that went stale. */
    akma_call call = {.method = "PUT",
                      .target = hook->url.target,
                      .headers = headers.list,
                      .content_type = AKMA_MEC_CONTENT_TYPE,
                      .body =
                          AKMA_BYTES((uint8_t *)self->context + self->sequel.size, self->state_len),
                      .max_reply_len = AKMA_MEC_STATE_MAX,
                      .timeout_ms = hook->timeout_ms};
    akma_origin_send(hook->origin, self->base, &call,
                     (akma_sequel){on_answer, self, size_of(self)});
    OPENSSL_clear_free(self, size_of(self));
}

static void on_answer(void *context, akma_bytes reply, const akma_error *err)
{
    attempt *self = context;
    attempt *again = err != NULL && akma_uptime_ms() < self->repeat_until
                         ? OPENSSL_memdup(self, size_of(self))
                         : NULL;
    if (again != NULL && event_base_once(self->base, -1, EV_TIMEOUT, send_step, again,
                                         &(struct timeval){.tv_usec = REPEAT_AFTER_US}) == 0)
        return;
    OPENSSL_clear_free(again, size_of(self));
    self->sequel.run(self->context, reply, err);
}

void akma_hook_step(akma_hook *hook, struct event_base *base, akma_app_step step,
                    const akma_grant *session, akma_bytes state, akma_sequel sequel)
{
    attempt *self = OPENSSL_malloc(sizeof *self + sequel.size + state.len);
    if (self == NULL) {
        sequel.run(sequel.context, (akma_bytes){0},
                   &(akma_error){AKMA_E_UNAVAILABLE, "out of memory"});
        return;
    }
    *self = (attempt){hook, base, step, *session, 0, sequel, state.len};
    if (step == AKMA_APP_FREEZE || step == AKMA_APP_LOAD)
        self->repeat_until = akma_uptime_ms() +
                             (hook->timeout_ms < REPEAT_FOR_MS ? hook->timeout_ms : REPEAT_FOR_MS);
    memcpy(self->context, sequel.context, sequel.size);
    if (state.len > 0)
        memcpy((uint8_t *)self->context + sequel.size, state.data, state.len);
    send_step(-1, 0, self);
}
