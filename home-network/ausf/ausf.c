#include "home-network/ausf/ausf.h"

#include <stdio.h>
#include <stdlib.h>

#include <openssl/crypto.h>

#include "core/eap/keys.h"
#include "core/kdf.h"
#include "core/suci.h"
#include "home-network/5gc/5gc.h"
#include "home-network/5gc/nudm.h"
#include "home-network/aanf/aanf.h"
#include "home-network/ausf/suci_keys.h"
#include "home-network/module.h"
#include "support/clock.h"
#include "support/log.h"

#define USUAL_SNN "5G:mnc001.mcc001.3gppnetwork.org"

typedef struct {
    akma_suci_keys suci_keys;
    const char *rid;
    akma_a_tid_form form;
    int64_t answer_seconds;
    uint8_t ind;
    akma_metric *started;
    akma_metric *succeeded;
} ausf;

static const ausf *ausf_of(const akma_hn_call *call)
{
    return akma_hn_state(call->hn, &akma_ausf_module);
}

static bool has_core(const akma_hn *hn)
{
    return akma_5gc_of(hn) != NULL && akma_5gc_of(hn)->attach_rates != NULL;
}

static akma_status reveal(akma_hn_call *call, akma_auth_result *result, akma_bytes text)
{
    akma_suci suci;
    if (akma_suci_parse(&suci, text) != AKMA_OK)
        return akma_hn_incorrect(call, "supiOrSuci", "a SUCI of scheme 0, 1 or 2, or a SUPI");
    const akma_ecdh *key = ausf_of(call)->suci_keys.by_id[suci.key_id];
    akma_status st = akma_suci_reveal(call->hn->crypto, &result->supi, &suci, key);
    result->plmn = suci.plmn;
    memcpy(result->rid, suci.rid, sizeof result->rid);
    if (has_core(call->hn) && (st == AKMA_E_WRONG_KEY || st == AKMA_E_BAD_MAC)) {
        result->origin = AKMA_BY_CORE;
        return AKMA_OK;
    }
    if (st == AKMA_E_WRONG_KEY)
        return akma_hn_refuse(call, 403, "INVALID_HN_PUBLIC_KEY_IDENTIFIER",
                              "the home network has no key %u for protection scheme %d",
                              suci.key_id, (int)suci.scheme);
    if (st != AKMA_OK)
        return akma_hn_refuse(call, 403, "INVALID_SCHEME_OUTPUT",
                              "the SUCI does not open; check the SIM's homeNetworkPublicKey");
    return AKMA_OK;
}

akma_status akma_ausf_read_snn(akma_hn_call *call, akma_auth_result *result)
{
    const char *snn = NULL;
    akma_status st = akma_hn_text(call, call->body, "servingNetworkName", &snn);
    if (st == AKMA_OK &&
        (strncmp(snn, "5G:", 3) != 0 ||
         (strlen(snn) > strlen(USUAL_SNN) && !akma_snn_is_valid(snn)) ||
         akma_copy_text(result->snn, sizeof result->snn, akma_text(snn)) != AKMA_OK))
        st = akma_hn_incorrect(call, "servingNetworkName", "like " USUAL_SNN);
    return st;
}

akma_status akma_ausf_identify(akma_hn_call *call, akma_auth_result *result)
{
    const char *name = NULL;
    akma_status st = akma_hn_text(call, call->body, "supiOrSuci", &name);
    if (st == AKMA_OK)
        st = akma_ausf_read_snn(call, result);
    if (st != AKMA_OK)
        return st;
    if (strncmp(name, "suci-", 5) == 0)
        return reveal(call, result, akma_text(name));
    if (akma_supi_parse(&result->supi, akma_text(name)) != AKMA_OK)
        return akma_hn_incorrect(call, "supiOrSuci", "a SUCI or a SUPI");
    return AKMA_OK;
}

