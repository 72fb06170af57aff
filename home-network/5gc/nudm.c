#include "home-network/5gc/nudm.h"

#include <stdio.h>

#include "home-network/5gc/5gc.h"
#include "home-network/5gc/vector.h"
#include "support/clock.h"
#include "support/log.h"

/* For what an authentication can do without. */
#define SIDE_CALL_MS 2000

static void note_failure(const akma_hn_call *call, const char *why)
{
    akma_5gc *core = akma_5gc_of(call->hn);
    akma_metric_add(core->udm_failures, 1);
    if (akma_rate_take(&core->log_rate, akma_uptime_us()))
        akma_log(AKMA_LOG_WARN, "%s", why);
}

/* The path is service, name and rest. One subscriber's failure is no reason to rest a UDM. */
static akma_status ask(akma_hn_call *call, const akma_answer **answer, akma_sbi_call question,
                       const char *service, const char *name, const char *rest, json_t *body)
{
    akma_buf path = {0};
    akma_put_format(&path, "%s/", service);
    akma_put_percent(&path, akma_text(name));
    akma_put_bytes(&path, akma_text(rest));
    question.path = akma_buf_text(&path);
    question.realm = akma_text(call->hn->realm);
    question.traits = AKMA_ASKER_INSISTS | (question.timeout_ms != 0 ? AKMA_ASKER_FORGIVES : 0);
    akma_status st = path.status;
    if (st == AKMA_OK)
        st = akma_ask(&call->questions, answer, akma_5gc_of(call->hn)->ausf.consumer, &question,
                      json_incref(body));
    akma_json_free(body);
    akma_buf_free(&path);
    return st;
}

/* Anyone can reach the port for devices, and must not be able to flood the UDM through it. */
static akma_status limit_devices(akma_hn_call *call)
{
    akma_remote remote = call->request->stream->remote;
    akma_rate_table *rates = akma_5gc_of(call->hn)->attach_rates;
    if (rates != NULL &&
        akma_rate_take(akma_rate_of(rates, AKMA_BYTES(&remote.slot, sizeof remote.slot)),
                       akma_uptime_us()))
        return AKMA_OK;
    return akma_hn_refuse(call, 429, "NF_CONGESTION_RISK",
                          "this address is past core.attaches_per_second; slow down");
}

/* An AMF makes a device give up its SIM after 403 or 404, so those are for the UDM's clear verdicts
 * on the subscriber alone. */
static akma_status refuse(akma_hn_call *call, const akma_error *why, const char *cause)
{
    if (cause != NULL && akma_rate_take(&akma_5gc_of(call->hn)->log_rate, akma_uptime_us()))
        akma_log(AKMA_LOG_INFO, "%s", why->text);
    if (cause != NULL)
        return akma_hn_refuse(call, why->status == AKMA_E_NOT_FOUND ? 404 : 403, cause, "%s",
                              why->text);
    note_failure(call, why->text);
    if (why->status == AKMA_E_TIMEOUT)
        return akma_hn_refuse(call, 504, "UPSTREAM_SERVER_ERROR",
                              "the core's UDM or NRF did not answer in time; try again");
    return akma_hn_refuse(call, 503, "SYSTEM_FAILURE",
                          "the core's UDM gave no vector, and the log has the cause; try again");
}

akma_status akma_nudm_draw(akma_hn_call *call, akma_auth_result *result, const akma_resync *resync,
                           akma_auth_vector *vector)
{
    const char *name =
        result->supi.text[0] != '\0' ? result->supi.text : akma_json_text(call->body, "supiOrSuci");
    akma_status st =
        result->origin != AKMA_BY_AMF && call->questions == NULL ? limit_devices(call) : AKMA_OK;
    if (st != AKMA_OK)
        return st;

    const akma_answer *answer = NULL;
    json_t *info = resync == NULL
                       ? NULL
                       : json_pack("{so so}", "rand", akma_json_of_hex(AKMA_ARRAY(resync->rand)),
                                   "auts", akma_json_of_hex(AKMA_ARRAY(resync->auts)));
    st = ask(call, &answer, (akma_sbi_call){.rid = akma_text(result->rid)}, "/nudm-ueau/v1", name,
             "/security-information/generate-auth-data",
             json_pack("{ss ss so*}", "servingNetworkName", result->snn, "ausfInstanceId",
                       akma_5gc_of(call->hn)->ausf.id, "resynchronizationInfo", info));
    if (st != AKMA_OK)
        return st;

    const char *cause = NULL;
    akma_error why = answer->err;
    if (why.status != AKMA_OK ||
        akma_vector_read(call->hn->crypto, vector, result, &answer->response, name, resync != NULL,
                         &cause, &why) != AKMA_OK)
        return refuse(call, &why, cause);
    return akma_udm_take_turn(call->hn->store, &result->turn, &result->supi, &call->err);
}

