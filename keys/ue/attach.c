#include "keys/ue/attach.h"

#include "core/eap/keys.h"
#include <stdio.h>
#include <strings.h>

#include <openssl/crypto.h>

#include "keys/ue/agent.h"
#include "keys/ue/standing.h"
#include "keys/ue/state.h"
#include "support/clock.h"

#define AUTHENTICATIONS "/akma-lab/v1/ue-authentications"

#define ADOPTED "kausf" /* in place of a method's name */

/* The network forgets a pending authentication when another of the same SIM overtakes it. */
#define MAX_STARTS 3

static akma_status post(akma_attach *attach, const char *path, json_t *body, akma_error *err)
{
    akma_json_free(attach->reply);
    return akma_home_post(attach->home, path, body, &attach->reply, err);
}

/* body with one more member, or NULL. */
static json_t *with_text(json_t *body, const char *name, const char *text)
{
    if (json_object_set_new(body, name, json_string(text)) == 0)
        return body;
    akma_json_free(body);
    return NULL;
}

akma_status akma_attach_suci(akma_attach *attach, akma_buf *out, akma_error *err)
{
    static const char *const schemes[] = {"the null scheme, which hides nothing", "profile A",
                                          "profile B"};
    akma_status st = akma_sim_suci(&attach->sim, out, err);

    /* The scheme's output is the last field, in hex. */
    if (st == AKMA_OK)
        akma_narrate(attach->device, "SIM: made a SUCI with %s, %zu octets",
                     schemes[attach->sim.home.scheme],
                     strlen(strrchr(akma_buf_text(out), '-') + 1) / 2);
    return st;
}

akma_status akma_attach_start(akma_attach *attach, const char *auth_type, json_t *body,
                              akma_error *err)
{
    body = with_text(with_text(body, "authType", auth_type), "servingNetworkName", attach->snn);
    return post(attach, AUTHENTICATIONS, body, err);
}

akma_status akma_attach_confirm(akma_attach *attach, json_t *body, akma_error *err)
{
    const char *id = akma_json_text(attach->reply, "authCtxId");

    if (id == NULL) {
        akma_json_free(body);
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "the home network's reply lacks authCtxId");
    }

    if (attach->device->hooks != NULL)
        attach->device->hooks->commit(attach->device->hooks->arg);

    akma_status st =
        post(attach, AUTHENTICATIONS "/confirmation", with_text(body, "authCtxId", id), err);
    attach->overtaken = st == AKMA_E_NOT_FOUND;
    return st;
}

static akma_status find_method(const akma_attach_method **method, const akma_device *device,
                               const char *name, akma_error *err)
{
    static const akma_attach_method *const standard[] = {&akma_attach_5g_aka,
                                                         &akma_attach_eap_aka_prime, NULL};
    const akma_config *root = akma_ue_config(device->ue);
    const char *wanted =
        name != NULL ? name
                     : akma_config_text(root, "home_network.method", akma_attach_5g_aka.name, err);
    akma_buf names = {0};

    for (const akma_attach_method *const *at = device->methods != NULL ? device->methods : standard;
         *at != NULL; at++) {
        akma_put_format(&names, "%s%s", names.len > 0 ? ", " : "", (*at)->name);
        if (strcasecmp((*at)->name, wanted) == 0)
            *method = *at;
    }
    if (*method == NULL && name != NULL)
        akma_error_set(err, AKMA_E_USAGE, "unknown method '%.40s'; choose from %s", name,
                       akma_buf_text(&names));
    else if (*method == NULL)
        akma_config_refuse(root, "home_network.method", err, "this program attaches by %s",
                           akma_buf_text(&names));
    akma_buf_free(&names);
    return *method != NULL ? err->status : name != NULL ? AKMA_E_USAGE : AKMA_E_CONFIG;
}

/* Checked by building an A-KID, so that a bad label is found before the network is asked. */
static akma_status read_form(akma_a_tid_form *form, const akma_ue *ue, const akma_sim *sim,
                             akma_error *err)
{
    const akma_config *root = akma_ue_config(ue);
    const char *label = akma_config_text(root, "a_kid.label", "atid", err);
    char trial[AKMA_A_KID_SIZE];

    form->hex =
        akma_config_choice(root, "a_kid.encoding", 0, AKMA_NAMES("base64", "hex"), err) == 1;
    if (akma_copy_text(form->label, sizeof form->label, akma_text(label)) != AKMA_OK ||
        akma_a_kid_build(trial, sim->home.rid, &(akma_key){0}, &sim->home.plmn, form) != AKMA_OK)
        akma_config_refuse(root, "a_kid.label", err,
                           "expected up to 8 lower-case letters that cannot be taken for '%s'",
                           AKMA_CONCEALED_LABEL);
    return err->status;
}

