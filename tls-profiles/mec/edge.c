#include "tls-profiles/mec/edge.h"

#include <openssl/crypto.h>

#include "support/clock.h"
#include "support/net/socket.h"
#include "tls-profiles/mec/servers.h"
#include "tls-profiles/mec/task.h"

static int64_t count_live(void *sessions)
{
    return (int64_t)akma_sessions_live(sessions);
}

static void add_metrics(akma_edge *edge, akma_metrics *metrics)
{
    static const char *const names[] = {
        "akma_mec_arrivals_total{way=\"enter\"}", "akma_mec_arrivals_total{way=\"main\"}",
        "akma_mec_arrivals_total{way=\"push\"}", "akma_mec_arrivals_total{way=\"pull\"}"};
    for (size_t way = 0; way < AKMA_COUNT(names); way++)
        edge->arrivals[way] = akma_metric_new(metrics, names[way], "Sessions that came here.");
    akma_metric_watch(metrics, "akma_mec_sessions", "Sessions that this edge serves.", count_live,
                      edge->sessions);
}

static akma_status set_up(akma_edge *edge, const akma_config *root, akma_server *server,
                          akma_error *err)
{
    akma_mec_config_name(edge->name, root, "fqdn", err);
    size_t capacity = (size_t)akma_config_uint(root, "mec.max_sessions", 50000, 1, 10000000, err);
    if (akma_peers_new(&edge->peers, edge->crypto, root, server, err) != AKMA_OK)
        return err->status;

    /* Time for the target to fetch the state, load it and acknowledge. */
    edge->freeze_seconds = 3 * akma_peers_settings_of(edge->peers)->timeout_ms / 1000 + 1;
    edge->sessions = akma_sessions_new(edge->crypto, edge->name, capacity, edge->freeze_seconds);
    if (edge->sessions == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    edge->source = akma_edge_make_source(edge);
    add_metrics(edge, akma_server_metrics(server));
    akma_server_delay_drain(server, akma_edge_has_left, edge);
    return akma_listener_route(akma_peers_listener(edge->peers), akma_edge_peer_routes, edge, err);
}

akma_status akma_edge_new(akma_edge **edge, const akma_crypto *crypto, const akma_config *root,
                          akma_server *server, const akma_app *app, akma_error *err)
{
    *edge = OPENSSL_malloc(sizeof **edge);
    if (*edge == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    **edge = (akma_edge){.crypto = crypto, .app = app};
    akma_status st = set_up(*edge, root, server, err);
    if (st != AKMA_OK) {
        akma_edge_free(*edge);
        *edge = NULL;
    }
    return st;
}

void akma_edge_free(akma_edge *edge)
{
    if (edge == NULL)
        return;
    akma_peers_free(edge->peers);
    akma_sessions_free(edge->sessions);
    OPENSSL_free(edge);
}

static void take_step(void *arg, const akma_grant *session, akma_phase phase)
{
    akma_edge *edge = arg;
    akma_task task = {.edge = edge, .base = event_get_base(edge->sweeper), .session = *session};
    akma_task_advance(&task, phase);
}

static void sweep(evutil_socket_t fd, short what, void *arg)
{
    (void)fd, (void)what;
    akma_edge *edge = arg;
    akma_sessions_sweep(edge->sessions, akma_now(), take_step, edge);
}

akma_status akma_edge_start(akma_edge *edge, akma_loop *loop, akma_error *err)
{
    if (edge->sweeper != NULL)
        return AKMA_OK;
    edge->sweeper = event_new(loop->base, -1, EV_PERSIST, sweep, edge);
    edge->vacater = event_new(loop->base, -1, EV_PERSIST, akma_edge_vacate, edge);
    if (edge->sweeper != NULL && edge->vacater != NULL &&
        event_add(edge->sweeper, &(struct timeval){.tv_sec = 1}) == 0)
        return AKMA_OK;
    akma_edge_stop(edge);
    return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
}

void akma_edge_stop(akma_edge *edge)
{
    akma_event_free(edge->sweeper);
    akma_event_free(edge->vacater);
    edge->sweeper = edge->vacater = NULL;
    akma_peers_leave(edge->peers);
}

const char *akma_edge_name(const akma_edge *edge)
{
    return edge->name;
}

akma_peers *akma_edge_peers(const akma_edge *edge)
{
    return edge->peers;
}

const akma_psk_source *akma_edge_source(const akma_edge *edge)
{
    return &edge->source;
}

void akma_task_tell_app(akma_task *task, akma_app_step step, akma_bytes state,
                        akma_task_sequel *sequel)
{
    const akma_app *app = task->edge->app;
    app->step(app->self, task->base, step, &task->session, state, AKMA_SEQUEL(sequel, task));
}

void akma_task_post(akma_task *task, const char *peer, const char *path, akma_buf *message,
                    akma_task_sequel *sequel)
{
    akma_peers_post(task->edge->peers, task->base, peer, path, message, AKMA_SEQUEL(sequel, task));
}

void akma_edge_accept_grant(akma_edge *edge, akma_request *request, akma_grant *grant)
{
    akma_error err = {0};
    akma_buf receipt = {0};
    if (akma_sessions_expect(edge->sessions, grant, akma_now(), &err) == AKMA_OK) {
        receipt.status = akma_receipt_make(edge->crypto, &receipt, grant, edge->name);
        akma_mec_reply(request, &receipt);
    } else {
        akma_mec_refuse(request, &err);
    }
    OPENSSL_cleanse(grant, sizeof *grant);
}