static bool has_succeeded(const akma_hn_call *call, const akma_answer *answer, const char *what)
{
    akma_error why = answer->err;
    if (why.status == AKMA_OK && answer->response.status / 100 != 2)
        akma_error_set(&why, AKMA_E_UNAVAILABLE, "the UDM answered %d to %s",
                       answer->response.status, what);
    if (why.status != AKMA_OK)
        note_failure(call, why.text);
    return why.status == AKMA_OK;
}

static akma_status send_event(akma_hn_call *call, const akma_answer **answer,
                              const akma_auth_result *result, const char *auth_type, bool success,
                              const char *removed_id)
{
    char now[AKMA_RFC3339_SIZE], rest[sizeof "/auth-events/" + AKMA_EVENT_ID_SIZE] = "/auth-events";
    akma_sbi_call question = {.rid = akma_text(result->rid), .timeout_ms = SIDE_CALL_MS};
    if (removed_id != NULL) {
        question.method = "PUT";
        snprintf(rest, sizeof rest, "/auth-events/%s", removed_id);
    }
    return ask(call, answer, question, "/nudm-ueau/v1", result->supi.text, rest,
               json_pack("{ss sb ss ss ss so*}", "nfInstanceId", akma_5gc_of(call->hn)->ausf.id,
                         "success", success, "timeStamp", akma_rfc3339_encode(now, akma_now()),
                         "authType", auth_type, "servingNetworkName", result->snn, "authRemovalInd",
                         removed_id != NULL ? json_true() : NULL));
}

/* Only the last part of the Location is kept, so a reply cannot send us elsewhere. Open5GS refuses
 * any event that is no success, which is therefore not counted against it. */
akma_status akma_nudm_report(akma_hn_call *call, const akma_auth_result *result,
                             const char *auth_type, bool success, char event_id[AKMA_EVENT_ID_SIZE])
{
    static const char SAFE[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_";
    const akma_answer *answer = NULL;
    akma_status st = send_event(call, &answer, result, auth_type, success, NULL);
    event_id[0] = '\0';
    if (st != AKMA_OK || !success || !has_succeeded(call, answer, "an authentication event"))
        return st;
    const char *id = strrchr(akma_buf_text(&answer->location), '/');
    if (id != NULL && strlen(++id) < AKMA_EVENT_ID_SIZE && id[strspn(id, SAFE)] == '\0')
        memcpy(event_id, id, strlen(id) + 1);
    return AKMA_OK;
}

akma_status akma_nudm_withdraw(akma_hn_call *call, const akma_auth_result *result,
                               const char *auth_type, const char *event_id)
{
    const akma_answer *answer = NULL;
    akma_status st = send_event(call, &answer, result, auth_type, true, event_id);
    if (st == AKMA_OK)
        has_succeeded(call, answer, "the removal of an authentication event");
    return st;
}

akma_status akma_nudm_gpsi(akma_hn_call *call, const akma_auth_result *result,
                           char gpsi[AKMA_SUPI_SIZE])
{
    const akma_answer *answer = NULL;
    akma_sbi_call question = {.rid = akma_text(result->rid),
                              .timeout_ms = SIDE_CALL_MS,
                              .method = "GET",
                              .scope = "nudm-sdm"};
    gpsi[0] = '\0';
    if (!akma_5gc_of(call->hn)->wants_gpsi)
        return AKMA_OK;
    akma_status st =
        ask(call, &answer, question, "/nudm-sdm/v2", result->supi.text, "/am-data", NULL);
    if (st == AKMA_OK && has_succeeded(call, answer, "a request for the GPSI"))
        akma_gpsi_read(gpsi, akma_buf_bytes(&answer->response.body));
    return st;
}
