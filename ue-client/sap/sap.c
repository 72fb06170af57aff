/* Research: akma-ue sap, which runs SAP-AKA with a service and then uses the key. */
#include <stdio.h>

#include <openssl/crypto.h>

#include "core/sap/ue.h"
#include "keys/pe.h"
#include "keys/ue/state.h"
#include "support/clock.h"
#include "ue-client/module.h"

typedef struct {
    akma_device device;
    akma_requester_settings settings;
    akma_sap_ue ue;
    akma_buf message; /* the next to send */
    char identity[sizeof AKMA_SAP_PSK_PREFIX + 2 * AKMA_SAP_SID_LEN];
    akma_fixed_psk psk;
    akma_psk_offer offer;
} run;

static json_t *next_body(const run *self)
{
    akma_narrate(&self->device, "SAP-AKA: sending message %d, %zu octets", self->ue.awaits - 1,
                 self->message.len);
    return json_pack("{so}", "message", akma_json_of_hex(akma_buf_bytes(&self->message)));
}

/* Releases reply. */
static akma_status take_reply(run *self, json_t *reply, akma_error *err)
{
    int number = self->ue.awaits;
    akma_buf in = {0};
    akma_status st = akma_json_unhex(reply, "message", &in);

    akma_narrate(&self->device, "SAP-AKA: received message %d, %zu octets", number, in.len);
    if (st == AKMA_OK)
        st = akma_sap_ue_step(akma_ue_crypto(self->device.ue), &self->ue, &self->message,
                              akma_buf_bytes(&in));
    akma_buf_free(&in);
    akma_json_free(reply);
    return st == AKMA_OK ? st
                         : AKMA_FAIL(err, st, "message %d of SAP-AKA is refused: %s", number,
                                     akma_status_text(st));
}

static akma_status ask_smf(run *self, const akma_ue_context *context, akma_error *err)
{
    const akma_crypto *crypto = akma_ue_crypto(self->device.ue);
    const char *spid = self->settings.url.address.host;
    akma_sap_access access;
    akma_home *home = NULL;
    json_t *reply = NULL;
    akma_status st =
        akma_sap_derive_access(crypto, &access, &context->k_ausf, &context->supi, context->snn);

    if (st == AKMA_OK)
        st = akma_sap_ue_start(crypto, &self->ue, &self->message, &access, spid, akma_now());
    OPENSSL_cleanse(&access, sizeof access);
    if (st != AKMA_OK)
        return AKMA_FAIL(err, st, "cannot ask for %s: %s", spid, akma_status_text(st));
    st = akma_home_new(&home, &self->device, err);
    if (st == AKMA_OK)
        st = akma_home_post(home, "/akma-lab/v1/sap/sessions", next_body(self), &reply, err);
    akma_home_free(home);
    return st == AKMA_OK ? take_reply(self, reply, err) : st;
}

static akma_status get_grant(run *self, akma_error *err)
{
    akma_ue_context context = {0};
    akma_status st = akma_device_ready(&self->device, err);

    if (st == AKMA_OK)
        st = akma_ue_context_of(self->device.ue, &context, err);
    if (st == AKMA_OK && (st = ask_smf(self, &context, err)) == AKMA_E_NOT_FOUND) {
        *err = (akma_error){0};
        st = akma_device_renew(&self->device, context.a_kid, err);
        if (st == AKMA_OK)
            st = akma_ue_context_of(self->device.ue, &context, err);
        if (st == AKMA_OK)
            st = ask_smf(self, &context, err);
    }
    OPENSSL_cleanse(&context, sizeof context);
    return st;
}

static akma_status seal_to_service(run *self, akma_error *err)
{
    const akma_sap_service_key *service = &self->ue.service;
    akma_pe_key *key = NULL;
    akma_buf envelope = {0};
    akma_status st =
        akma_pe_key_from_public(akma_ue_provider(self->device.ue), &key, service->suite,
                                AKMA_SAP_KEY_ID, service->public_key, err);

    if (st != AKMA_OK)
        return st;
    st = akma_pe_seal(key, &envelope, NULL, AKMA_SAP_PURPOSE, akma_buf_bytes(&self->message));
    akma_pe_key_free(key);
    akma_buf_free(&self->message);
    self->message = envelope;
    return st == AKMA_OK ? st : AKMA_FAIL_PLAIN(err, st);
}

