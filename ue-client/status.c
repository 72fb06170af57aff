#include "ue-client/status.h"

#include <stdio.h>

#include <openssl/crypto.h>

#include "keys/ue/agent.h"
#include "keys/ue/state.h"
#include "support/clock.h"
#include "tls-profiles/profile2/alert.h"
#include "ue-client/module.h"

/* Adds a step, with err's words if it has failed. Returns whether it has not. */
static bool note(json_t *report, const char *step, const akma_error *err, const char *detail)
{
    bool ok = err->status == AKMA_OK;

    json_array_append_new(json_object_get(report, "steps"),
                          json_pack("{ss sb so}", "step", step, "ok", ok, "detail",
                                    akma_json_of_text(ok ? detail : err->text)));
    if (!ok && json_is_true(json_object_get(report, "ok"))) {
        json_object_set_new(report, "ok", json_false());
        json_object_set_new(report, "failed", json_string(step));
    }
    return ok;
}

static json_t *new_report(void)
{
    return json_pack("{sb s[]}", "ok", true, "steps");
}

/* Under the lock of an attach, which may be using the card. */
static void examine_sim(json_t *report, const akma_device *device)
{
    akma_error err = {0};
    akma_sim sim;
    int lock = -1;

    if (akma_sim_load(&sim, device->ue, &err) == AKMA_OK && sim.is_card &&
        akma_state_lock(&lock, akma_ue_settings_of(device->ue)->state, "attach", &err) == AKMA_OK &&
        akma_sim_open(&sim, device, &err) != AKMA_OK)
        sim.supi.text[0] = '\0';
    if (note(report, "sim", &err, sim.is_card ? "a card" : "in software"))
        json_object_set_new(report, "supi", json_string(sim.supi.text));
    akma_sim_close(&sim);
    akma_state_unlock(lock);
}

static void examine_home(json_t *report, const akma_device *device)
{
    akma_error err = {0};
    akma_home *home = NULL;
    bool is_named = akma_config_find(akma_ue_config(device->ue), "home_network.url") != NULL;

    if (is_named &&
        (akma_home_new(&home, device, &err) != AKMA_OK || akma_home_check(home, &err) != AKMA_OK))
        akma_error_set(&err, err.status, "%s; check home_network in ue.yaml, and that it runs",
                       err.text);
    note(report, "home_network", &err, is_named ? "it answers" : "none is set");
    akma_home_free(home);
}

static void examine_key(json_t *report, const akma_device *device)
{
    char expiry[AKMA_RFC3339_SIZE], detail[64] = "it lasts until it is replaced";
    akma_ue_context context;
    akma_error err = {0};

    if (akma_device_context(device, &context, &err) == AKMA_OK) {
        const char *supi = akma_json_text(report, "supi");

        json_object_set_new(report, "a_kid", json_string(context.a_kid));
        if (context.expiry != 0) {
            json_object_set_new(report, "expiry",
                                json_string(akma_rfc3339_encode(expiry, context.expiry)));
            snprintf(detail, sizeof detail, "it expires at %s", expiry);
        }
        if (akma_ue_has_expired(&context))
            akma_ue_must_attach(device->ue, AKMA_E_EXPIRED, "the key has expired", &err);
        else if (supi != NULL && strcmp(supi, context.supi.text) != 0)
            akma_ue_must_attach(device->ue, AKMA_E_NOT_FOUND, "the key is another card's", &err);
    }
    note(report, "key", &err, detail);
    OPENSSL_cleanse(&context, sizeof context);
}

json_t *akma_ue_examine(const akma_device *device)
{
    const char *agent = akma_ue_settings_of(device->ue)->agent;
    json_t *report = NULL;
    akma_error err = {0};

    if (agent != NULL && akma_agent_ask(agent, json_pack("{ss}", "ask", "status"), &report,
                                        2 * AKMA_AGENT_WAIT_MS, &err) == AKMA_OK)
        return report;
    report = new_report();
    if (agent != NULL) {
        note(report, "agent", &err, "");
        return report;
    }
    examine_sim(report, device);
    examine_home(report, device);
    examine_key(report, device);
    return report;
}

/* The alert tells whose fault a refusal is. */
static void blame(const akma_device *device, akma_error *service, akma_error *aanf)
{
    if (service->status != AKMA_E_WRONG_KEY)
        akma_error_set(service, service->status, "%s; check its address and port", service->text);
    else if (akma_is_alert(service, AKMA_ALERT_UNKNOWN_KEY))
        akma_ue_must_attach(device->ue, AKMA_E_NOT_FOUND, "it does not know this key", aanf);
    else if (akma_is_alert(service, AKMA_ALERT_TROUBLE))
        akma_error_set(aanf, AKMA_E_UNAVAILABLE,
                       "the service cannot get the key; see its log, and aanf in its af.yaml");
    else
        akma_error_set(service, service->status,
                       "%s; check that it has AKMA under this name, with Profile 2 and this mode",
                       service->text);
    if (aanf->status != AKMA_OK)
        *service = (akma_error){0};
}

