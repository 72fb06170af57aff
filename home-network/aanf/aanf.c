#include "home-network/aanf/aanf.h"

#include <stdio.h>
#include <stdlib.h>

#include <openssl/crypto.h>

#include "home-network/module.h"
#include "home-network/pe/pe.h"
#include "support/clock.h"
#include "support/log.h"
#include "support/rate.h"

/* What an AF is told about its user (TS 33.535 6.2.1). */
typedef enum {
    TELL_SUPI,
    TELL_GPSI,
    TELL_NOTHING
} disclosure;

typedef struct {
    int64_t lifetime;
    disclosure identity;
    bool registered_last;
    /* By AF; or NULL. Apart, so that ids which a stranger makes up cost no subscriber its key. */
    akma_rate_table *key_rates, *miss_rates;
    akma_metric *given;
    akma_metric *refused;
} aanf;

int64_t akma_aanf_expiry(const akma_hn *hn, const akma_context *context)
{
    const aanf *self = akma_hn_state(hn, &akma_aanf_module);
    return (context->lasts ? akma_now() : context->registered) + self->lifetime;
}

akma_status akma_aanf_find(const akma_hn *hn, akma_context *context, const char *a_kid,
                           akma_error *err)
{
    akma_status st = akma_context_get(hn->store, context, a_kid, err);
    const aanf *self = akma_hn_state(hn, &akma_aanf_module);
    int64_t expiry = akma_aanf_expiry(hn, context);
    if (st == AKMA_OK && (expiry <= akma_now() || expiry > akma_latest_expiry(self->lifetime))) {
        OPENSSL_cleanse(context, sizeof *context);
        return AKMA_FAIL(err, AKMA_E_NOT_FOUND, "the context has expired");
    }
    return st;
}

static bool is_concealed(akma_a_kid *id, const char *text)
{
    return akma_a_kid_parse(id, akma_text(text)) == AKMA_OK && id->concealed;
}

/* One reply whatever the reason, which is in call->err: the AF must learn nothing from it. */
static akma_status refuse_key(akma_hn_call *call)
{
    const aanf *self = call->state;
    akma_metric_add(self->refused, 1);
    akma_log(AKMA_LOG_DEBUG, "no key for %s: %s", call->af_id.fqdn, call->err.text);
    return akma_hn_refuse(call, 403, "K_AKMA_NOT_PRESENT",
                          "no key for this aKId and afId; the device should authenticate again");
}

static akma_status refuse_stranger(akma_hn_call *call)
{
    const char *text = akma_json_text(call->body, "aKId");
    akma_a_kid id;
    return text != NULL && is_concealed(&id, text) ? refuse_key(call) : AKMA_E_FORBIDDEN;
}

static akma_status put_identity(akma_hn_call *call, const akma_context *context, disclosure tell)
{
    const akma_supi *supi = &context->supi;
    if (tell == TELL_NOTHING)
        return AKMA_OK;
    if (tell == TELL_SUPI && strcmp(supi->text, context->gpsi) != 0)
        return akma_hn_put(call, "supi", json_string(supi->text));
    if (context->gpsi[0] != '\0')
        return akma_hn_put(call, "gpsi", json_string(context->gpsi));

    akma_subscriber subscriber = {0};
    akma_status st = akma_udm_find(call->hn->store, &subscriber, supi, &call->err);
    if (st == AKMA_OK && subscriber.gpsi[0] != '\0')
        st = akma_hn_put(call, "gpsi", json_string(subscriber.gpsi));
    OPENSSL_cleanse(&subscriber, sizeof subscriber);
    return st == AKMA_E_NOT_FOUND ? AKMA_OK : st;
}

static akma_status put_key(akma_hn_call *call, const akma_key *k_af, int64_t expiry)
{
    char time[AKMA_RFC3339_SIZE];
    akma_status st = akma_hn_put(call, "kaf", akma_json_of_hex(akma_key_bytes(k_af)));
    if (st == AKMA_OK)
        st = akma_hn_put(call, "expiry", json_string(akma_rfc3339_encode(time, expiry)));
    return st;
}

