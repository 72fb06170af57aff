#include "home-network/5gc/5gc.h"

#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "home-network/5gc/lab.h"
#include "home-network/5gc/sessions.h"
#include "home-network/module.h"
#include "support/clock.h"
#include "support/log.h"

akma_5gc *akma_5gc_of(const akma_hn *hn)
{
    return akma_hn_state(hn, &akma_5gc_module);
}

static akma_status refuse_token(akma_hn_call *call, int status, const char *challenge,
                                const char *why)
{
    akma_5gc *self = akma_5gc_of(call->hn);
    if (akma_rate_take(&self->log_rate, akma_uptime_us()))
        akma_log(AKMA_LOG_INFO, "%s: refused: %s", call->request->peer, why);
    call->challenge = challenge;
    return akma_hn_refuse(call, status, "NF_NOT_AUTHORIZED", "%s", why);
}

akma_status akma_5gc_check_token(akma_hn_call *call, const akma_nf_kind *kind, bool required)
{
    static const char SCHEME[] = "Bearer ";
    akma_5gc *self = akma_5gc_of(call->hn);
    if (self == NULL || (!self->checks_tokens && !(required && self->nrf_demands_tokens)))
        return AKMA_OK;
    if (!self->checks_tokens)
        return akma_hn_refuse(call, 503, "SYSTEM_FAILURE",
                              "the NRF demands access tokens; set core.token_keys to check them");

    const char *header = akma_header_find(call->request->headers, "authorization");
    if (header == NULL && !required)
        return AKMA_OK;
    if (header == NULL || strncasecmp(header, SCHEME, sizeof SCHEME - 1) != 0)
        return refuse_token(call, 401, "Bearer", "there is no access token");

    akma_error why = {0};
    akma_token_use use = {kind, kind == &akma_nf_ausf ? self->ausf.id : self->aanf.id,
                          call->af_id.fqdn, akma_now()};
    akma_status st = akma_token_check(call->hn->crypto, &self->token_keys,
                                      akma_text(header + sizeof SCHEME - 1), &use, &why);
    if (st == AKMA_E_FORBIDDEN)
        return refuse_token(call, 403, "Bearer error=\"insufficient_scope\"", why.text);
    return st == AKMA_OK ? st : refuse_token(call, 401, "Bearer error=\"invalid_token\"", why.text);
}

static akma_status make_consumer(akma_registration *who, const akma_hn *hn, const char *udm_key,
                                 akma_error *err)
{
    akma_consumer_settings settings = {"core", udm_key, &akma_nf_udm, who->kind->type, who->id, 0};
    /* An AMF waits 10 s, and a job may also wait for a thread. */
    settings.timeout_ms = (int)akma_config_uint(hn->config, "core.timeout_ms", 3000, 10, 4000, err);
    if (akma_consumer_new(&who->consumer, hn->crypto, hn->config, &settings, err) == AKMA_OK &&
        akma_config_find(hn->config, "core.token_keys") != NULL)
        akma_consumer_use_tokens(who->consumer);
    return err->status;
}

static akma_status make_tls(akma_5gc *self, const akma_hn *hn, akma_error *err)
{
    const akma_config *root = hn->config;
    if (akma_config_bool(root, "core.cleartext", false, err))
        return err->status;
    bool verifies = akma_config_bool(
        root, "core.client_certs",
        !self->checks_tokens || akma_config_find(root, "core.amf_certs") != NULL, err);
    akma_tls_settings settings = {.libctx = hn->crypto->libctx,
                                  .server = true,
                                  .cert = akma_config_path(root, "core.cert", AKMA_REQUIRED, err),
                                  .key = akma_config_path(root, "core.key", AKMA_REQUIRED, err),
                                  .ca = akma_config_path(root, "core.ca", AKMA_REQUIRED, err),
                                  .client_cert =
                                      verifies ? AKMA_CLIENT_CERT_REQUIRED : AKMA_CLIENT_CERT_NONE,
                                  .http = AKMA_HTTP_ANY,
                                  .tls12 = true};
    return err->status == AKMA_OK ? akma_tls_new(&self->tls, &settings, err) : err->status;
}

