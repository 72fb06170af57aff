/* What an edge does for devices: protocol 5C, and the requests that prepare a handover. */
#include <openssl/crypto.h>

#include "core/codec.h"
#include "support/clock.h"
#include "tls-profiles/mec/edge.h"
#include "tls-profiles/mec/task.h"

static const char *main_server(const akma_edge *edge)
{
    return akma_peers_settings_of(edge->peers)->main;
}

static void on_granted(void *context, akma_bytes reply, const akma_error *err)
{
    akma_task *task = context;
    akma_grant *grant = &task->session;
    if (err != NULL)
        akma_mec_refuse(task->request, err);
    else if (akma_grant_parse(grant, reply) != AKMA_OK || grant->way != AKMA_WAY_ENTER)
        akma_mec_refuse_as(task->request, AKMA_E_UNAVAILABLE, "%s sent a malformed grant",
                           main_server(task->edge));
    else
        akma_edge_accept_grant(task->edge, task->request, grant);
}

/* Protocol 5C, steps 4 to 10. */
static void request_access(akma_request *request, void *arg)
{
    akma_task task = akma_task_of(arg, request);
    akma_buf message = {0};
    akma_put_bytes(&message, request->body);
    akma_task_post(&task, main_server(task.edge), AKMA_MEC_PATH("peer/access"), &message,
                   on_granted);
}

static void pass_on(void *context, akma_bytes reply, const akma_error *err)
{
    akma_task *task = context;
    if (err != NULL)
        akma_mec_refuse(task->request, err);
    else
        akma_reply(task->request, 200, AKMA_MEC_CONTENT_TYPE, reply);
}

static akma_status check_move(akma_edge *edge, akma_move *move, akma_grant *grant,
                              const akma_request *request, akma_error *err)
{
    if (akma_move_parse(move, request->body) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "malformed message, or another version");
    if (akma_peers_check(edge->peers, move->target, err) != AKMA_OK ||
        akma_sessions_grant(edge->sessions, grant, &move->pass, move->target, akma_now(), err) !=
            AKMA_OK)
        return err->status;
    const akma_session_id *own = &akma_edge_session(edge, request)->session;
    if (strcmp(move->pass.source, edge->name) != 0 ||
        memcmp(&grant->session, own, sizeof *own) != 0)
        return AKMA_FAIL(err, AKMA_E_FORBIDDEN, "the pass is not for this connection's session");
    return AKMA_OK;
}

/* Push, steps 3-1 to 3-3; or protocol 5D, steps 2 and 8. */
static void prepare_move(akma_request *request, void *arg)
{
    akma_task task = akma_task_of(arg, request);
    akma_move move;
    akma_grant grant;
    akma_buf message = {0};
    akma_error err = {0};
    if (check_move(task.edge, &move, &grant, request, &err) != AKMA_OK) {
        akma_mec_refuse(request, &err);
    } else if (move.way == AKMA_WAY_PUSH) {
        grant.way = AKMA_WAY_PUSH;
        akma_put_grant(&message, &grant);
        akma_task_post(&task, move.target, AKMA_MEC_PATH("peer/grant"), &message, pass_on);
    } else {
        akma_referral referral = {move, grant.session, grant.epoch, grant.seq, ""};
        memcpy(referral.user, grant.user, sizeof referral.user);
        akma_put_referral(&message, &referral);
        akma_task_post(&task, main_server(task.edge), AKMA_MEC_PATH("peer/refer"), &message,
                       pass_on);
    }
    OPENSSL_cleanse(&grant, sizeof grant);
}

static void describe_session(akma_request *request, void *arg)
{
    const akma_edge *edge = arg;
    const akma_grant *session = akma_edge_session(edge, request);
    char expiry[AKMA_RFC3339_SIZE];
    akma_reply_json(
        request, 200,
        json_pack("{ss so ss ss sI ss ss}", "edge", edge->name, "session",
                  akma_json_of_hex(AKMA_ARRAY(session->session.bytes)), "user", session->user,
                  "way", akma_way_name(session->way), "epoch", (json_int_t)session->epoch, "expiry",
                  akma_rfc3339_encode(expiry, session->expiry), "profile", session->profile));
}

static void end_session(akma_request *request, void *arg)
{
    akma_edge *edge = arg;
    akma_task task = {
        .edge = edge, .base = request->loop->base, .session = *akma_edge_session(edge, request)};
    if (!akma_sessions_step(edge->sessions, &task.session, AKMA_PHASE_LIVE, AKMA_PHASE_GONE)) {
        akma_mec_refuse_as(request, AKMA_E_STATE, "the session is being handed over");
        return;
    }
    akma_task_advance(&task, AKMA_PHASE_GONE);
    akma_reply(request, 204, NULL, (akma_bytes){0});
}

static const akma_route open_routes[] = {
    {"POST", AKMA_MEC_PATH("access"), AKMA_MEC_MESSAGE_MAX, request_access},
    {0},
};

static const akma_route session_routes[] = {
    {"POST", AKMA_MEC_PATH("move"), AKMA_MEC_MESSAGE_MAX, prepare_move},
    {"GET", AKMA_MEC_PATH("order"), 0, akma_edge_await_order},
    {"GET", AKMA_MEC_PATH("session"), 0, describe_session},
    {"DELETE", AKMA_MEC_PATH("session"), 0, end_session},
    {0},
};

bool akma_edge_route(akma_edge *edge, akma_request *request, bool live)
{
    for (const akma_route *r = live ? session_routes : open_routes; r->path != NULL; r++) {
        if (strcmp(r->path, request->path) == 0 && strcmp(r->method, request->method) == 0) {
            akma_request_collect(request, r->max_body_len, r->handler, edge);
            return true;
        }
    }
    return false;
}