static akma_status give_plain(akma_hn_call *call, const char *a_kid, disclosure tell)
{
    akma_context context = {0};
    akma_key k_af = {0};
    akma_status st = akma_aanf_find(call->hn, &context, a_kid, &call->err);
    if (st == AKMA_OK)
        st = akma_derive_k_af(call->hn->provider, &k_af, &context.k_akma, &call->af_id);
    if (st == AKMA_OK)
        st = put_key(call, &k_af, akma_aanf_expiry(call->hn, &context));
    if (st == AKMA_OK)
        st = put_identity(call, &context, tell);
    OPENSSL_cleanse(&context, sizeof context);
    OPENSSL_cleanse(&k_af, sizeof k_af);
    return st;
}

static akma_status give_concealed(akma_hn_call *call, const akma_a_kid *id, bool anonymous)
{
    akma_pe_grant grant = {0};
    akma_status st =
        akma_pe_resolve(call->hn, akma_aanf_find, &grant, id, &call->af_id, &call->err);
    if (st == AKMA_OK)
        st = put_key(call, &grant.k_af, grant.expiry);
    if (st == AKMA_OK && !anonymous && grant.h_id[0] != '\0')
        st = akma_hn_put(call, "gpsi", json_sprintf("extid-%s@%s", grant.h_id, call->hn->realm));
    OPENSSL_cleanse(&grant, sizeof grant);
    return st;
}

static akma_rate *rate_of(akma_rate_table *rates, const akma_hn_call *call)
{
    return akma_rate_of(rates, akma_text(call->af_id.fqdn));
}

static akma_status spend(akma_rate_table *rates, akma_hn_call *call)
{
    if (rates == NULL || akma_rate_take(rate_of(rates, call), akma_uptime_us()))
        return AKMA_OK;
    return akma_hn_refuse(call, 429, "NF_CONGESTION_RISK",
                          "this AF is past its limit of key requests; slow down");
}

static akma_status refuse_miss(akma_hn_call *call)
{
    const aanf *self = call->state;
    if (self->key_rates != NULL)
        akma_rate_refund(rate_of(self->key_rates, call));
    akma_status st = spend(self->miss_rates, call);
    return st == AKMA_OK ? refuse_key(call) : st;
}

static akma_status admit(akma_hn_call *call)
{
    const aanf *self = call->state;
    for (size_t i = 0; akma_hn_modules[i] != NULL; i++) {
        if (akma_hn_modules[i]->withholds != NULL && akma_hn_modules[i]->withholds(&call->af_id))
            return akma_hn_refuse(call, 403, "AF_NOT_AUTHORIZED",
                                  "the keys of this afId are the home network's own");
    }
    return spend(self->key_rates, call);
}

/* We have none of the optional features (TS 29.500 6.6.2). */
static akma_status answer_features(akma_hn_call *call)
{
    return json_object_get(call->body, "suppFeat") != NULL
               ? akma_hn_put(call, "suppFeat", json_string("0"))
               : AKMA_OK;
}

static akma_status retrieve(akma_hn_call *call, disclosure tell)
{
    const aanf *self = call->state;
    const json_t *anon_ind = json_object_get(call->body, "anonInd");
    const char *a_kid = NULL;
    akma_status st = akma_hn_text(call, call->body, "aKId", &a_kid);
    if (st == AKMA_OK && anon_ind != NULL && !json_is_boolean(anon_ind)) {
        st = akma_hn_incorrect(call, "anonInd", "true or false");
        call->cause = "OPTIONAL_IE_INCORRECT";
    }
    if (st == AKMA_OK)
        st = answer_features(call);
    if (st == AKMA_OK)
        st = admit(call);
    if (st != AKMA_OK)
        return st;

    akma_a_kid id;
    bool anonymous = json_is_true(anon_ind);
    st = is_concealed(&id, a_kid) ? give_concealed(call, &id, anonymous)
                                  : give_plain(call, a_kid, anonymous ? TELL_NOTHING : tell);
    if (st == AKMA_OK)
        akma_metric_add(self->given, 1);
    return st == AKMA_E_NOT_FOUND ? refuse_miss(call) : st;
}

