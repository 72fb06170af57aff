/* What an edge does for its peers: the source's half of a handover, and keys that come ahead. */
#include <openssl/crypto.h>

#include "support/clock.h"
#include "tls-profiles/mec/task.h"

static bool parsed(akma_request *request, akma_status st)
{
    if (st != AKMA_OK)
        akma_mec_refuse_as(request, AKMA_E_MALFORMED, "malformed message, or another version");
    return st == AKMA_OK;
}

static bool may_grant(const akma_edge *edge, const akma_grant *grant, const akma_stream *caller)
{
    if (grant->way == AKMA_WAY_MAIN)
        return akma_stream_peer_is(caller, akma_peers_settings_of(edge->peers)->main);
    return grant->way == AKMA_WAY_PUSH && akma_stream_peer_is(caller, grant->pass.source);
}

static void take_grant(akma_request *request, void *arg)
{
    akma_edge *edge = arg;
    akma_grant grant;
    akma_error err = {0};
    if (!parsed(request, akma_grant_parse(&grant, request->body)))
        return;
    if (!may_grant(edge, &grant, request->stream))
        akma_mec_refuse_as(request, AKMA_E_FORBIDDEN,
                           "only the main server or the session's source may send its key");
    else if (akma_peers_check(edge->peers, grant.pass.source, &err) != AKMA_OK)
        akma_mec_refuse(request, &err);
    else
        akma_edge_accept_grant(edge, request, &grant);
    OPENSSL_cleanse(&grant, sizeof grant);
}

static void give_key(akma_request *request, void *arg)
{
    akma_edge *edge = arg;
    akma_pass pass;
    akma_grant grant;
    akma_error err = {0};
    if (!parsed(request, akma_pass_parse(&pass, request->body)))
        return;
    if (akma_sessions_grant(edge->sessions, &grant, &pass, akma_peers_caller(edge->peers, request),
                            akma_now(), &err) != AKMA_OK) {
        akma_mec_refuse(request, &err);
        return;
    }
    akma_buf message = {0};
    akma_put_grant(&message, &grant);
    OPENSSL_cleanse(&grant, sizeof grant);
    akma_mec_reply(request, &message);
}

static void on_frozen(void *context, akma_bytes state, const akma_error *err)
{
    akma_task *task = context;
    if (err == NULL && state.len <= AKMA_MEC_STATE_MAX) {
        akma_buf message = {0};
        akma_put_transfer(&message,
                          &(akma_transfer){task->session.session, task->session.epoch, state});
        akma_mec_reply(task->request, &message);
        return;
    }
    akma_sessions_step(task->edge->sessions, &task->session, AKMA_PHASE_FROZEN, AKMA_PHASE_STOPPED);
    akma_mec_refuse_as(task->request, AKMA_E_UNAVAILABLE, "cannot freeze the session: %s",
                       err != NULL ? err->text : "its state is longer than 1 MiB");
}

static void give_state(akma_request *request, void *arg)
{
    akma_edge *edge = arg;
    akma_task task = akma_task_of(edge, request);
    akma_pass pass;
    akma_error err = {0};
    if (!parsed(request, akma_pass_parse(&pass, request->body)))
        return;
    if (akma_sessions_freeze(edge->sessions, &task.session, &pass,
                             akma_peers_caller(edge->peers, request), akma_now(), &err) == AKMA_OK)
        akma_task_tell_app(&task, AKMA_APP_FREEZE, (akma_bytes){0}, on_frozen);
    else
        akma_mec_refuse(request, &err);
}

static void take_ack(akma_request *request, void *arg)
{
    akma_edge *edge = arg;
    akma_task task = {.edge = edge, .base = request->loop->base};
    akma_transfer ack;
    akma_error err = {0};
    bool first = false;
    if (!parsed(request, akma_transfer_parse(&ack, request->body)))
        return;
    if (akma_sessions_release(edge->sessions, &task.session, &first, &ack,
                              akma_peers_caller(edge->peers, request), &err) != AKMA_OK) {
        akma_mec_refuse(request, &err);
        return;
    }
    akma_reply(request, 204, NULL, (akma_bytes){0});
    if (first)
        akma_task_advance(&task, AKMA_PHASE_GONE);
}

const akma_route akma_edge_peer_routes[] = {
    {"POST", AKMA_MEC_PATH("peer/grant"), AKMA_MEC_MESSAGE_MAX, take_grant},
    {"POST", AKMA_MEC_PATH("peer/key"), AKMA_MEC_MESSAGE_MAX, give_key},
    {"POST", AKMA_MEC_PATH("peer/take"), AKMA_MEC_MESSAGE_MAX, give_state},
    {"POST", AKMA_MEC_PATH("peer/ack"), AKMA_MEC_MESSAGE_MAX, take_ack},
    {"POST", AKMA_MEC_PATH("peer/leave"), AKMA_MEC_STATE_MAX + AKMA_MEC_MESSAGE_MAX,
     akma_edge_inherit},
    {"POST", AKMA_MEC_PATH("operator/move"), AKMA_MEC_MESSAGE_MAX, akma_edge_give_order},
    {0},
};
