#include "ue-client/mec/follow.h"

#include <inttypes.h>
#include <stdio.h>
#include <time.h>

#include "support/clock.h"
#include "support/log.h"
#include "tls-profiles/mec/wire.h"
#include "ue-client/mec/ear.h"
#include "ue-client/mec/events.h"
#include "ue-client/mec/order.h"
#include "ue-client/mec/travel.h"

typedef struct {
    const akma_mobile *mobile;
    const akma_itinerary *plan;
    size_t moved;
    akma_ear stream;
    akma_ear orders;

    /* What the ears share with the main thread. */
    pthread_mutex_t lock;
    pthread_cond_t news;
    akma_events events;
    uint64_t connected_at; /* events.last when the present connection began */
    bool done;
    akma_error err;
    akma_buf order_text;
    akma_order order; /* none while its target is "" */
} follower;

static void print_item(const follower *self)
{
    int64_t us = akma_uptime_us() - self->mobile->device->started_us;
    printf("%.3f %" PRIu64 " ", (double)us / 1000, self->events.last);
    for (size_t i = 0; i < self->events.data.len; i++) {
        uint8_t c = self->events.data.data[i];
        putchar(c < ' ' || c == 0x7f ? '?' : c);
    }
    putchar('\n');
}

static bool hear_items(void *arg, akma_bytes part)
{
    follower *self = arg;
    akma_reader in = akma_reader_of(part);
    while (!self->done && in.left > 0) {
        bool whole = false;
        self->done = akma_events_next(&self->events, &whole, &in, &self->err) != AKMA_OK;
        if (whole) {
            print_item(self);
            self->done = self->events.last - self->plan->after == self->plan->count;
        }
    }
    if (fflush(stdout) != 0) {
        akma_error_set(&self->err, AKMA_E_IO, "cannot write the output");
        self->done = true;
    }
    return !self->done;
}

static bool hear_order(void *arg, akma_bytes part)
{
    follower *self = arg;
    return akma_order_hear(&self->order, &self->order_text, part);
}

static void stop_hearing(follower *self)
{
    akma_ear_stop(&self->stream);
    akma_ear_stop(&self->orders);
    akma_events_reset(&self->events);
    akma_buf_free(&self->order_text);
}

/* Without orders the stream goes on, so a failure here is not the command's. */
static void await_orders(follower *self, akma_journal *journal)
{
    akma_call call = {.target = AKMA_MEC_PATH("order")};
    akma_hop hop = {0};
    akma_response response = {0};
    akma_error why = {0};
    if (akma_hop_resume(&hop, journal, &journal->here, &why) != AKMA_OK ||
        akma_travel_ask(&hop, journal, &call, &response, &why) != AKMA_OK ||
        akma_ear_start(&self->orders, &hop, &why) != AKMA_OK)
        akma_log(AKMA_LOG_WARN, "cannot wait for an operator's orders: %s", why.text);
    else
        akma_narrate(self->mobile->device, "waiting for orders at %s", journal->here.edge);
    akma_response_free(&response);
    akma_hop_close(&hop);
}

/* Asks for the rest of the stream: on hop if it is open, else or failing that wherever the session
 * is. */
static akma_status request_rest(follower *self, akma_journal *journal, akma_hop *hop,
                                akma_response *response, akma_error *err)
{
    char last[24];
    snprintf(last, sizeof last, "%" PRIu64, self->events.last);
    akma_call call = {.target = self->plan->path,
                      .headers =
                          AKMA_HEADERS({"Accept", "text/event-stream"}, {"Last-Event-ID", last})};
    akma_error why = {0};
    if (hop->requester != NULL && akma_travel_ask(hop, journal, &call, response, &why) == AKMA_OK)
        return AKMA_OK;
    if (hop->requester != NULL)
        akma_log(AKMA_LOG_WARN, "the handover failed: %s", why.text);
    return akma_travel_resume(hop, journal, &call, response, err);
}

static akma_status restart(follower *self, akma_journal *journal, akma_hop *hop, akma_error *err)
{
    akma_response response = {0};
    stop_hearing(self);
    if (self->done)
        return AKMA_OK;
    self->connected_at = self->events.last;
    akma_status st = request_rest(self, journal, hop, &response, err);
    if (st == AKMA_OK && response.status == 204) {
        self->done = true;
    } else if (st == AKMA_OK && response.status != 200) {
        st = AKMA_FAIL(err, AKMA_E_UNAVAILABLE,
                       "%s answered %d %s when asked for the items of %.200s after %" PRIu64,
                       journal->here.edge, response.status, akma_http_reason(response.status),
                       self->plan->path, self->events.last);
    } else if (st == AKMA_OK) {
        st = akma_ear_start(&self->stream, hop, err);
        if (st == AKMA_OK && self->plan->move_count == 0)
            await_orders(self, journal);
    }
    akma_response_free(&response);
    return st;
}

/* Makes a move, or with NULL picks the stream up again. */
static akma_status travel(follower *self, const akma_order *move, akma_error *err)
{
    akma_journal journal;
    akma_hop hop = {0};
    akma_error why = {0};
    akma_status st = akma_journal_open(&journal, self->mobile, err);
    if (st == AKMA_OK && move != NULL &&
        akma_travel_move(&hop, &journal, move->target, move->way, &why) != AKMA_OK) {
        akma_log(AKMA_LOG_WARN, "the handover failed: %s", why.text);
        akma_hop_close(&hop);
    }
    if (st == AKMA_OK)
        st = restart(self, &journal, &hop, err);
    akma_hop_close(&hop);
    akma_journal_close(&journal);
    return st;
}

static bool is_due(const follower *self)
{
    return self->plan->move_count > 0 &&
           self->events.last - self->connected_at >= self->plan->every &&
           (self->moved < self->plan->move_count || self->plan->count == 0);
}

/* Returns false at the end. Otherwise move is the one to make, if its target is not "". */
static bool wait_for_news(follower *self, akma_order *move)
{
    pthread_mutex_lock(&self->lock);
    while (!self->done && !is_due(self) && !self->stream.ended && !self->orders.ended)
        pthread_cond_wait(&self->news, &self->lock);
    *move = self->order;
    self->order = (akma_order){0};
    if (is_due(self) && self->moved < self->plan->move_count)
        *move = self->plan->moves[self->moved++];
    else if (is_due(self))
        self->done = true;
    bool barren = self->events.last == self->connected_at && move->target[0] == '\0';
    bool done = self->done;
    pthread_mutex_unlock(&self->lock);
    if (barren && !done)
        nanosleep(&(struct timespec){.tv_nsec = 250000000}, NULL);
    return !done;
}

akma_status akma_follow(const akma_mobile *mobile, const akma_itinerary *plan, akma_error *err)
{
    follower self = {
        .mobile = mobile,
        .plan = plan,
        .stream = {.lock = &self.lock, .news = &self.news, .hear = hear_items, .arg = &self},
        .orders = {.lock = &self.lock, .news = &self.news, .hear = hear_order, .arg = &self},
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .news = PTHREAD_COND_INITIALIZER,
        .events.last = plan->after};
    akma_order move;
    akma_status st = travel(&self, NULL, err);
    while (st == AKMA_OK && wait_for_news(&self, &move))
        st = travel(&self, move.target[0] != '\0' ? &move : NULL, err);
    stop_hearing(&self);
    if (st == AKMA_OK && self.err.status != AKMA_OK)
        return AKMA_FAIL(err, self.err.status, "%s", self.err.text);
    return st;
}