static akma_status retrieve_at_aanf(akma_hn_call *call)
{
    const aanf *self = call->state;
    return retrieve(call, self->identity);
}

/* The NEF faces outside services, which never get a SUPI (TS 33.535 6.3). */
static akma_status retrieve_at_nef(akma_hn_call *call)
{
    const aanf *self = call->state;
    return retrieve(call, self->identity == TELL_NOTHING ? TELL_NOTHING : TELL_GPSI);
}

static bool has_member(const akma_hn_call *call, const char *name)
{
    const json_t *value = json_object_get(call->body, name);
    return value != NULL && !json_is_null(value) &&
           !(json_is_string(value) && json_string_length(value) == 0);
}

/* A subscriber is named by supi or by gpsi, and never by both (TS 29.535 5.1.6.2.2). */
static akma_status read_owner(akma_hn_call *call, akma_context *context)
{
    const char *text = NULL;
    bool by_gpsi = has_member(call, "gpsi");
    akma_status st = akma_hn_text(call, call->body, by_gpsi ? "gpsi" : "supi", &text);
    if (st != AKMA_OK)
        return st;
    if (!by_gpsi)
        return akma_supi_parse_any(&context->supi, akma_text(text)) == AKMA_OK
                   ? AKMA_OK
                   : akma_hn_incorrect(call, "supi",
                                       "imsi-DIGITS, nai-USER@REALM, gci-ID or gli-ID");
    if (has_member(call, "supi"))
        return akma_hn_incorrect(call, "gpsi", "left out where supi is given");
    if (!akma_gpsi_is_valid(akma_text(text)))
        return akma_hn_incorrect(call, "gpsi", "msisdn-DIGITS or extid-USER@REALM");
    snprintf(context->gpsi, sizeof context->gpsi, "%s", text);
    snprintf(context->supi.text, sizeof context->supi.text, "%s", text);
    return AKMA_OK;
}

/* An A-KID is opaque here, since implementations spell it differently. */
static bool may_register(const char *a_kid)
{
    akma_a_kid id;
    size_t len = 0;
    while (a_kid[len] > ' ' && a_kid[len] <= '~')
        len++;
    return a_kid[len] == '\0' && len > 0 && len < AKMA_STORED_A_KID_SIZE &&
           !is_concealed(&id, a_kid);
}

/* A repeated registration changes nothing, and so does not put off the expiry. */
static akma_status put_if_new(akma_hn_call *call, const char *a_kid, const akma_context *context)
{
    akma_context stored = {0};
    bool repeats =
        akma_context_get(call->hn->store, &stored, a_kid, NULL) == AKMA_OK &&
        stored.registered <= akma_latest_expiry(0) &&
        strcmp(stored.supi.text, context->supi.text) == 0 &&
        akma_bytes_equal(akma_key_bytes(&stored.k_akma), akma_key_bytes(&context->k_akma));
    OPENSSL_cleanse(&stored, sizeof stored);
    return repeats ? AKMA_OK : akma_context_put(call->hn->store, a_kid, context, &call->err);
}