static akma_status draw_from_core(akma_hn_call *call, akma_auth_result *result, bool for_eap,
                                  const akma_resync *resync, akma_auth_vector *vector)
{
    if (!akma_snn_is_valid(result->snn))
        return akma_hn_incorrect(call, "servingNetworkName", "like " USUAL_SNN);
    akma_status st = akma_nudm_draw(call, result, resync, vector);
    if (st == AKMA_OK && vector->is_eap != for_eap)
        return akma_hn_refuse(call, 501, "UNSUPPORTED_AUTH_TYPE",
                              "the core gives this subscriber another method; set "
                              "home_network.method in ue.yaml to %s",
                              vector->is_eap ? "eap-aka-prime" : "5g-aka");
    return st;
}

akma_status akma_ausf_challenge(akma_hn_call *call, akma_auth_result *result, bool for_eap,
                                const akma_resync *resync, akma_auth_vector *vector)
{
    const akma_hn *hn = call->hn;
    akma_status st = AKMA_E_NOT_FOUND;
    if (result->origin == AKMA_BY_LAB)
        st = akma_udm_challenge(hn, &vector->aka, &result->turn, &result->supi, ausf_of(call)->ind,
                                resync, &call->err);
    if (st == AKMA_E_NOT_FOUND && (has_core(hn) || result->origin == AKMA_BY_AMF)) {
        result->origin = result->origin == AKMA_BY_LAB ? AKMA_BY_CORE : result->origin;
        call->err = (akma_error){0};
        return draw_from_core(call, result, for_eap, resync, vector);
    }
    if (st == AKMA_E_NOT_FOUND)
        return akma_hn_refuse(call, 404, "USER_NOT_FOUND",
                              "no such subscriber; add it with `akma-hn subscribers import`");
    if (st == AKMA_E_WRONG_KEY)
        return akma_hn_refuse(call, 403, "AUTHENTICATION_REJECTED",
                              "the AUTS is not this subscriber's; check the SIM's K and OPc");
    if (st != AKMA_OK)
        return st;
    vector->is_eap = for_eap;
    return for_eap ? akma_eap_primes(hn->crypto, &vector->primes, result->snn, &vector->aka)
                   : akma_5g_aka_derive(hn->crypto, &vector->keys, &vector->aka, result->snn);
}

akma_status akma_ausf_refuse_stale(akma_hn_call *call)
{
    return akma_hn_refuse(
        call, 404, "CONTEXT_NOT_FOUND",
        "this authentication is unknown, expired, used or overtaken; start again");
}

/* Nothing here can make an AMF authenticate again, so its contexts last. */
akma_status akma_anchor_derive(akma_anchor *made, akma_hn_call *call,
                               const akma_auth_result *result)
{
    const ausf *self = ausf_of(call);
    const akma_provider *provider = call->hn->provider;
    akma_key a_tid = {0};
    *made = (akma_anchor){call->hn, result,
                          .context = {.supi = result->supi,
                                      .registered = akma_now(),
                                      .lasts = result->origin == AKMA_BY_AMF}};
    akma_status st = result->origin != AKMA_BY_LAB && akma_5gc_of(call->hn) != NULL
                         ? akma_nudm_gpsi(call, result, made->context.gpsi)
                         : AKMA_OK;
    if (st == AKMA_OK)
        st = akma_derive_k_akma(provider, &made->context.k_akma, &result->k_ausf, &result->supi);
    if (st == AKMA_OK)
        st = akma_derive_a_tid(provider, &a_tid, &result->k_ausf, &result->supi);
    if (st == AKMA_OK)
        st = akma_a_kid_build(made->a_kid, result->rid[0] != '\0' ? result->rid : self->rid, &a_tid,
                              result->plmn.mcc[0] != '\0' ? &result->plmn : &made->hn->plmn,
                              &self->form);
    return st;
}

