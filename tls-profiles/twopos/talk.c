#include "tls-profiles/twopos/talk.h"

#include <stdio.h>

#include <openssl/crypto.h>

#include "core/twopos/message.h"
#include "core/twopos/sizes.h"
#include "keys/ue/agent.h"
#include "keys/ue/attach.h"
#include "keys/ue/exchange.h"
#include "tls-profiles/twopos/channel.h"

/* Another process may replace the context just after this one has. */
#define MAX_ATTACHES 3
/* The first device to ask waits while the co-signer searches for its primes. */
#define ENROLMENT_WAIT_MS (5 * 60 * 1000)
/* Signatures queue for its threads. A dead co-signer shows sooner, in the handshake. */
#define SIGNATURE_WAIT_MS 60000

typedef struct {
    const akma_device *device;
    akma_conversation *conversation;
    void *arg;
    akma_home_addresses home;
    akma_ue_key key;
    akma_buf identity;
} talk;

akma_status akma_cosigner_send(akma_requester *requester, akma_buf *reply, const akma_buf *message,
                               akma_error *err)
{
    bool enrols = message->len > 0 && message->data[0] <= AKMA_2POS_ENROL;
    const akma_call call = {.method = "POST",
                            .target = AKMA_COSIGNER_PATH,
                            .content_type = AKMA_COSIGNER_CONTENT_TYPE,
                            .body = akma_buf_bytes(message),
                            .max_reply_len = AKMA_2POS_MESSAGE_MAX_LEN,
                            .timeout_ms = enrols ? ENROLMENT_WAIT_MS : SIGNATURE_WAIT_MS};
    akma_response response = {0};
    akma_status status = akma_requester_call(requester, &call, &response, err);

    if (status == AKMA_OK && response.status != 200) {
        status = akma_http_refusal(&response, "the co-signer", err);
        if (response.status == AKMA_COSIGNER_STALE)
            status = err->status = AKMA_E_EXPIRED;
    }
    if (status == AKMA_OK) {
        akma_buf_free(reply);
        *reply = response.body;
        response.body = (akma_buf){0};
    }
    akma_response_free(&response);
    return status;
}

/* Sets the co-signer's name, and the identity and key of the newest context. */
static akma_status derive_key(talk *t, akma_error *err)
{
    char name[AKMA_FQDN_SIZE];
    akma_ue_context context;
    akma_status status = akma_device_context(t->device, &context, err);

    if (status == AKMA_OK) {
        const char *realm = strrchr(context.a_kid, '@');

        snprintf(name, sizeof name, AKMA_COSIGNER_HOST_PREFIX "%s", realm != NULL ? realm + 1 : "");
        status =
            akma_ue_derive(t->device->ue, &t->key, &(akma_ue_target){name, AKMA_MODE_AKMA, NULL},
                           AKMA_UA_ID_COSIGNER, err);
    }
    OPENSSL_cleanse(&context, sizeof context);
    akma_buf_free(&t->identity);
    akma_put_format(&t->identity, AKMA_PSK_PREFIX "%s", t->key.a_kid);
    return status;
}

static akma_status talk_to(talk *t, const akma_url *url, akma_error *err)
{
    akma_fixed_psk psk = {akma_buf_bytes(&t->identity), t->key.key};
    akma_psk_offer offer = akma_psk_offer_fixed(&psk);
    akma_requester_settings settings = {.url = *url,
                                        .connect = url->address,
                                        .timeout_ms = t->home.timeout_ms,
                                        .kind = AKMA_REQUESTER_OFFER,
                                        .offer = &offer};
    akma_requester *requester = NULL;
    akma_status status;

    snprintf(settings.url.address.host, sizeof settings.url.address.host, "%s", t->key.af_id.fqdn);
    status = akma_requester_open(&requester, t->device, &settings, err);
    if (status == AKMA_OK)
        status = t->conversation(requester, t->arg, err);
    else
        akma_error_set(err, status, "cannot reach the co-signer at %s: %s", url->authority,
                       err->text);
    akma_requester_close(requester);
    OPENSSL_cleanse(&psk, sizeof psk);
    return status;
}

static akma_status talk_to_any(talk *t, akma_error *err)
{
    akma_status status = AKMA_E_UNAVAILABLE;

    for (size_t i = 0;
         i < t->home.count && (status == AKMA_E_UNAVAILABLE || status == AKMA_E_TIMEOUT); i++)
        status = talk_to(t, &t->home.urls[i], err);
    return status;
}

static akma_status talk_until_fresh(talk *t, akma_error *err)
{
    for (int attaches = 0;; attaches++) {
        akma_status status = derive_key(t, err);
        akma_error why = {0};

        if (status == AKMA_OK)
            status = talk_to_any(t, err);
        if (status != AKMA_E_EXPIRED && status != AKMA_E_WRONG_KEY)
            return status;
        if (attaches == MAX_ATTACHES)
            return AKMA_FAIL(err, status, "%s; does hn.yaml have a section `cosigner`?", err->text);
        akma_narrate(t->device, "the key was refused: %s", err->text);
        /* Anyone on the path can refuse a handshake. */
        if ((status == AKMA_E_EXPIRED ? akma_device_renew : akma_device_recover)(
                t->device, t->key.a_kid, &why) != AKMA_OK)
            return AKMA_FAIL(err, why.status,
                             "the co-signer needs a new authentication by the SIM: %s", why.text);
    }
}

akma_status akma_cosigner_talk(const akma_device *device, akma_conversation *conversation,
                               void *arg, akma_error *err)
{
    talk t = {.device = device, .conversation = conversation, .arg = arg};
    akma_error why = {0};
    akma_status status = akma_home_addresses_read(&t.home, device->ue, &why);

    if (status == AKMA_OK)
        status = akma_device_ready(device, &why);
    if (status == AKMA_OK)
        status = talk_until_fresh(&t, &why);
    akma_home_addresses_free(&t.home);
    akma_ue_key_free(&t.key);
    akma_buf_free(&t.identity);
    return status == AKMA_OK ? status : AKMA_FAIL(err, status, "%s", why.text);
}

typedef struct {
    akma_buf *reply;
    const akma_buf *message;
} question;

static akma_status ask(akma_requester *requester, void *arg, akma_error *err)
{
    const question *q = arg;

    return akma_cosigner_send(requester, q->reply, q->message, err);
}

akma_status akma_cosigner_ask(const akma_device *device, akma_buf *reply, const akma_buf *message,
                              akma_error *err)
{
    if (message->status != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, message->status);
    if (akma_ue_settings_of(device->ue)->agent != NULL)
        return akma_agent_ask_for(akma_ue_settings_of(device->ue)->agent,
                                  json_pack("{ss so}", "ask", "tag", "message",
                                            akma_json_of_hex(akma_buf_bytes(message))),
                                  "message", reply, err);
    return akma_cosigner_talk(device, ask, &(question){reply, message}, err);
}