static akma_status register_key(akma_hn_call *call)
{
    const aanf *self = call->state;
    akma_context context = {.registered = akma_now(), .lasts = self->registered_last};
    const char *a_kid = "";
    akma_status st = read_owner(call, &context);
    if (st == AKMA_OK)
        st = akma_hn_text(call, call->body, "aKId", &a_kid);
    if (st == AKMA_OK && !may_register(a_kid))
        st = akma_hn_incorrect(call, "aKId", "an A-KID of at most 511 visible ASCII characters");
    if (st == AKMA_OK)
        st = akma_hn_hex(call, call->body, "kAkma", context.k_akma.bytes, sizeof context.k_akma);
    if (st == AKMA_OK)
        st = put_if_new(call, a_kid, &context);
    if (st == AKMA_E_EXISTS)
        st = akma_hn_incorrect(call, "aKId", "no other subscriber's");
    OPENSSL_cleanse(&context, sizeof context);

    const char *const *echoed =
        AKMA_NAMES(has_member(call, "gpsi") ? "gpsi" : "supi", "aKId", "kAkma");
    for (; st == AKMA_OK && *echoed != NULL; echoed++)
        st = akma_hn_put(call, *echoed, json_copy(json_object_get(call->body, *echoed)));
    return st == AKMA_OK ? answer_features(call) : st;
}

static akma_status remove_context(akma_hn_call *call)
{
    akma_context context = {0};
    akma_status st = read_owner(call, &context);
    if (st == AKMA_OK)
        st = akma_context_remove(call->hn->store, &context.supi, NULL, &call->err);
    if (st == AKMA_E_NOT_FOUND)
        return akma_hn_refuse(call, 404, "AKMA_CONTEXT_NOT_FOUND", "this supi has no AKMA context");
    if (st == AKMA_OK)
        call->status = 204;
    return st;
}

static akma_status start(const akma_hn *hn, akma_server *server, void **state, akma_error *err)
{
    aanf *self = *state = calloc(1, sizeof *self);
    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    const akma_config *root = hn->config;
    akma_config_only(
        root, "aanf",
        AKMA_NAMES("key_seconds", "identity", "requests_per_second", "registered_keys_last"), err);
    self->lifetime = (int64_t)akma_config_uint(root, "aanf.key_seconds", 86400, 1, INT32_MAX, err);
    self->identity = (disclosure)akma_config_choice(root, "aanf.identity", TELL_SUPI,
                                                    AKMA_NAMES("supi", "gpsi", "none"), err);
    self->registered_last = akma_config_bool(root, "aanf.registered_keys_last", false, err);
    int64_t rate = (int64_t)akma_config_uint(root, "aanf.requests_per_second", 0, 0, 1000000, err);
    if (rate > 0 &&
        (!(self->key_rates = akma_rate_table_new(hn->crypto, 65536, 1000000 / rate, rate)) ||
         !(self->miss_rates = akma_rate_table_new(hn->crypto, 65536, 1000000 / rate, rate))))
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);

    akma_metrics *metrics = akma_server_metrics(server);
    const char *help = "Requests for an application key";
    self->given = akma_metric_new(metrics, "akma_aanf_keys_total{result=\"given\"}", help);
    self->refused = akma_metric_new(metrics, "akma_aanf_keys_total{result=\"not_present\"}", help);
    return err->status;
}

static void stop(void *state)
{
    aanf *self = state;
    akma_rate_table_free(self->key_rates);
    akma_rate_table_free(self->miss_rates);
    free(self);
}

static const akma_hn_route ROUTES[] = {
    {.path = "/naanf-akma/v1/register-anchorkey", AKMA_HN_FOR_AUSF, register_key},
    {.path = "/naanf-akma/v1/remove-context", AKMA_HN_FOR_AUSF, remove_context},
    {.path = "/naanf-akma/v1/retrieve-applicationkey",
     AKMA_HN_FOR_AFS,
     retrieve_at_aanf,
     true,
     refuse_stranger},
    {.path = "/3gpp-akma/v1/retrieve", AKMA_HN_FOR_AFS, retrieve_at_nef, true, refuse_stranger},
    {0},
};

const akma_hn_module akma_aanf_module = {
    .section = "aanf",
    .schema = &akma_contexts_schema,
    .start = start,
    .stop = stop,
    .routes = ROUTES,
    .forget = "DELETE FROM contexts WHERE supi IN (SELECT supi FROM leaving)",
};