/* The network's last word: that it agrees, on the A-KID too. */
static akma_status check_outcome(const json_t *reply, akma_ue_context *context, akma_error *err)
{
    const char *result = akma_json_text(reply, "authResult");
    const char *a_kid = akma_json_text(reply, "aKId");
    const char *expiry = akma_json_text(reply, "expiry");

    if (result == NULL || strcmp(result, "AUTHENTICATION_SUCCESS") != 0)
        return AKMA_FAIL(err, AKMA_E_FORBIDDEN, "the home network did not report success: %.60s",
                         result != NULL ? result : "no authResult");
    if (a_kid != NULL && strcmp(a_kid, context->a_kid) != 0)
        return AKMA_FAIL(err, AKMA_E_CONFIG,
                         "the home network's A-KID is %.128s and the device's is %s; a_kid.label "
                         "and a_kid.encoding in ue.yaml must match the network's",
                         a_kid, context->a_kid);
    akma_standing_set_clock(context, reply);
    /* A device whose clock runs far ahead leaves expiry to the services. One that is less ahead
     * must not attach early, which ends its concealed ids together. */
    if (expiry == NULL || !akma_rfc3339_decode(&context->expiry, akma_text(expiry)) ||
        context->expiry <= context->attached)
        context->expiry = 0;
    else if (context->clock_offset < 0)
        context->expiry -= context->clock_offset;
    return AKMA_OK;
}

static akma_status derive_context(const akma_attach *attach, akma_ue_context *context,
                                  const akma_a_tid_form *form, akma_error *err)
{
    const akma_provider *provider = akma_ue_provider(attach->device->ue);
    const akma_sim *sim = &attach->sim;
    akma_key a_tid;

    context->supi = sim->supi;
    context->attached = akma_now();
    memcpy(context->snn, attach->snn, sizeof context->snn);

    akma_status st = akma_derive_k_akma(provider, &context->k_akma, &context->k_ausf, &sim->supi);
    if (st == AKMA_OK)
        st = akma_derive_a_tid(provider, &a_tid, &context->k_ausf, &sim->supi);
    if (st == AKMA_OK)
        st = akma_a_kid_build(context->a_kid, sim->home.rid, &a_tid, &sim->home.plmn, form);
    if (st != AKMA_OK)
        return AKMA_FAIL(err, st, "cannot derive K_AKMA: %s", akma_status_text(st));
    akma_narrate(attach->device, "derived K_AKMA, and the A-KID %s", context->a_kid);
    return AKMA_OK;
}

static akma_status authenticate(akma_attach *attach, const akma_attach_method *method,
                                akma_key *k_ausf, akma_error *err)
{
    if (method->need == AKMA_NEEDS_NOTHING)
        return method->run(attach, k_ausf, err);

    akma_status st = akma_home_new(&attach->home, attach->device, err);
    if (st != AKMA_OK)
        return st;
    for (int starts = 0; starts < MAX_STARTS && (starts == 0 || attach->overtaken); starts++) {
        akma_narrate(attach->device, "attaching by %s to %s", method->name, attach->snn);
        attach->overtaken = false;
        *err = (akma_error){0};
        st = method->run(attach, k_ausf, err);
    }
    return st;
}

static akma_status adopt(const akma_attach *attach, const akma_agreement *agreed, akma_key *k_ausf,
                         akma_error *err)
{
    const akma_sim *sim = &attach->sim;
    akma_eap_names names = {AKMA_EAP_LABEL, akma_supi_bare(&sim->supi), attach->snn};
    akma_aka_vector vector;
    akma_5g_aka keys;
    akma_eap_keys eap_keys;

    *k_ausf = agreed->k_ausf;
    if (!agreed->is_challenge)
        return AKMA_OK;

    akma_status st = akma_sim_recompute(sim, &vector, agreed->rand, agreed->autn, err);
    if (st != AKMA_OK)
        return st;
    if (agreed->by_eap) {
        st = akma_eap_derive(sim->crypto, &eap_keys, &names, &vector);
        akma_eap_k_ausf(k_ausf, &eap_keys);
    } else {
        st = akma_5g_aka_derive(sim->crypto, &keys, &vector, attach->snn);
        *k_ausf = keys.k_ausf;
    }
    OPENSSL_cleanse(&vector, sizeof vector);
    OPENSSL_cleanse(&keys, sizeof keys);
    OPENSSL_cleanse(&eap_keys, sizeof eap_keys);
    return st == AKMA_OK ? st : AKMA_FAIL_PLAIN(err, st);
}

