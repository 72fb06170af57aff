/* Research: how the service answers the messages of SAP-AKA. */
#include <openssl/crypto.h>

#include "af-server/sap/sap.h"
#include "support/clock.h"
#include "support/log.h"

/* One message, on its way through a worker. */
typedef struct {
    akma_sap *sap;
    akma_request *request;
    akma_buf in;
    akma_buf out;
    akma_sap_aaa aaa;
    akma_error err;
} job;

static void job_free(job *self)
{
    akma_buf_free(&self->in);
    akma_buf_free(&self->out);
    OPENSSL_clear_free(self, sizeof *self);
}

static const char *own_name(const akma_sap *sap)
{
    return akma_af_settings_of(sap->site->af)->fqdn;
}

static void take_request(void *arg, size_t thread)
{
    job *self = arg;
    akma_sap *sap = self->sap;
    akma_buf request = {0};
    akma_status st = akma_pe_open((akma_pe_keyring){&sap->key, 1}, &request, NULL, AKMA_SAP_PURPOSE,
                                  akma_buf_bytes(&self->in));

    (void)thread;
    if (st != AKMA_OK)
        st = AKMA_FAIL(&self->err, AKMA_E_BAD_MAC,
                       "message 3 does not open; the SMF may list another key for this service");
    if (st == AKMA_OK)
        st = akma_sap_aaa_start(sap->site->crypto, &self->aaa, &self->out, akma_buf_bytes(&request),
                                own_name(sap), sap->smf_key, akma_now(), &self->err);
    if (st == AKMA_OK)
        st = akma_sap_begin_run(sap, &self->aaa, &self->err);
    self->err.status = st;
    akma_buf_free(&request);
}

static void take_eap(void *arg, size_t thread)
{
    job *self = arg;
    akma_bytes message = akma_buf_bytes(&self->in);
    uint8_t sid[AKMA_SAP_SID_LEN];

    (void)thread;
    if (!akma_sap_name_of(sid, message)) {
        akma_error_set(&self->err, AKMA_E_MALFORMED, "the message is too short");
        return;
    }

    akma_status st = akma_sap_load_run(self->sap, &self->aaa, sid, &self->err);
    if (st == AKMA_OK)
        st =
            akma_sap_aaa_step(self->sap->site->crypto, &self->aaa, &self->out, message, &self->err);
    if (st == AKMA_OK)
        st = akma_sap_advance_run(self->sap, &self->aaa, &self->err);
    self->err.status = st;
}

/* Message 9. The device does not wait for it. */
static void tell_smf(const job *self)
{
    char af_id_text[AKMA_AF_ID_TEXT_SIZE];
    akma_af_id af_id;
    akma_buf eap = {0};
    akma_buf text = {0};

    if (akma_af_id_make(&af_id, akma_text(own_name(self->sap)), AKMA_UA_ID_TLS13_PSK) == AKMA_OK &&
        akma_eap_write_result(&eap, AKMA_EAP_SUCCESS, self->aaa.eap.id) == AKMA_OK) {
        json_t *body = json_pack("{ss so so}", "afId", akma_af_id_text(af_id_text, &af_id), "sid",
                                 akma_json_of_hex(AKMA_ARRAY(self->aaa.grant.sid)), "eapPayload",
                                 akma_json_of_hex(akma_buf_bytes(&eap)));

        akma_put_json(&text, body);
        akma_json_free(body);
    }
    if (text.len > 0) {
        akma_log(AKMA_LOG_DEBUG, "SAP-AKA: sending message 9, %zu octets",
                 sizeof self->aaa.grant.sid + eap.len);
        akma_af_notify(self->sap->site->af, self->request->loop->base, NULL,
                       "/akma-lab/v1/sap/results", akma_buf_bytes(&text));
    }
    akma_buf_free(&text);
    akma_buf_free(&eap);
}

static bool is_our_fault(akma_status st)
{
    return st == AKMA_E_STORE || st == AKMA_E_UNAVAILABLE || st == AKMA_E_NO_MEMORY ||
           st == AKMA_E_CRYPTO;
}

static void answer(void *arg)
{
    job *self = arg;
    akma_status st = self->err.status;

    if (st == AKMA_OK) {
        if (self->aaa.awaits == 0)
            tell_smf(self);
        akma_reply_json(self->request, 200,
                        json_pack("{so}", "message", akma_json_of_hex(akma_buf_bytes(&self->out))));
    } else if (is_our_fault(st)) {
        if (akma_request_may_log(self->request))
            akma_log(AKMA_LOG_ERROR, "SAP-AKA: %s", self->err.text);
        akma_reply_problem(self->request, 503, "SYSTEM_FAILURE", "try again later");
    } else {
        akma_reply_problem(self->request, 403, "AUTHENTICATION_REJECTED", "%s", self->err.text);
    }
    job_free(self);
}

static void submit(akma_request *request, akma_sap *sap, void (*work)(void *, size_t))
{
    if (sap->key == NULL) {
        akma_reply_problem(request, 501, "UNSUPPORTED_AUTH_TYPE",
                           "SAP-AKA is research, and is off; set `sap.enabled` to true in af.yaml");
        return;
    }

    json_t *body = akma_request_json(request);
    if (body == NULL)
        return;

    const job blank = {.sap = sap, .request = request};
    job *self = OPENSSL_memdup(&blank, sizeof blank);
    if (self == NULL) {
        akma_reply_problem(request, 500, NULL, "out of memory");
    } else if (akma_json_unhex(body, "message", &self->in) != AKMA_OK) {
        akma_reply_problem(request, 400, "MANDATORY_IE_INCORRECT", "message must be hex");
        job_free(self);
    } else if (!akma_pool_submit(sap->pool, request->loop->base, request->stream->remote, work,
                                 answer, self)) {
        akma_reply_problem(request, 503, "NF_CONGESTION", "too busy; try again later");
        job_free(self);
    }
    akma_json_free(body);
}

void akma_sap_on_request(akma_request *request, void *sap)
{
    submit(request, sap, take_request);
}

void akma_sap_on_eap(akma_request *request, void *sap)
{
    submit(request, sap, take_eap);
}