akma_status akma_anchor_store(akma_store *held, void *anchor, akma_error *err)
{
    const akma_anchor *made = anchor;
    akma_status st = akma_udm_confirm(held, &made->result->supi, made->result->turn, err);
    if (st == AKMA_OK)
        st = akma_context_put(held, made->a_kid, &made->context, err);
    for (size_t i = 0; st == AKMA_OK && akma_hn_modules[i] != NULL; i++) {
        const akma_hn_module *module = akma_hn_modules[i];
        if (module->authenticated != NULL && akma_hn_is_on(made->hn, module))
            st = module->authenticated(akma_hn_state(made->hn, module), held, made->result, err);
    }
    return st;
}

akma_status akma_ausf_succeeded(akma_hn_call *call, const akma_auth_result *result)
{
    akma_metric_add(ausf_of(call)->succeeded, 1);
    akma_log(AKMA_LOG_DEBUG, "%s has authenticated", result->supi.text);
    return akma_hn_put(call, "authResult", json_string("AUTHENTICATION_SUCCESS"));
}

/* The device dates its concealed ids by it. */
static akma_status tell_time(akma_hn_call *call)
{
    char now[AKMA_RFC3339_SIZE];
    return akma_hn_put(call, "time", json_string(akma_rfc3339_encode(now, akma_now())));
}

/* Replaces the subscriber's AKMA context with one from K_AUSF, durably, and adds authResult, aKId,
 * expiry and time to the reply. */
static akma_status succeed(akma_hn_call *call, const akma_auth_result *result)
{
    akma_anchor made;
    char expiry[AKMA_RFC3339_SIZE];
    akma_status st = akma_anchor_derive(&made, call, result);
    if (st == AKMA_OK)
        st = akma_store_transact(call->hn->store, akma_anchor_store, &made, &call->err);
    akma_rfc3339_encode(expiry, akma_aanf_expiry(call->hn, &made.context));
    OPENSSL_cleanse(&made.context, sizeof made.context);
    if (st != AKMA_OK)
        return st == AKMA_E_NOT_FOUND ? akma_ausf_refuse_stale(call) : st;

    st = akma_ausf_succeeded(call, result);
    if (st == AKMA_OK)
        st = akma_hn_put(call, "aKId", json_string(made.a_kid));
    if (st == AKMA_OK)
        st = akma_hn_put(call, "expiry", json_string(expiry));
    return st == AKMA_OK ? tell_time(call) : st;
}

/* Only the holder of K_AKMA is told that a context lives, so that no observer can watch an A-KID.
 */
static akma_status check_context(akma_hn_call *call)
{
    akma_context context = {0};
    akma_key shown = {0}, proof = {0};
    const char *a_kid = NULL;
    akma_status st = akma_hn_text(call, call->body, "aKId", &a_kid);
    if (st == AKMA_OK)
        st = akma_hn_hex(call, call->body, "proof", shown.bytes, sizeof shown);
    if (st == AKMA_OK)
        st = akma_aanf_find(call->hn, &context, a_kid, &call->err);
    if (st == AKMA_OK)
        st = akma_subkey(call->hn->crypto, &proof, &context.k_akma, AKMA_CONTEXT_PROOF_LABEL);
    bool is_live =
        st == AKMA_OK && akma_bytes_equal(akma_key_bytes(&shown), akma_key_bytes(&proof));
    OPENSSL_cleanse(&context, sizeof context);
    OPENSSL_cleanse(&proof, sizeof proof);
    if (st == AKMA_OK || st == AKMA_E_NOT_FOUND)
        st = akma_hn_put(call, "live", json_boolean(is_live));
    return st == AKMA_OK ? tell_time(call) : st;
}

/* Finds the method, and gives the call its module's state. */
static const akma_auth_method *choose_method(akma_hn_call *call, const char *auth_type)
{
    for (size_t i = 0; akma_hn_modules[i] != NULL; i++) {
        const akma_hn_module *module = akma_hn_modules[i];
        if (module->method != NULL && strcmp(module->method->auth_type, auth_type) == 0 &&
            akma_hn_is_on(call->hn, module)) {
            call->state = akma_hn_state(call->hn, module);
            return module->method;
        }
    }
    akma_hn_refuse(call, 501, "UNSUPPORTED_AUTH_TYPE",
                   "this home network does not offer that authType; 5G_AKA always works");
    return NULL;
}

