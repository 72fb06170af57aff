#include "ue-client/mec/travel.h"

#include "core/codec.h"
#include "support/clock.h"
#include "support/log.h"
#include "tls-profiles/mec/wire.h"

#define START_ANEW "start a new one with `akma-ue mec connect EDGE`"

const akma_call akma_travel_greeting = {.target = AKMA_MEC_PATH("session")};

akma_status akma_travel_outcome(akma_requester *requester, akma_response *response,
                                const char *edge, akma_error *err)
{
    akma_bytes part;
    while (response->body.len < AKMA_MEC_MESSAGE_MAX &&
           akma_requester_read(requester, &part, NULL) == AKMA_OK && part.len > 0)
        akma_put_bytes(&response->body, part);
    return akma_mec_outcome(response, edge, err);
}

static void note_thaw(akma_journal *journal, const akma_response *response)
{
    const char *said = akma_header_find(response->headers, AKMA_MEC_THAW_HEADER);
    uint64_t seconds = 0;
    if (said != NULL && akma_decimal_decode(&seconds, akma_text(said), INT32_MAX)) {
        journal->changed |= seconds != journal->here.thaw_seconds;
        journal->here.thaw_seconds = seconds;
    }
}

akma_status akma_travel_ask(akma_hop *hop, akma_journal *journal, const akma_call *call,
                            akma_response *response, akma_error *err)
{
    akma_call timed = *call;
    /* A request that the freeze overtakes would be refused, and could not be sent again. */
    if (hop->patience_ms != 0) {
        akma_journal_await_quiet(journal);
        timed.timeout_ms = hop->patience_ms;
    }
    hop->patience_ms = 0;
    if (akma_requester_send(hop->requester, &timed, response, err) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "%s: %s", hop->place->edge, err->text);
    if (akma_mec_is_refusal(response))
        return akma_travel_outcome(hop->requester, response, hop->place->edge, err);
    akma_journal_settle(journal, hop->place);
    hop->place = &journal->here;
    note_thaw(journal, response);
    return AKMA_OK;
}

static bool is_usable(const akma_place *place)
{
    return place->edge[0] != '\0' && akma_now() < place->expiry;
}

static akma_status check_session(const akma_journal *journal, akma_error *err)
{
    if (is_usable(&journal->here) || is_usable(&journal->next))
        return AKMA_OK;
    if (journal->here.edge[0] == '\0' && journal->next.edge[0] == '\0')
        return AKMA_FAIL(err, AKMA_E_NOT_FOUND, "this device has no session; " START_ANEW);
    return AKMA_FAIL(err, AKMA_E_EXPIRED, "the session's key has expired; " START_ANEW);
}

static bool is_refusal(akma_status st)
{
    return st == AKMA_E_WRONG_KEY || st == AKMA_E_NOT_FOUND || st == AKMA_E_EXPIRED;
}

/* At most one of the two places gives out a key. */
static akma_status pull(akma_hop *hop, akma_journal *journal, const char *target, akma_error *err)
{
    akma_place *places[] = {&journal->here, &journal->next};
    akma_status st = AKMA_FAIL(err, AKMA_E_WRONG_KEY, "the session is at %s already", target);
    for (size_t i = 0; i < AKMA_COUNT(places) && st == AKMA_E_WRONG_KEY; i++) {
        if (is_usable(places[i]) && strcmp(places[i]->edge, target) != 0)
            st = akma_hop_pull(hop, journal, places[i], target, err);
    }
    return st;
}

/* The main server fetches the session from an edge that the device cannot reach, and has it already
 * if that edge has stopped. */
static akma_status fall_back(akma_hop *hop, akma_journal *journal, const akma_call *call,
                             akma_response *response, akma_error *err)
{
    const akma_mobile *mobile = journal->mobile;
    if (pull(hop, journal, mobile->main, err) != AKMA_OK ||
        akma_travel_ask(hop, journal, call, response, err) != AKMA_OK) {
        akma_narrate(mobile->device, "no fall-back to the main server: %s", err->text);
        return err->status;
    }
    akma_log(AKMA_LOG_WARN,
             "the edge has stopped or is out of reach, so the session fell back to %s",
             mobile->main);
    return AKMA_OK;
}

akma_status akma_travel_resume(akma_hop *hop, akma_journal *journal, const akma_call *call,
                               akma_response *response, akma_error *err)
{
    /* The source first: to resume there calls off a handover that it has not yet confirmed. */
    akma_place *places[] = {&journal->here, &journal->next};
    akma_error reasons = {0};
    akma_error why;
    bool refused = true;
    bool silent = false;
    if (check_session(journal, &reasons) != AKMA_OK)
        return AKMA_FAIL(err, reasons.status, "%s", reasons.text);
    for (size_t i = 0; i < AKMA_COUNT(places); i++) {
        why = (akma_error){0};
        if (!is_usable(places[i]))
            continue;
        akma_response_free(response);
        if (akma_hop_resume(hop, journal, places[i], &why) == AKMA_OK &&
            akma_travel_ask(hop, journal, call, response, &why) == AKMA_OK)
            return AKMA_OK;
        refused = refused && is_refusal(why.status);
        silent = silent || (!is_refusal(why.status) && response->status == 0);
        akma_error_set(&reasons, why.status, "%s%.200s; ", reasons.text, why.text);
    }
    why = (akma_error){0};
    if ((silent || refused) && fall_back(hop, journal, call, response, &why) == AKMA_OK)
        return AKMA_OK;
    if (refused && is_refusal(why.status))
        return AKMA_FAIL(err, AKMA_E_NOT_FOUND, "the session is lost: %s" START_ANEW, reasons.text);
    if (refused)
        akma_error_set(&reasons, why.status, "%s%.200s; ", reasons.text, why.text);
    return AKMA_FAIL(err, AKMA_E_UNAVAILABLE,
                     "the session is out of reach: %stry again, or " START_ANEW, reasons.text);
}

akma_status akma_travel_move(akma_hop *hop, akma_journal *journal, const char *target, akma_way way,
                             akma_error *err)
{
    akma_status st = check_session(journal, err);
    bool unsettled = journal->next.edge[0] != '\0';
    if (st == AKMA_OK && unsettled && way != AKMA_WAY_PULL) {
        akma_response response = {0};
        st = akma_travel_resume(hop, journal, &akma_travel_greeting, &response, err);
        akma_response_free(&response);
    }
    if (st != AKMA_OK)
        return st;
    return way == AKMA_WAY_PULL ? pull(hop, journal, target, err)
                                : akma_hop_ahead(hop, journal, target, way, err);
}
