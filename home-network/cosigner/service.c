#include "home-network/cosigner/service.h"

#include <stdio.h>
#include <stdlib.h>

#include "core/twopos/session.h"
#include "support/clock.h"
#include "support/log.h"
#include "tls-profiles/profile2/tls.h"
#include "tls-profiles/twopos/channel.h"

/* One message on its way through a worker. It takes the session out of the connection's slot, so no
 * other request of that connection can reach it meanwhile. */
typedef struct {
    akma_cosigner_service *service;
    akma_request *request;
    const akma_lookup *psk; /* the connection's key; its peer is the SUPI */
    int64_t arrived_ms;
    akma_2pos_session *session;
    akma_buf reply;
    bool asked; /* the session saw the message, so a failure is the device's */
    akma_error err;
} job;

typedef struct {
    akma_2pos_session *session;
    struct event *deadline;
} slot;

static const char slot_key;

/* A connection may stay open for much longer than its k2 is of use. */
static void drop_session(evutil_socket_t fd, short what, void *arg)
{
    slot *held = arg;

    (void)fd, (void)what;
    if (held->session != NULL)
        akma_log(AKMA_LOG_DEBUG, "co-signer: wiped a signature whose M3 did not come in time");
    akma_2pos_session_free(held->session);
    held->session = NULL;
}

static void free_slot(void *arg)
{
    slot *held = arg;

    if (held->deadline != NULL)
        event_free(held->deadline);
    akma_2pos_session_free(held->session);
    free(held);
}

static akma_2pos_session *take_session(const akma_request *request)
{
    slot *held = akma_slot_get(request, &slot_key);
    akma_2pos_session *session = held != NULL ? held->session : NULL;

    if (held != NULL)
        held->session = NULL;
    return session;
}

/* Without memory the session ends, and M3 is refused. */
static void keep_session(job *j)
{
    slot *held = malloc(sizeof *held);

    if (held == NULL)
        return;
    *held = (slot){j->session, evtimer_new(j->request->loop->base, drop_session, held)};
    j->session = NULL;
    if (held->deadline != NULL &&
        evtimer_add(held->deadline, &(struct timeval){.tv_sec = AKMA_2POS_SESSION_MS / 1000}) == 0)
        akma_slot_set(j->request, &slot_key, held, free_slot);
    else
        free_slot(held);
}

static void work(void *arg, size_t thread)
{
    const akma_2pos_cosigner *cosigner;
    job *j = arg;
    akma_status status = akma_cosigner_keys_get(&j->service->keys, &cosigner, &j->err);
    /* Time spent in our own queue does not count against the device. */
    int64_t now_ms = j->session != NULL ? j->arrived_ms : akma_uptime_ms();

    (void)thread;
    if (status == AKMA_OK)
        status = akma_cosigner_source_check(&j->service->channel, j->psk, &j->err);
    if (status == AKMA_OK && j->session == NULL &&
        (j->session = akma_2pos_session_new(cosigner, j->psk->credential.peer)) == NULL)
        status = AKMA_FAIL_PLAIN(&j->err, AKMA_E_NO_MEMORY);
    j->asked = status == AKMA_OK;
    if (j->asked)
        status = akma_2pos_answer(j->session, &j->reply, j->request->body, now_ms, &j->err);
    j->err.status = status;
}

static void free_job(job *j)
{
    akma_2pos_session_free(j->session);
    akma_buf_free(&j->reply);
    free(j);
}

static void done(void *arg)
{
    job *j = arg;

    if (j->err.status == AKMA_OK) {
        if (j->reply.data[0] == AKMA_2POS_M2)
            keep_session(j);
        akma_metric_add(j->service->signatures, j->reply.data[0] == AKMA_2POS_M4);
        akma_reply(j->request, 200, AKMA_COSIGNER_CONTENT_TYPE, akma_buf_bytes(&j->reply));
    } else if (j->asked) {
        akma_metric_add(j->service->refusals, 1);
        akma_log(AKMA_LOG_INFO, "co-signer: refused %s: %s", j->request->peer, j->err.text);
        akma_log(AKMA_LOG_DEBUG, "co-signer: that was %s", j->psk->credential.peer);
        akma_reply_problem(j->request, 400, "MESSAGE_REFUSED",
                           "refused; the home network's log says why. If it has changed its keys, "
                           "run `akma-ue account enrol`");
    } else if (j->err.status == AKMA_E_EXPIRED) {
        akma_reply_then_close(j->request);
        akma_reply_problem(j->request, AKMA_COSIGNER_STALE, "K_AKMA_NOT_PRESENT",
                           "the key of this connection has been replaced or removed");
    } else {
        if (akma_request_may_log(j->request))
            akma_log(AKMA_LOG_ERROR, "co-signer: %s", j->err.text);
        akma_reply_problem(j->request, 503, NULL, "the co-signer cannot use its store");
    }
    free_job(j);
}

/* M3 only finishes what M1 has paid for. */
static bool within_rate(const job *j, const char *supi)
{
    const akma_cosigner_service *self = j->service;
    akma_bytes message = j->request->body;
    uint8_t type = message.len > 0 ? message.data[0] : 0;
    bool cheap = type == AKMA_2POS_OFFER || type == AKMA_2POS_TAG_REQUEST;
    char name[1 + AKMA_PEER_SIZE];

    snprintf(name, sizeof name, "%c%s", cheap ? 'c' : 's', supi);
    return (type == AKMA_2POS_M3 && j->session != NULL) ||
           akma_rate_take(akma_rate_of(type == AKMA_2POS_ENROL ? self->enrolments : self->requests,
                                       akma_text(name)),
                          akma_uptime_us());
}

/* Returns the connection's key, or NULL once the request is answered. */
static const akma_lookup *admit(const job *j)
{
    akma_request *request = j->request;
    const akma_lookup *psk = akma_stream_psk(request->stream, &j->service->channel.source);

    if (psk == NULL)
        akma_reply_problem(request, 401, "AKMA_KEY_REQUIRED",
                           "the co-signer answers only over a subscriber's AKMA key");
    else if (akma_now() > psk->credential.expiry)
        akma_reply_problem(request, AKMA_COSIGNER_STALE, "AUTHENTICATION_TOO_OLD",
                           "the last primary authentication is too old; attach again");
    else if (!within_rate(j, psk->credential.peer))
        akma_reply_problem(request, 429, NULL,
                           "this subscriber has asked too often; wait, or raise the limits under "
                           "`cosigner` in hn.yaml");
    else
        return psk;
    return NULL;
}

static void handle(akma_request *request, void *arg)
{
    akma_cosigner_service *self = arg;
    job *j = calloc(1, sizeof *j);

    if (j == NULL) {
        akma_reply_problem(request, 500, NULL, "out of memory");
        return;
    }
    *j = (job){self, request, .arrived_ms = akma_uptime_ms(), .session = take_session(request)};
    j->psk = admit(j);
    if (j->psk != NULL && akma_pool_submit(self->workers, request->loop->base,
                                           request->stream->remote, work, done, j))
        return;
    if (j->psk != NULL)
        akma_reply_problem(request, 503, NULL, "the co-signer is busy; try again");
    free_job(j);
}

const akma_route akma_cosigner_routes[] = {
    {"POST", AKMA_COSIGNER_PATH, AKMA_2POS_MESSAGE_MAX_LEN, handle},
    {0},
};