/* Ends a step: with an outcome, or by handing the state to the device. */
static akma_status conclude(akma_hn_call *call, const akma_pending *pending)
{
    akma_status st = akma_hn_put(call, "authType", json_string(pending->auth_type));
    if (st != AKMA_OK)
        return st;
    if (pending->auth.failed)
        return akma_hn_put(call, "authResult", json_string("AUTHENTICATION_FAILURE"));
    if (pending->auth.succeeded)
        return succeed(call, &pending->auth.result);

    akma_buf id = {0};
    st = akma_pending_seal(call->hn->store, &id, pending, &call->err);
    if (st == AKMA_OK)
        st = akma_hn_put(call, "authResult", json_string("AUTHENTICATION_ONGOING"));
    if (st == AKMA_OK)
        st = akma_hn_put(call, "authCtxId", json_string(akma_buf_text(&id)));
    akma_buf_free(&id);
    return st;
}

bool akma_ausf_is_late(const akma_hn_call *call, const akma_pending *pending)
{
    return akma_now() > pending->expiry ||
           pending->expiry > akma_latest_expiry(ausf_of(call)->answer_seconds);
}

void akma_ausf_begin(const akma_hn_call *call, akma_pending *pending)
{
    pending->expiry = akma_now() + ausf_of(call)->answer_seconds;
    if (call->questions == NULL)
        akma_metric_add(ausf_of(call)->started, 1);
}

static akma_status begin(akma_hn_call *call)
{
    const char *auth_type = akma_5g_aka_module.method->auth_type;
    if (json_object_get(call->body, "authType") != NULL &&
        akma_hn_text(call, call->body, "authType", &auth_type) != AKMA_OK)
        return AKMA_E_FORBIDDEN;
    const akma_auth_method *method = choose_method(call, auth_type);
    if (method == NULL)
        return AKMA_E_FORBIDDEN;

    akma_pending pending = {0};
    snprintf(pending.auth_type, sizeof pending.auth_type, "%s", method->auth_type);
    akma_ausf_begin(call, &pending);
    call->status = 201;
    akma_status st = method->finds_subscriber ? akma_ausf_read_snn(call, &pending.auth.result)
                                              : akma_ausf_identify(call, &pending.auth.result);
    if (st == AKMA_OK)
        st = method->start(call, &pending.auth);
    if (st == AKMA_OK)
        st = conclude(call, &pending);
    akma_pending_free(&pending);
    return st;
}

static akma_status go_on(akma_hn_call *call)
{
    akma_pending pending = {0};
    const char *id = NULL;
    akma_status st = akma_hn_text(call, call->body, "authCtxId", &id);
    if (st == AKMA_OK && ((!akma_pending_open(call->hn->store, &pending, id, AKMA_BY_LAB) &&
                           !akma_pending_open(call->hn->store, &pending, id, AKMA_BY_CORE)) ||
                          akma_ausf_is_late(call, &pending)))
        st = akma_ausf_refuse_stale(call);
    if (st == AKMA_OK) {
        const akma_auth_method *method = choose_method(call, pending.auth_type);
        st = method != NULL ? method->next(call, &pending.auth) : AKMA_E_FORBIDDEN;
    }
    if (st == AKMA_OK)
        st = conclude(call, &pending);
    akma_pending_free(&pending);
    return st;
}

static void read_a_kid_form(ausf *self, const akma_hn *hn, akma_error *err)
{
    const akma_config *root = hn->config;
    self->rid = akma_config_text(root, "ausf.routing_indicator", "0", err);
    if (!akma_rid_is_valid(akma_text(self->rid)))
        akma_config_refuse(root, "ausf.routing_indicator", err, "expected 1 to 4 digits");

    akma_config_only(root, "ausf.a_kid", AKMA_NAMES("label", "encoding"), err);
    const char *label = akma_config_text(root, "ausf.a_kid.label", "atid", err);
    self->form.hex =
        akma_config_choice(root, "ausf.a_kid.encoding", 0, AKMA_NAMES("base64", "hex"), err) == 1;
    char sample[AKMA_A_KID_SIZE];
    if (akma_copy_text(self->form.label, sizeof self->form.label, akma_text(label)) != AKMA_OK ||
        akma_a_kid_build(sample, "0", &(akma_key){{0}}, &hn->plmn, &self->form) != AKMA_OK)
        akma_config_refuse(root, "ausf.a_kid.label", err,
                           "expected up to 8 lower-case letters that do not start like \"pe\"");
}