static akma_status check_need(const akma_sim *sim, akma_method_need need, akma_error *err)
{
    if (sim->is_card && need == AKMA_NEEDS_K)
        return AKMA_FAIL(err, AKMA_E_UNSUPPORTED,
                         "this needs the SIM's key itself, which a card never gives; use 5g-aka");
    if (!sim->is_card && !sim->has_keys && need != AKMA_NEEDS_NOTHING)
        return AKMA_FAIL(err, AKMA_E_CONFIG, "%s has no `key`, so the device can only use --kausf",
                         sim->path);
    return AKMA_OK;
}

/* What a card's file holds before it is first written. */
static bool is_empty(const akma_key *key)
{
    uint8_t any = 0, all = 0xff;

    for (size_t i = 0; i < sizeof key->bytes; i++) {
        any |= key->bytes[i];
        all &= key->bytes[i];
    }
    return any == 0 || all == 0xff;
}

/* One of method and agreed is NULL. A key that comes with no word from the home network keeps the
 * clock of old. */
static akma_status attach_locked(const akma_device *device, const akma_attach_method *method,
                                 const akma_agreement *agreed, const akma_ue_context *old,
                                 akma_error *err)
{
    akma_attach attach = {.device = device};
    akma_ue_context context = {.dates_ids = old->dates_ids || old->a_kid[0] == '\0',
                               .clock_offset = old->clock_offset};
    akma_a_tid_form form = {0};
    akma_method_need need = method != NULL         ? method->need
                            : agreed->is_challenge ? AKMA_NEEDS_K
                                                   : AKMA_NEEDS_NOTHING;
    akma_status st = akma_sim_open(&attach.sim, device, err);

    snprintf(context.method, sizeof context.method, "%s", method != NULL ? method->name : ADOPTED);
    if (st == AKMA_OK) {
        akma_plmn_snn(attach.snn, &attach.sim.home.plmn);
        if (agreed != NULL && agreed->snn != NULL)
            snprintf(attach.snn, sizeof attach.snn, "%s", agreed->snn);
        st = read_form(&form, device->ue, &attach.sim, err);
    }
    if (st == AKMA_OK)
        st = check_need(&attach.sim, need, err);
    if (st == AKMA_OK)
        st = agreed != NULL ? adopt(&attach, agreed, &context.k_ausf, err)
                            : authenticate(&attach, method, &context.k_ausf, err);
    if (st == AKMA_OK && is_empty(&context.k_ausf))
        st =
            AKMA_FAIL(err, AKMA_E_MALFORMED, "that K_AUSF is empty: no authentication has made it");
    if (st == AKMA_OK)
        st = derive_context(&attach, &context, &form, err);
    if (st == AKMA_OK && need != AKMA_NEEDS_NOTHING && method != NULL)
        st = check_outcome(attach.reply, &context, err);
    if (st == AKMA_OK)
        st = akma_ue_store(device->ue, &context, err);
    akma_json_free(attach.reply);
    akma_home_free(attach.home);
    akma_sim_close(&attach.sim);
    OPENSSL_cleanse(&context, sizeof context);
    return st;
}

akma_status akma_device_context(const akma_device *device, akma_ue_context *context,
                                akma_error *err)
{
    akma_sim sim;
    akma_status st = akma_ue_context_of(device->ue, context, err);

    /* A context serves without its SIM, but not in place of another's. No card is asked here. */
    if (st == AKMA_OK && akma_sim_load(&sim, device->ue, NULL) == AKMA_OK && !sim.is_card &&
        strcmp(sim.supi.text, context->supi.text) != 0) {
        OPENSSL_cleanse(context, sizeof *context);
        st = akma_ue_must_attach(device->ue, AKMA_E_NOT_FOUND,
                                 "the stored context is another SIM's", err);
    }
    OPENSSL_cleanse(&sim, sizeof sim);
    return st;
}

/* Why, and by what, a context is to be replaced. */
typedef struct {
    const char *method;           /* its name, or NULL for the setting */
    const akma_agreement *agreed; /* or NULL; taken in place of any method */
    const char *stale;            /* the A-KID to replace, "" for none, or NULL for any */
    bool is_hearsay;              /* only a service says that it is stale */
} order;

/* Whether a context that a service has refused stays. A service that could make a device attach
 * would see that device's concealed ids die together. */
static akma_status ask_home(const akma_device *device, akma_ue_context *old, bool *stays,
                            akma_error *err)
{
    akma_error why = {0};
    akma_status st = akma_standing_ask(device, old, stays, &why);

    if (*stays)
        akma_narrate(device, "the home network says that the key is good");
    /* Another stack's key is only read again, which ends none. */
    if (st == AKMA_OK || strcmp(old->method, ADOPTED) == 0 ||
        strcmp(old->method, AKMA_STORED_KEY_METHOD) == 0)
        return AKMA_OK;
    return AKMA_FAIL(err, st, "%s", why.text);
}

