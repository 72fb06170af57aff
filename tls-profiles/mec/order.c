/* An operator starts a handover by leaving an order with the source. The device waits for one with
 * a long poll, and then moves just as if it had decided to. */
#include <openssl/crypto.h>

#include "support/clock.h"
#include "tls-profiles/mec/edge.h"
#include "tls-profiles/mec/task.h"

/* An empty line this often tells the device that its edge is still there. */
#define KEEP_ALIVE_SECONDS 10

static akma_status read_order(const akma_edge *edge, akma_order *order,
                              char user[AKMA_MEC_USER_SIZE], const json_t *body, akma_error *err)
{
    const char *name = akma_json_text(body, "user");
    const char *target = akma_json_text(body, "target");
    if (name == NULL || !akma_mec_user_parse(user, akma_text(name)) || target == NULL ||
        akma_fqdn_parse(order->target, akma_text(target)) != AKMA_OK ||
        !akma_way_parse(&order->way, akma_json_text(body, "way")))
        return AKMA_FAIL(err, AKMA_E_MALFORMED,
                         "give user, target (an edge's name) and way (main, push or pull)");
    if (strcmp(order->target, edge->name) == 0)
        return AKMA_FAIL(err, AKMA_E_STATE, "send the order to the source, not to the target");
    return akma_peers_check(edge->peers, order->target, err);
}

void akma_edge_give_order(akma_request *request, void *arg)
{
    akma_edge *edge = arg;
    json_t *body = akma_request_json(request);
    if (body == NULL)
        return;
    akma_order order;
    char user[AKMA_MEC_USER_SIZE];
    akma_error err = {0};
    akma_status st = read_order(edge, &order, user, body, &err);
    akma_json_free(body);
    size_t count = st == AKMA_OK ? akma_sessions_order(edge->sessions, user, &order) : 0;
    if (st != AKMA_OK)
        akma_mec_refuse(request, &err);
    else if (count == 0)
        akma_mec_refuse_as(request, AKMA_E_NOT_FOUND, "that user has no session at %s", edge->name);
    else
        akma_reply_json(request, 202, json_pack("{sI}", "sessions", (json_int_t)count));
}

typedef struct {
    akma_sessions *sessions;
    akma_grant session;
    akma_request *request;
    akma_waiter waiter;
    struct event *timer;
} long_poll;

static void end_poll(long_poll *poll, const akma_order *order)
{
    akma_sessions_unwait(poll->sessions, &poll->session.session, &poll->waiter);
    event_free(poll->timer);
    akma_buf line = {0};
    if (order != NULL && order->target[0] != '\0')
        akma_put_format(&line, "{\"target\":\"%s\",\"way\":\"%s\"}\n", order->target,
                        akma_way_name(order->way));
    if (line.len > 0)
        akma_reply_write(poll->request, akma_buf_bytes(&line));
    if (akma_now() < poll->session.expiry)
        akma_reply_end(poll->request);
    else
        akma_reply_abort(poll->request);
    akma_buf_free(&line);
    OPENSSL_free(poll);
}

static void on_timer(evutil_socket_t fd, short what, void *arg)
{
    (void)fd, (void)what;
    long_poll *poll = arg;
    akma_order order;
    if (!akma_sessions_await(poll->sessions, &order, &poll->session, &poll->waiter))
        end_poll(poll, &order);
    else if (!akma_reply_write(poll->request, akma_text("\n")))
        end_poll(poll, NULL);
}

static void on_gone(void *arg)
{
    end_poll(arg, NULL);
}

static void wake(void *timer)
{
    event_active(timer, EV_TIMEOUT, 0);
}

void akma_edge_await_order(akma_request *request, void *arg)
{
    static const akma_request_events events = {.gone = on_gone};
    akma_edge *edge = arg;
    long_poll *poll = OPENSSL_malloc(sizeof *poll);
    struct event *timer =
        poll != NULL ? event_new(request->loop->base, -1, EV_PERSIST, on_timer, poll) : NULL;
    if (timer == NULL) {
        OPENSSL_free(poll);
        akma_mec_refuse_as(request, AKMA_E_UNAVAILABLE, "out of memory");
        return;
    }
    *poll = (long_poll){
        edge->sessions, *akma_edge_session(edge, request), request, {wake, timer}, timer};
    akma_order order;
    akma_reply_header(request, "Content-Type", "application/json");
    akma_reply_start(request, 200, AKMA_HTTP_UNKNOWN_LEN);
    if (request->gone || evtimer_add(timer, &(struct timeval){.tv_sec = KEEP_ALIVE_SECONDS}) != 0)
        end_poll(poll, NULL);
    else if (!akma_sessions_await(edge->sessions, &order, &poll->session, &poll->waiter))
        end_poll(poll, &order);
    else
        akma_request_watch(request, &events, poll);
}