static akma_status start(const akma_hn *hn, akma_server *server, void **state, akma_error *err)
{
    ausf *self = *state = calloc(1, sizeof *self);
    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    akma_config_only(hn->config, "ausf",
                     AKMA_NAMES("suci_keys", "routing_indicator", "a_kid", "answer_seconds", "ind"),
                     err);
    read_a_kid_form(self, hn, err);
    self->answer_seconds =
        (int64_t)akma_config_uint(hn->config, "ausf.answer_seconds", 30, 1, 3600, err);
    self->ind = (uint8_t)akma_config_uint(hn->config, "ausf.ind", 0, 0, 31, err);
    akma_suci_keys_load(&self->suci_keys, hn->crypto,
                        akma_config_find(hn->config, "ausf.suci_keys"), err);

    akma_metrics *metrics = akma_server_metrics(server);
    self->started =
        akma_metric_new(metrics, "akma_ausf_started_total", "Primary authentications begun");
    self->succeeded =
        akma_metric_new(metrics, "akma_ausf_succeeded_total", "Primary authentications completed");
    return err->status;
}

static void stop(void *state)
{
    ausf *self = state;
    akma_suci_keys_free(&self->suci_keys);
    free(self);
}

/* Devices conceal under the key with the lowest id. */
static void put_suci_key(akma_buf *yaml, const akma_suci_keys *keys)
{
    for (size_t id = 0; id < AKMA_COUNT(keys->by_id); id++) {
        const akma_ecdh *key = keys->by_id[id];
        if (key == NULL)
            continue;
        akma_put_format(
            yaml,
            "protectionScheme: %d\nhomeNetworkPublicKeyId: %zu\n"
            "homeNetworkPublicKey: '",
            akma_ecdh_curve(key) == AKMA_X25519 ? AKMA_SUCI_PROFILE_A : AKMA_SUCI_PROFILE_B, id);
        akma_put_hex(yaml, akma_ecdh_public(key));
        akma_put_format(yaml, "'\n");
        return;
    }
}

static akma_status equip_devices(akma_lab *lab, akma_error *err)
{
    const akma_config *root = lab->hn.config;
    ausf self = {0};
    read_a_kid_form(&self, &lab->hn, err);
    akma_suci_keys_load(&self.suci_keys, lab->crypto, akma_config_find(root, "ausf.suci_keys"),
                        err);
    akma_put_format(&lab->sim_yaml, "routingIndicator: '%s'\n", self.rid);
    put_suci_key(&lab->sim_yaml, &self.suci_keys);
    if (akma_config_find(root, "ausf.a_kid") != NULL)
        akma_put_format(&lab->ue_yaml, "a_kid: {label: '%s', encoding: %s}\n", self.form.label,
                        self.form.hex ? "hex" : "base64");
    akma_suci_keys_free(&self.suci_keys);
    return err->status;
}

static const akma_hn_route ROUTES[] = {
    {.path = "/akma-lab/v1/ue-authentications", AKMA_HN_FOR_ANYONE, begin},
    {.path = "/akma-lab/v1/ue-authentications/confirmation", AKMA_HN_FOR_ANYONE, go_on},
    {.path = "/akma-lab/v1/context-checks", AKMA_HN_FOR_ANYONE, check_context},
    {0},
};

const akma_hn_module akma_ausf_module = {
    .section = "ausf",
    .equip_devices = equip_devices,
    .start = start,
    .stop = stop,
    .routes = ROUTES,
};