/* old is the stored context, or all zero. */
static akma_status carry_out(const akma_device *device, const order *what, akma_ue_context *old,
                             bool *stays, akma_error *err)
{
    const akma_attach_method *method = NULL;
    const char *origin = what->stale != NULL ? old->method : "";
    bool rereads = strcmp(origin, AKMA_STORED_KEY_METHOD) == 0;
    akma_status st = AKMA_OK;

    if (what->is_hearsay && old->a_kid[0] != '\0' && strcmp(old->a_kid, what->stale) == 0)
        st = ask_home(device, old, stays, err);
    if (st != AKMA_OK || *stays)
        return st;
    /* An attach of our own would end the key that the other stack holds. */
    if (strcmp(origin, ADOPTED) == 0)
        return AKMA_FAIL(err, AKMA_E_STATE,
                         "this key came from another 5G stack: give akma-ue attach that stack's "
                         "latest --kausf, or --rand and --autn; or run it with neither");
    if (what->agreed == NULL)
        st = find_method(&method, device, rereads ? AKMA_STORED_KEY_METHOD : what->method, err);
    return st == AKMA_OK ? attach_locked(device, method, what->agreed, old, err) : st;
}

static void carry_out_with_hooks(const akma_device *device, const order *what, akma_ue_context *old,
                                 akma_error *err)
{
    const akma_attach_hooks *hooks = device->hooks;
    bool is_refused = what->stale != NULL && what->stale[0] != '\0', stays = false;

    if (hooks != NULL && hooks->begin != NULL &&
        hooks->begin(hooks->arg, is_refused, err) != AKMA_OK)
        return;
    /* A step that has recovered may have left its error behind. */
    err->status = carry_out(device, what, old, &stays, err);
    if (hooks != NULL)
        hooks->end(hooks->arg, stays, err);
}

/* Whether there is a live context whose A-KID is not stale. With no stale there is none. Sets err
 * only for one that a later release wrote, which must stay. */
static bool has_context_but(const akma_device *device, const char *stale, akma_ue_context *context,
                            akma_error *err)
{
    akma_error why = {0};
    bool is_found = akma_device_context(device, context, &why) == AKMA_OK;

    if (why.status == AKMA_E_UNSUPPORTED)
        akma_error_set(err, why.status, "%s", why.text);
    if (!is_found)
        OPENSSL_cleanse(context, sizeof *context);
    return is_found && stale != NULL && !akma_ue_has_expired(context) &&
           strcmp(context->a_kid, stale) != 0;
}

static akma_status replace_context(const akma_device *device, const order *what, akma_error *err)
{
    const akma_ue_settings *settings = akma_ue_settings_of(device->ue);
    akma_ue_context old;
    akma_error why = {0};
    int lock = -1;

    if (settings->agent != NULL && what->stale != NULL)
        return akma_agent_ask(settings->agent,
                              json_pack("{ss ss}", "ask", "renew", "a_kid", what->stale), NULL,
                              AKMA_AGENT_WAIT_MS, err);
    if (akma_state_lock(&lock, settings->state, "attach", &why) == AKMA_OK &&
        !has_context_but(device, what->stale, &old, &why) && why.status == AKMA_OK)
        carry_out_with_hooks(device, what, &old, &why);
    akma_state_unlock(lock);
    OPENSSL_cleanse(&old, sizeof old);
    return why.status == AKMA_OK ? AKMA_OK : AKMA_FAIL(err, why.status, "%s", why.text);
}

akma_status akma_device_attach(const akma_device *device, const char *method, akma_error *err)
{
    return replace_context(device, &(order){.method = method}, err);
}

akma_status akma_device_renew(const akma_device *device, const char *stale, akma_error *err)
{
    return replace_context(device, &(order){.stale = stale}, err);
}

akma_status akma_device_recover(const akma_device *device, const char *refused, akma_error *err)
{
    return replace_context(device, &(order){.stale = refused, .is_hearsay = true}, err);
}

akma_status akma_device_ready(const akma_device *device, akma_error *err)
{
    akma_ue_context context;
    bool is_ready = akma_ue_settings_of(device->ue)->agent != NULL ||
                    has_context_but(device, "", &context, NULL);

    OPENSSL_cleanse(&context, sizeof context);
    return is_ready ? AKMA_OK : akma_device_renew(device, "", err);
}

akma_status akma_device_adopt(const akma_device *device, const akma_agreement *agreed,
                              akma_error *err)
{
    return replace_context(device, &(order){.agreed = agreed}, err);
}
