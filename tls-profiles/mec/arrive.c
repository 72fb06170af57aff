/* The target's half of a handover: fetch the state, load it, acknowledge, run. A device's request
 * drives it, so that the device hears why it failed; the sweeper picks up what is left over. */
#include <inttypes.h>
#include <stdio.h>

#include "support/clock.h"
#include "support/log.h"
#include "tls-profiles/mec/edge.h"
#include "tls-profiles/mec/task.h"

#define REMIND_MS 1000

static void give_up(akma_task *task, const akma_error *err)
{
    if (task->request == NULL) {
        akma_log(AKMA_LOG_DEBUG, "a session is held up: %s", err->text);
        return;
    }
    akma_reply_then_close(task->request);
    akma_mec_refuse(task->request, err);
}

static bool step(akma_task *task, akma_phase from, akma_phase to)
{
    return akma_sessions_step(task->edge->sessions, &task->session, from, to);
}

static void serve(akma_task *task, akma_visit *visit)
{
    akma_edge *edge = task->edge;
    visit->grant.epoch = task->session.epoch;
    if (akma_edge_route(edge, task->request, true))
        return;
    if (edge->app->is_forgetful && akma_uptime_ms() >= visit->remind_ms)
        akma_task_advance(task, AKMA_PHASE_STOPPED);
    else
        task->next(task->request, task->arg);
}

/* Another loop may have moved the session on meanwhile, so ask the table again. */
static void proceed(akma_task *task)
{
    if (task->request == NULL)
        return;
    akma_visit *visit = akma_edge_visit(task->edge, task->request);
    akma_error err = {0};
    akma_phase phase = AKMA_PHASE_GONE;
    if (akma_sessions_look(task->edge->sessions, &task->session, &phase, visit, akma_now(), &err) !=
        AKMA_OK)
        give_up(task, &err);
    else if (phase == AKMA_PHASE_LIVE)
        serve(task, visit);
    else
        akma_task_advance(task, phase);
}

static void on_dropped(void *context, akma_bytes reply, const akma_error *err)
{
    (void)reply;
    akma_task *task = context;
    if (err == NULL)
        akma_sessions_note_drop(task->edge->sessions, &task->session, true);
    else
        akma_log(AKMA_LOG_DEBUG, "the application still holds a stopped session: %s", err->text);
}

void akma_task_abandon(akma_task *task, akma_phase phase)
{
    if (step(task, phase, AKMA_PHASE_GONE))
        akma_task_advance(task, AKMA_PHASE_GONE);
}

static void on_running(void *context, akma_bytes reply, const akma_error *err)
{
    (void)reply;
    akma_task *task = context;
    akma_sessions_note_drop(task->edge->sessions, &task->session, false);
    if (err != NULL) {
        give_up(task, err);
        return;
    }
    step(task, AKMA_PHASE_STOPPED, AKMA_PHASE_LIVE);
    if (task->request != NULL)
        akma_edge_visit(task->edge, task->request)->remind_ms = akma_uptime_ms() + REMIND_MS;
    proceed(task);
}

static void on_released(void *context, akma_bytes reply, const akma_error *err)
{
    (void)reply;
    akma_task *task = context;
    if (err != NULL && err->status == AKMA_E_STATE) {
        akma_error gone = *err;
        gone.status = AKMA_E_NOT_FOUND;
        akma_task_abandon(task, AKMA_PHASE_STAGED);
        give_up(task, &gone);
    } else if (err != NULL) {
        /* Only the source's own refusal settles it. After silence this copy may yet be the one. */
        give_up(task, err);
    } else if (step(task, AKMA_PHASE_STAGED, AKMA_PHASE_STOPPED)) {
        const akma_app *app = task->edge->app;
        akma_metric_add(task->edge->arrivals[task->session.way], 1);
        if (app->arrived != NULL)
            app->arrived(app->self, task->base, &task->session);
        akma_task_advance(task, AKMA_PHASE_STOPPED);
    } else {
        proceed(task);
    }
}

void akma_task_advance(akma_task *task, akma_phase phase)
{
    if (phase == AKMA_PHASE_STAGED) {
        akma_transfer ack = {.session = task->session.session, .epoch = task->session.epoch};
        akma_buf message = {0};
        akma_put_transfer(&message, &ack);
        akma_task_post(task, task->session.pass.source, AKMA_MEC_PATH("peer/ack"), &message,
                       on_released);
    } else if (phase == AKMA_PHASE_STOPPED) {
        akma_task_tell_app(task, AKMA_APP_RUN, (akma_bytes){0}, on_running);
    } else {
        akma_task_tell_app(task, AKMA_APP_DROP, (akma_bytes){0}, on_dropped);
    }
}

static void on_loaded(void *context, akma_bytes reply, const akma_error *err)
{
    (void)reply;
    akma_task *task = context;
    if (err != NULL) {
        akma_task_abandon(task, AKMA_PHASE_LOADING);
        give_up(task, err);
        return;
    }
    step(task, AKMA_PHASE_LOADING, AKMA_PHASE_STAGED);
    proceed(task);
}

static void on_state(void *context, akma_bytes reply, const akma_error *failure)
{
    akma_task *task = context;
    akma_visit *visit = akma_edge_visit(task->edge, task->request);
    akma_transfer transfer;
    akma_error err = {0};
    if (failure != NULL) {
        give_up(task, failure);
    } else if (akma_transfer_parse(&transfer, reply) != AKMA_OK ||
               memcmp(&transfer.session, &visit->grant.session, sizeof transfer.session) != 0) {
        akma_error_set(&err, AKMA_E_UNAVAILABLE, "%s sent malformed state",
                       visit->grant.pass.source);
        give_up(task, &err);
    } else if (akma_sessions_arrive(task->edge->sessions, visit, transfer.epoch, &err) != AKMA_OK) {
        give_up(task, &err);
    } else {
        task->session = visit->grant;
        task->session.epoch = transfer.epoch;
        akma_task_tell_app(task, AKMA_APP_LOAD, transfer.state, on_loaded);
    }
}

bool akma_edge_admit(akma_edge *edge, akma_request *request, akma_handler *next, void *arg)
{
    akma_visit *visit = akma_edge_visit(edge, request);
    if (visit == NULL)
        return akma_edge_route(edge, request, false);

    akma_task task = akma_task_of(edge, request);
    akma_error err = {0};
    akma_status st = AKMA_OK;
    char seconds[24];
    task.next = next;
    task.arg = arg;
    snprintf(seconds, sizeof seconds, "%" PRId64, edge->freeze_seconds);
    akma_reply_header(request, AKMA_MEC_THAW_HEADER, seconds);
    if (visit->claims) {
        st = akma_sessions_claim(edge->sessions, visit, &err);
    } else if (visit->since == 0 && visit->grant.way != AKMA_WAY_ENTER) {
        akma_buf message = {0};
        akma_put_pass(&message, &visit->grant.pass);
        akma_task_post(&task, visit->grant.pass.source, AKMA_MEC_PATH("peer/take"), &message,
                       on_state);
        return true;
    } else if (visit->since == 0) {
        st = akma_sessions_arrive(edge->sessions, visit, 1, &err);
        akma_metric_add(edge->arrivals[AKMA_WAY_ENTER], st == AKMA_OK);
    }
    if (st == AKMA_OK)
        proceed(&task);
    else
        give_up(&task, &err);
    return true;
}
