#include "af-server/mec/hook.h"

#include <inttypes.h>
#include <openssl/crypto.h>
#include <stdio.h>

#include "support/net/tls.h"
#include "tls-profiles/mec/wire.h"

struct akma_hook {
    akma_url url;
    akma_tls *tls;
    akma_origin *origin;
    int timeout_ms;
};

void akma_session_headers_fill(akma_session_headers *headers, const akma_grant *session,
                               const char *step)
{
    *headers = (akma_session_headers){.list = {{"X-AKMA-Session", headers->session},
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

akma_status akma_hook_new(akma_hook **hook, const akma_site *site, int timeout_ms, akma_error *err)
{
    const char *url = akma_config_text(site->config, "mec.hook", NULL, err);
    akma_error why = {0};
    *hook = NULL;
    if (url == NULL)
        return err->status;
    akma_hook *self = *hook = OPENSSL_zalloc(sizeof *self);
    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    self->timeout_ms = timeout_ms;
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

void akma_hook_step(akma_hook *hook, struct event_base *base, akma_app_step step,
                    const akma_grant *session, akma_bytes state, akma_sequel sequel)
{
    static const char *const names[] = {[AKMA_APP_RUN] = "run",
                                        [AKMA_APP_FREEZE] = "freeze",
                                        [AKMA_APP_LOAD] = "load",
                                        [AKMA_APP_DROP] = "drop"};
    akma_session_headers headers;
    akma_session_headers_fill(&headers, session, names[step]);
    /* PUT, since steps may be repeated: the client then retries on a connection that went stale. */
    akma_call call = {.method = "PUT",
                      .target = hook->url.target,
                      .headers = headers.list,
                      .content_type = AKMA_MEC_CONTENT_TYPE,
                      .body = state,
                      .max_reply_len = AKMA_MEC_STATE_MAX,
                      .timeout_ms = hook->timeout_ms};
    akma_origin_send(hook->origin, base, &call, sequel);
}