static akma_status accept_tls(void *tls, akma_loop *loop, akma_stream **stream, int fd,
                              akma_error *err)
{
    (void)loop;
    return akma_tls_wrap(tls, stream, fd, NULL, err);
}

static akma_status open_port(akma_5gc *self, const akma_hn *hn, akma_server *server,
                             akma_listener **listener, akma_error *err)
{
    const char *text = akma_config_text(hn->config, "core.listen", "", err);
    akma_address address;
    akma_error why = {0};
    if (akma_address_parse(&address, text, &why) != AKMA_OK)
        return akma_config_refuse(hn->config, "core.listen", err, "%s", why.text);

    akma_status st = make_tls(self, hn, err);
    akma_service service = {.accept = self->tls != NULL ? accept_tls : NULL, .arg = self->tls};
    if (st == AKMA_OK)
        st = akma_server_listen(server, listener, &address, &service, err);
    if (st == AKMA_OK)
        st = akma_registration_place(&self->ausf, hn, "core.ausf_url", self->tls != NULL,
                                     akma_listener_address(*listener), err);
    return st;
}

akma_status akma_5gc_open(const akma_hn *hn, akma_server *server, const akma_address *aanf,
                          akma_listener **listener, akma_error *err)
{
    akma_5gc *self = akma_5gc_of(hn);
    akma_status st = AKMA_OK;
    *listener = NULL;
    if (self == NULL)
        return st;
    bool has_nrf = self->aanf.consumer != NULL;
    if (akma_config_find(hn->config, "core.listen") != NULL)
        st = open_port(self, hn, server, listener, err);
    if (st == AKMA_OK && has_nrf)
        st = akma_registration_place(&self->aanf, hn, "core.aanf_url", true, aanf, err);
    if (st == AKMA_OK)
        st = akma_registration_name(&self->aanf, hn, "core.aanf_id", err);
    if (st == AKMA_OK)
        st = akma_registration_name(&self->ausf, hn, "core.ausf_id", err);
    if (st == AKMA_OK && has_nrf && *listener != NULL)
        st = akma_registration_start(&self->ausf, &hn->plmn, err);
    return st == AKMA_OK && has_nrf ? akma_registration_start(&self->aanf, &hn->plmn, err) : st;
}

akma_status akma_5gc_reload(const akma_hn *hn, akma_error *err)
{
    akma_5gc *self = akma_5gc_of(hn);
    if (self == NULL)
        return AKMA_OK;
    akma_status st = akma_token_keys_load(&self->token_keys, hn->crypto, hn->config, err);
    if (st == AKMA_OK && self->tls != NULL)
        st = akma_tls_reload(self->tls, err);
    if (st == AKMA_OK && self->aanf.consumer != NULL)
        st = akma_consumer_reload(self->aanf.consumer, err);
    return st == AKMA_OK ? akma_consumer_reload(self->ausf.consumer, err) : st;
}

void akma_5gc_drain(const akma_hn *hn)
{
    akma_5gc *self = akma_5gc_of(hn);
    if (self != NULL) {
        akma_registration_end(&self->ausf);
        akma_registration_end(&self->aanf);
    }
}

void akma_5gc_close(const akma_hn *hn)
{
    akma_5gc *self = akma_5gc_of(hn);
    akma_5gc_drain(hn);
    if (self != NULL) {
        akma_registration_wait(&self->ausf);
        akma_registration_wait(&self->aanf);
    }
}

void akma_5gc_leave(const akma_hn *hn, struct event_base *base)
{
    if (akma_5gc_of(hn) != NULL)
        akma_consumer_leave(akma_5gc_of(hn)->ausf.consumer, base);
}

