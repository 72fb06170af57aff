/* akma-ue forward */
#include <stdio.h>

#include "ue-client/agent/keeper.h"
#include "ue-client/forward/passage.h"
#include "ue-client/get.h"

typedef struct {
    akma_device device;
    akma_keeper keeper; /* only to limit the attaches that refusals cause */
    const akma_args *args;
    akma_requester_settings settings;
    char origin[sizeof "https://" + AKMA_ADDRESS_SIZE];
    akma_buf base;
} forwarder;

static akma_status send_request(const forwarder *self, akma_passage *p, akma_response *response,
                                akma_error *err)
{
    akma_buf body = {0};
    akma_call call;
    /* Profile 1 may have to send a body twice, and may hash it. */
    bool by_digest = self->settings.kind == AKMA_REQUESTER_PROFILE_1;
    akma_status st = by_digest ? akma_passage_hold(p, &body, err) : AKMA_OK;

    p->origin = self->origin;
    p->base = akma_buf_text(&self->base);
    if (st == AKMA_OK)
        st = akma_passage_call(p, &call, by_digest ? &body : NULL, err);
    if (st == AKMA_OK)
        st = akma_ue_check_call(&self->settings, &call, err);
    if (p->requester != NULL && !akma_requester_is_open(p->requester)) {
        akma_requester_close(p->requester);
        p->requester = NULL;
    }
    if (st == AKMA_OK && p->requester == NULL)
        st = akma_ue_connect(&p->requester, &self->keeper.for_apps, &self->settings, self->args,
                             err);
    if (st == AKMA_OK)
        st = akma_requester_send(p->requester, &call, response, err);
    akma_buf_free(&body);
    return st;
}

static bool pass(void *self, akma_passage *p)
{
    akma_response response = {0};
    akma_error err = {0};
    bool goes_on = false;

    if (send_request(self, p, &response, &err) == AKMA_OK)
        goes_on = akma_passage_reply(p, p->requester, &response);
    else
        akma_passage_fail(p, &err);
    akma_response_free(&response);
    return goes_on;
}

static akma_status read_settings(forwarder *self, akma_error *err)
{
    const akma_url *url = &self->settings.url;
    akma_status st = akma_ue_get_settings(&self->settings, &self->device, self->args, err);

    if (st != AKMA_OK)
        return st;
    if (!url->tls || akma_host_is_numeric(url->address.host) || strchr(url->target, '?') != NULL)
        return AKMA_FAIL(err, AKMA_E_USAGE, "give the service as https://FQDN[:PORT][/PATH]");
    snprintf(self->origin, sizeof self->origin, "https://%s", url->authority);
    akma_put_format(&self->base, "%s%s", self->origin, url->target);
    if (self->base.status != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, self->base.status);
    akma_buf_truncate(&self->base, self->base.len - (self->base.data[self->base.len - 1] == '/'));
    return akma_requester_endpoint(&self->settings.endpoint, &self->device, &self->settings, err);
}

static akma_status run(const akma_args *args, akma_error *err)
{
    forwarder self = {.args = args};
    akma_status st = akma_ue_open(&self.device, args, err);

    if (st == AKMA_OK)
        st = read_settings(&self, err);
    if (st == AKMA_OK) {
        akma_keeper_init(&self.keeper, &self.device);
        st = akma_passage_serve(&(akma_passage_handler){pass, .arg = &self}, args,
                                self.settings.timeout_ms, err);
    }
    akma_endpoint_free(self.settings.endpoint);
    akma_buf_free(&self.base);
    akma_ue_close(&self.device);
    return st;
}

static const akma_option options[] = {
    AKMA_UE_OPTIONS,
    {"listen", 0, "ADDR:PORT", "a loopback address, for plain HTTP", .required = true},
    AKMA_UE_GET_OPTIONS,
    {0},
};

static const akma_command commands[] = {
    {"forward", "URL",
     "Pass plain HTTP on to one service, as this subscriber\n"
     "For programs that do not use OpenSSL. Every user of this machine can reach the port.",
     options, 1, 1, run},
    {0},
};

const akma_ue_module akma_ue_forward_module = {.cli.commands = commands};