/* A handshake as the drop-in makes it, which replaces no key. */
static void examine_service(json_t *report, const akma_device *device,
                            const akma_requester_settings *settings)
{
    const char *name = settings->url.address.host;
    akma_ue_psk psk = {device->ue, .target = {name, settings->mode, NULL}};
    akma_psk_offer offer = akma_ue_offer(&psk);
    akma_requester_tls tls = {device, .settings = *settings};
    akma_error listed = {0}, service = {0}, aanf = {0};

    if (!akma_ue_lists(device->ue, name))
        akma_error_set(&listed, AKMA_E_CONFIG, "add %s to afs in %s", name,
                       akma_ue_settings_of(device->ue)->path);
    else if (akma_ue_derive(device->ue, &psk.key, &psk.target, AKMA_UA_ID_TLS13_PSK, &listed) ==
                 AKMA_OK &&
             akma_requester_tls_connect(&tls, &offer, &service) != AKMA_OK)
        blame(device, &service, &aanf);
    if (note(report, "listed", &listed, name) &&
        note(report, "service", &service, "it speaks AKMA"))
        note(report, "aanf", &aanf, "the service has this device's key");
    akma_requester_tls_free(&tls);
    akma_ue_key_free(&psk.key);
}

static const char *text_of(const json_t *object, const char *name)
{
    return akma_json_text(object, name) != NULL ? akma_json_text(object, name) : "unknown";
}

/* The first failure becomes the command's own. */
static akma_status print(const json_t *report, bool as_json, akma_error *err)
{
    const json_t *step;
    size_t i;

    if (as_json && json_dumpf(report, stdout, JSON_INDENT(2)) == 0)
        putchar('\n');
    else if (!as_json)
        printf("%-14s%s\n", "subscriber", text_of(report, "supi"));
    json_array_foreach (json_object_get(report, "steps"), i, step) {
        bool ok = json_is_true(json_object_get(step, "ok"));

        if (!as_json)
            printf("%-14s%s: %s\n", text_of(step, "step"), ok ? "ok" : "FAILED",
                   text_of(step, "detail"));
        if (!ok && err->status == AKMA_OK)
            akma_error_set(err, AKMA_E_UNAVAILABLE, "%s: %s", text_of(step, "step"),
                           text_of(step, "detail"));
    }
    fflush(stdout);
    return i > 0 ? err->status : akma_agent_garbled(err);
}

static akma_status run(const akma_args *args, akma_error *err)
{
    const char *service = akma_operand(args, 0);
    akma_requester_settings settings;
    akma_device device = {0};
    akma_buf url = {0};
    akma_status st = AKMA_OK;

    if (service != NULL) {
        akma_put_format(&url, "%s%s", strstr(service, "://") != NULL ? "" : "https://", service);
        st = akma_ue_requester_settings(&settings, args, akma_buf_text(&url), err);
        akma_buf_free(&url);
        if (st == AKMA_OK && akma_host_is_numeric(settings.url.address.host))
            st = AKMA_FAIL(err, AKMA_E_USAGE, "give the service's name, and --connect %s",
                           settings.url.authority);
    }
    if (st == AKMA_OK)
        st = akma_ue_open(&device, args, err);
    if (st == AKMA_OK)
        st = akma_ue_mode(&settings.mode, &device, args, err);
    if (st == AKMA_OK) {
        json_t *report = akma_ue_examine(&device);
        const json_t *steps = json_object_get(report, "steps");

        /* The last step is the key, which serves even while the SIM or the home network is away. */
        if (service != NULL &&
            json_is_true(json_object_get(json_array_get(steps, json_array_size(steps) - 1), "ok")))
            examine_service(report, &device, &settings);
        st = print(report, akma_arg(args, "json") != NULL, err);
        akma_json_free(report);
    }
    akma_ue_close(&device);
    return st;
}

static const akma_option options[] = {
    AKMA_UE_OPTIONS,
    {"json", .help = "print the report as JSON"},
    {"mode", 0, "MODE", .help = "akma, pe or anonymous (default: mode in ue.yaml, or akma)"},
    AKMA_UE_CONNECT_OPTIONS,
    {0},
};

static const akma_command commands[] = {
    {"status", "[FQDN[:PORT]]",
     "Tell who the device is, and try each step of a connection\n"
     "It attaches nothing. Exits with 1, and names the cure, if a step fails.",
     options, 0, 1, run},
    {0},
};

const akma_ue_module akma_ue_status_module = {.cli.commands = commands};