/* free5GC says so in its reply to a registration. */
static void on_tokens_demanded(void *arg)
{
    akma_5gc *self = arg;
    akma_consumer_use_tokens(self->ausf.consumer);
    akma_consumer_use_tokens(self->aanf.consumer);
    if (!atomic_exchange(&self->nrf_demands_tokens, true) && !self->checks_tokens)
        akma_log(AKMA_LOG_ERROR, "the NRF demands access tokens, so every AMF is refused until "
                                 "core.token_keys names the NRF's certificate");
}

static void read_settings(akma_5gc *self, const akma_hn *hn, akma_error *err)
{
    const akma_config *root = hn->config;
    akma_config_only(root, "core",
                     AKMA_NAMES(AKMA_CONSUMER_KEYS, "listen", "udm", "timeout_ms", "links", "gpsi",
                                "attaches_per_second", "client_certs", "amf_certs", "token_keys",
                                "ausf_url", "ausf_id", "aanf_url", "aanf_id"),
                     err);
    self->links = (akma_links_form)akma_config_choice(root, "core.links", AKMA_LINKS_AUTO,
                                                      AKMA_NAMES("auto", "object", "array"), err);
    self->wants_gpsi = akma_config_bool(
        root, "core.gpsi",
        strcasecmp(akma_config_text(root, "aanf.identity", "", err), "gpsi") == 0, err);
    self->checks_tokens = akma_config_find(root, "core.token_keys") != NULL;
    int64_t rate =
        (int64_t)akma_config_uint(root, "core.attaches_per_second", 100, 0, 1000000, err);
    if (rate > 0 &&
        !(self->attach_rates = akma_rate_table_new(hn->crypto, 65536, 1000000 / rate, rate)))
        (void)AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
}

static akma_status start(const akma_hn *hn, akma_server *server, void **state, akma_error *err)
{
    if (akma_config_find(hn->config, "core") == NULL)
        return AKMA_OK;
    akma_5gc *self = *state = malloc(sizeof *self);
    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);

    akma_metrics *metrics = akma_server_metrics(server);
    const char *help = "Whether the NRF lists this function";
    *self =
        (akma_5gc){.ausf = {&akma_nf_ausf, .on_tokens_demanded = on_tokens_demanded, .arg = self},
                   .aanf = {&akma_nf_aanf, .on_tokens_demanded = on_tokens_demanded, .arg = self},
                   .log_rate = {.interval_us = 1000000, .burst = 10},
                   .token_keys.lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP};
    self->ausf.listed = akma_metric_new(metrics, "akma_core_registered{as=\"ausf\"}", help);
    self->aanf.listed = akma_metric_new(metrics, "akma_core_registered{as=\"aanf\"}", help);
    self->udm_failures = akma_metric_new(metrics, "akma_core_udm_failures_total",
                                         "Requests to the UDM that brought no usable answer");
    read_settings(self, hn, err);
    akma_status st = akma_token_keys_load(&self->token_keys, hn->crypto, hn->config, err);
    if (st == AKMA_OK)
        st = make_consumer(&self->ausf, hn, "udm", err);
    if (st == AKMA_OK && akma_config_find(hn->config, "core.nrf") != NULL)
        st = make_consumer(&self->aanf, hn, NULL, err);
    return st;
}

static void stop(void *state)
{
    akma_5gc *self = state;
    akma_consumer_free(self->ausf.consumer);
    akma_consumer_free(self->aanf.consumer);
    akma_token_keys_free(&self->token_keys);
    akma_rate_table_free(self->attach_rates);
    akma_tls_free(self->tls);
    free(self);
}

const akma_hn_module akma_5gc_module = {
    .section = "core",
    .cli = {.extends = "init", .options = akma_5gc_init_options},
    .schema = &akma_sessions_schema,
    .write = akma_5gc_write_lab,
    .start = start,
    .stop = stop,
    .forget = "UPDATE core_sessions SET a_kid_tag = NULL, event_id = NULL, plmn = NULL, rid = NULL"
              " WHERE a_kid_tag IS NOT NULL AND supi IN (SELECT supi FROM leaving)",
};
