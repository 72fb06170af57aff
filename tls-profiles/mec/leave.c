/* An edge that is told to stop orders its devices away. The session of one that does not move goes
 * to the main server, where a device looks when its edge has gone. */
#include <openssl/crypto.h>

#include "support/clock.h"
#include "support/log.h"
#include "tls-profiles/mec/task.h"

#define ROUND_US 20000

static const char *heir_of(const akma_edge *edge)
{
    const char *main = akma_peers_settings_of(edge->peers)->main;
    return strcmp(main, edge->name) != 0 ? main : NULL;
}

/* After a failure the heir may hold a copy, but the thaw makes its acknowledgement void. */
static void on_left(void *context, akma_bytes reply, const akma_error *err)
{
    (void)reply;
    akma_task *task = context;
    if (err != NULL && akma_sessions_step(task->edge->sessions, &task->session, AKMA_PHASE_FROZEN,
                                          AKMA_PHASE_STOPPED))
        akma_log(AKMA_LOG_DEBUG, "a session could not leave yet: %s", err->text);
}

static void on_frozen(void *context, akma_bytes state, const akma_error *err)
{
    akma_task *task = context;
    akma_buf message = {0};
    if (err != NULL) {
        on_left(task, state, err);
        return;
    }
    akma_put_bequest(&message, &task->session, state);
    akma_task_post(task, heir_of(task->edge), AKMA_MEC_PATH("peer/leave"), &message, on_left);
}

static void send_away(void *arg, const akma_grant *session, akma_phase phase)
{
    akma_edge *edge = arg;
    akma_task task = {.edge = edge, .base = event_get_base(edge->vacater), .session = *session};
    if (phase == AKMA_PHASE_FROZEN) {
        task.session.way = AKMA_WAY_PULL;
        task.session.nonce = (akma_token){0};
        task.session.pass = (akma_pass){0};
        memcpy(task.session.pass.source, edge->name, sizeof edge->name);
        akma_task_tell_app(&task, AKMA_APP_FREEZE, (akma_bytes){0}, on_frozen);
    } else {
        edge->stranded++;
        akma_task_advance(&task, phase);
    }
    OPENSSL_cleanse(&task, sizeof task);
}

void akma_edge_vacate(evutil_socket_t fd, short what, void *arg)
{
    (void)fd, (void)what;
    akma_edge *edge = arg;
    const akma_peers_settings *peers = akma_peers_settings_of(edge->peers);
    akma_departure plan = {peers->others, peers->other_count, heir_of(edge),
                           akma_uptime_ms() - edge->stop_ms, edge->drain_ms};
    edge->stranded = 0;
    edge->is_vacant = akma_sessions_vacate(edge->sessions, &plan, akma_now(), send_away, edge) == 0;
    if (edge->stranded > 0)
        akma_log(AKMA_LOG_WARN, "ending %zu sessions that no other server has taken",
                 edge->stranded);
}

bool akma_edge_has_left(void *arg, int drain_ms)
{
    akma_edge *edge = arg;
    if (edge->stop_ms != 0)
        return edge->is_vacant;
    edge->stop_ms = akma_uptime_ms();
    edge->drain_ms = drain_ms;
    if (event_add(edge->vacater, &(struct timeval){.tv_usec = ROUND_US}) != 0)
        return true;
    event_active(edge->vacater, EV_TIMEOUT, 0);
    return false;
}

static void on_loaded(void *context, akma_bytes reply, const akma_error *err)
{
    (void)reply;
    akma_task *task = context;
    akma_request *request = task->request;
    task->request = NULL;
    if (err != NULL) {
        akma_task_abandon(task, AKMA_PHASE_LOADING);
        akma_mec_refuse(request, err);
        return;
    }
    akma_reply(request, 204, NULL, (akma_bytes){0});
    if (akma_sessions_step(task->edge->sessions, &task->session, AKMA_PHASE_LOADING,
                           AKMA_PHASE_STAGED))
        akma_task_advance(task, AKMA_PHASE_STAGED);
}

void akma_edge_inherit(akma_request *request, void *arg)
{
    akma_task task = akma_task_of(arg, request);
    akma_grant *session = &task.session;
    akma_bytes state;
    akma_error err = {0};
    if (akma_bequest_parse(session, &state, request->body) != AKMA_OK)
        akma_error_set(&err, AKMA_E_MALFORMED, "malformed message, or another version");
    else if (heir_of(task.edge) != NULL ||
             !akma_stream_peer_is(request->stream, session->pass.source))
        akma_error_set(&err, AKMA_E_FORBIDDEN,
                       "only a session's source may leave it, and only to the main server");
    else
        err.status = akma_sessions_inherit(task.edge->sessions, session, &err);
    OPENSSL_cleanse(&session->key, sizeof session->key);
    if (err.status == AKMA_OK)
        akma_task_tell_app(&task, AKMA_APP_LOAD, state, on_loaded);
    else
        akma_mec_refuse(request, &err);
}