static akma_status talk_to_service(run *self, akma_error *err)
{
    akma_requester *requester = NULL;
    akma_status st = seal_to_service(self, err);

    self->settings.kind = AKMA_REQUESTER_CERTIFICATE;
    if (st == AKMA_OK)
        st = akma_requester_open(&requester, &self->device, &self->settings, err);
    while (st == AKMA_OK && self->ue.awaits != 0) {
        const char *path = self->ue.awaits == 4 ? "/sap-aka/v1/requests" : "/sap-aka/v1/eap";
        json_t *reply = NULL;

        st = akma_requester_post(requester, path, next_body(self), &reply, err);
        if (st == AKMA_OK)
            st = take_reply(self, reply, err);
    }
    akma_requester_close(requester);
    return st;
}

static akma_status print_key(const akma_sap_result *result, const char *identity, akma_error *err)
{
    json_t *object = json_pack("{ss ss so}", "eid", result->eid, "psk_identity", identity, "psk",
                               akma_json_of_hex(akma_key_bytes(&result->k_ue3a)));
    akma_buf text = {0};

    akma_put_json(&text, object);
    akma_status st = text.status;
    if (st == AKMA_OK)
        puts(akma_buf_text(&text));
    akma_buf_free(&text);
    akma_json_free(object);
    return st == AKMA_OK ? st : AKMA_FAIL_PLAIN(err, st);
}

/* Prints the key, or opens requester with it. */
static akma_status use_key(run *self, akma_requester **requester, bool print, akma_error *err)
{
    const akma_sap_result *result = &self->ue.result;
    char name[AKMA_HEX_SIZE(AKMA_SAP_SID_LEN)];

    snprintf(self->identity, sizeof self->identity, AKMA_SAP_PSK_PREFIX "%s",
             akma_hex_encode(name, AKMA_ARRAY(result->psk_name)));
    akma_narrate(&self->device, "SAP-AKA: derived K_UE3A for the EID %s", result->eid);
    if (print)
        return print_key(result, self->identity, err);
    self->psk = (akma_fixed_psk){akma_text(self->identity), result->k_ue3a};
    self->offer = akma_psk_offer_fixed(&self->psk);
    self->settings.kind = AKMA_REQUESTER_OFFER;
    self->settings.offer = &self->offer;
    return akma_requester_open(requester, &self->device, &self->settings, err);
}

static akma_status sap(const akma_args *args, akma_error *err)
{
    run self = {0};
    akma_requester *requester = NULL;
    int lock = -1;
    akma_status st = akma_ue_requester_settings(&self.settings, args, akma_operand(args, 0), err);

    if (st == AKMA_OK)
        st = akma_ue_open(&self.device, args, err);
    /* Each run replaces the device's key at the service, so none may come between two steps. */
    if (st == AKMA_OK)
        st = akma_state_lock(&lock, akma_ue_settings_of(self.device.ue)->state, "sap", err);
    if (st == AKMA_OK)
        st = get_grant(&self, err);
    if (st == AKMA_OK)
        st = talk_to_service(&self, err);
    if (st == AKMA_OK)
        st = use_key(&self, &requester, akma_arg(args, "key") != NULL, err);
    akma_state_unlock(lock);
    if (st == AKMA_OK && requester != NULL)
        st = akma_ue_print(requester, NULL, err);
    akma_requester_close(requester);
    akma_buf_free(&self.message);
    akma_ue_close(&self.device);
    OPENSSL_cleanse(&self, sizeof self);
    return st;
}

static const akma_option options[] = {
    AKMA_UE_OPTIONS,
    AKMA_UE_LINK_OPTIONS,
    {.name = "key", .help = "print the EID and the PSK as JSON, in place of fetching the URL"},
    {0},
};

static const akma_command commands[] = {
    {.name = "sap",
     .operands = "URL",
     .help = "Research: authenticate to a service by SAP-AKA, and fetch the URL with that key",
     .options = options,
     .min_operands = 1,
     .max_operands = 1,
     .run = sap},
    {0},
};

const akma_ue_module akma_ue_sap_module = {.cli = {.commands = commands}};
