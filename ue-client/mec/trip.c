#include "ue-client/mec/trip.h"

#include <stdio.h>
#include <strings.h>

#include "support/clock.h"
#include "support/http/fields.h"
#include "support/log.h"
#include "ue-client/mec/sse.h"
#include "ue-client/mec/websocket.h"

#define MAX_HELD_LEN (1024 * 1024)
#define MAX_EVENT_LEN ((size_t)4 * 1024 * 1024)
#define FIRST_PAUSE_MS 10
#define DOUBLINGS 6

typedef struct {
    akma_tether *tether;
    akma_passage *passage;
    akma_buf body;
    bool is_held; /* body is the whole of it, so the request can go again */
    akma_line *line;
    char origin[sizeof "https://" + AKMA_FQDN_SIZE];
    akma_response response;

    /* For a stream of events. */
    bool resumes;
    akma_session_id session;
    akma_buf last_id;
    bool has_data, has_news; /* since the request, and on this line */
} trip;

/* A compressed stream could not be cut between events. */
static akma_header *headers_for_events(const trip *self, const akma_header *given)
{
    akma_fields fields = {0};
    bool has_id = self->last_id.len > 0;
    for (const akma_header *h = given; h->name != NULL; h++) {
        if (strcmp(h->name, "accept-encoding") != 0 &&
            !(has_id && strcmp(h->name, "last-event-id") == 0))
            akma_fields_add(&fields, akma_text(h->name), akma_text(h->value), false);
    }
    if (has_id)
        akma_fields_add(&fields, akma_text("last-event-id"), akma_buf_bytes(&self->last_id), false);
    return akma_fields_finish(&fields);
}

static akma_status send_once(trip *self, bool *is_unserved, akma_error *err)
{
    akma_passage *passage = self->passage;
    akma_call call;
    akma_header *headers = NULL;
    if (self->resumes && memcmp(&self->session, &self->line->session, sizeof self->session) != 0)
        return AKMA_FAIL(err, AKMA_E_NOT_FOUND, "another session has replaced its own");
    snprintf(self->origin, sizeof self->origin, "https://%s", self->line->edge);
    passage->origin = passage->base = self->origin;
    if (akma_passage_call(passage, &call, self->is_held ? &self->body : NULL, err) != AKMA_OK)
        return err->status;
    if (self->resumes || akma_header_lists(call.headers, "accept", "text/event-stream")) {
        call.headers = headers = headers_for_events(self, call.headers);
        if (headers == NULL)
            return AKMA_FAIL(err, AKMA_E_MALFORMED, "an event's id does not fit in a header");
    }
    akma_status st = akma_line_send(self->line, &call, &self->response, is_unserved, err);
    akma_headers_free(headers);
    return st;
}

/* Gets the head of the reply, on self->line. */
static akma_status ask(trip *self, akma_error *err)
{
    akma_tether *tether = self->tether;
    int64_t deadline = akma_uptime_ms() + tether->mobile->timeout_ms;
    for (int tries = 0;; tries++) {
        uint64_t stay = tether->stay;
        bool is_unserved = false;
        *err = (akma_error){0};
        akma_tether_give(tether, &self->line, false);
        akma_status st = akma_tether_take(tether, &self->line, tries > 0, err);
        bool is_unsent = st == AKMA_E_UNAVAILABLE;
        if (st == AKMA_OK)
            st = send_once(self, &is_unserved, err);
        if (!(is_unsent || (is_unserved && self->is_held)) || akma_uptime_ms() >= deadline ||
            akma_local_is_over(&self->passage->local))
            return st;
        akma_narrate(tether->mobile->device, "holding a request: %s", err->text);
        akma_tether_pause(tether, stay, FIRST_PAUSE_MS << (tries < DOUBLINGS ? tries : DOUBLINGS));
    }
}

static bool is_event_stream(const trip *self)
{
    static const char type[] = "text/event-stream";
    const akma_response *response = &self->response;
    const char *given = akma_header_find(response->headers, "content-type");
    return strcmp(self->passage->local.method, "GET") == 0 && self->is_held &&
           response->status == 200 && response->length == AKMA_HTTP_UNKNOWN_LEN && given != NULL &&
           strncasecmp(given, type, strlen(type)) == 0 &&
           akma_header_find(response->headers, "content-encoding") == NULL;
}

static void note_event(trip *self, akma_bytes event, akma_buf *out)
{
    akma_bytes value;
    if (!self->has_news)
        akma_bytes_skip(&event, "\xef\xbb\xbf");
    self->has_news = true;
    akma_put_bytes(out, event);
    for (akma_bytes rest = event; akma_sse_field(&rest, "id", &value);) {
        akma_buf_truncate(&self->last_id, 0);
        akma_put_bytes(&self->last_id, value);
    }
    self->has_data = self->has_data || akma_sse_field(&event, "data", &value);
}

typedef enum {
    ENDED,
    BROKEN,
    GIVEN_UP
} ending;

/* Passes on the whole events of one reply. */
static ending pass_events(trip *self)
{
    akma_local *local = &self->passage->local;
    akma_sse sse = {0};
    akma_bytes part;
    akma_status st;
    bool goes_on = true;
    self->has_news = false;
    akma_tether_watch(self->tether, self->line, -1);
    do {
        akma_buf out = {0};
        st = akma_requester_read(self->line->requester, &part, &(akma_error){0});
        for (akma_reader in = akma_reader_of(part); st == AKMA_OK && goes_on && in.left > 0;) {
            goes_on = akma_sse_next(&sse, &in, MAX_EVENT_LEN) == AKMA_OK;
            if (goes_on && sse.is_whole)
                note_event(self, akma_buf_bytes(&sse.text), &out);
        }
        if (out.status != AKMA_OK || self->last_id.status != AKMA_OK ||
            (out.len > 0 && !akma_local_write(local, akma_buf_bytes(&out), false)) ||
            (st == AKMA_E_TIMEOUT && akma_local_is_over(local)))
            goes_on = false;
        akma_buf_free(&out);
    } while (goes_on && (st == AKMA_E_TIMEOUT || (st == AKMA_OK && part.len > 0)));
    akma_buf_free(&sse.text);
    return !goes_on ? GIVEN_UP : st == AKMA_OK ? ENDED : BROKEN;
}

/* An application ends its streams when it is frozen, so an end counts only if the stay goes on. */
static akma_status follow_events(trip *self, akma_error *err)
{
    self->resumes = true;
    self->session = self->line->session;
    for (;;) {
        uint64_t stay = self->line->stay;
        ending how = pass_events(self);
        akma_tether_give(self->tether, &self->line, how == ENDED);
        if (how == GIVEN_UP || self->tether->is_stopped)
            return AKMA_FAIL(err, AKMA_E_IO, "its client has gone, or an event is over 4 MiB");
        /* If the edge cannot be asked, the end may have been a freeze. */
        akma_error why = {0};
        bool is_same = akma_tether_take(self->tether, &self->line, true, &why) == AKMA_OK &&
                       self->line->stay == stay;
        akma_tether_give(self->tether, &self->line, true);
        if (is_same && how == ENDED)
            return AKMA_OK;
        if (is_same && !self->has_news)
            return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "it broke off before any event");
        if (self->has_data && self->last_id.len == 0)
            return AKMA_FAIL(err, AKMA_E_SYNC, "its events have no id to go on from");
        if (is_same)
            akma_tether_pause(self->tether, stay, FIRST_PAUSE_MS << DOUBLINGS);
        if (ask(self, err) != AKMA_OK || self->response.status == 204)
            return err->status;
        if (!is_event_stream(self))
            return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "%s answered %d when asked for the rest",
                             self->line->edge, self->response.status);
    }
}

static bool reply(trip *self)
{
    akma_local *local = &self->passage->local;
    akma_error err = {0};
    if (self->response.status != 101 && !is_event_stream(self))
        return akma_passage_reply(self->passage, self->line->requester, &self->response);
    if (!akma_passage_start(self->passage, &self->response))
        return false;
    if (self->response.status == 101) {
        akma_websocket_pass(self->tether, &self->line, local);
        return false;
    }
    if (follow_events(self, &err) == AKMA_OK)
        return akma_local_write(local, akma_text(""), true) && local->keep_alive;
    if (!akma_local_is_over(local))
        akma_log(AKMA_LOG_WARN, "a stream is cut short: %s", err.text);
    akma_local_cut(local);
    return false;
}

bool akma_trip_make(void *tether, akma_passage *passage)
{
    int64_t length = passage->local.length;
    trip self = {tether, passage, .is_held = length >= 0 && length <= MAX_HELD_LEN};
    akma_error err = {0};
    bool goes_on = false;
    if ((!self.is_held || akma_passage_hold(passage, &self.body, &err) == AKMA_OK) &&
        ask(&self, &err) == AKMA_OK)
        goes_on = reply(&self);
    else
        akma_passage_fail(passage, &err);
    /* These may mean that the upstream has restarted. On a new line it first hears `run` again. */
    akma_tether_give(tether, &self.line,
                     self.response.status != 409 && self.response.status != 502);
    passage->origin = passage->base = NULL;
    akma_response_free(&self.response);
    akma_buf_free(&self.last_id);
    akma_buf_free(&self.body);
    return goes_on;
}
