#include "ue-client/mec/tether.h"

#include <openssl/crypto.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <time.h>

#include "keys/ue/state.h"
#include "support/clock.h"
#include "tls-profiles/mec/wire.h"
#include "ue-client/mec/travel.h"

#define MAX_IDLE_LINES 32
/* An edge may close a line that has been idle for a second. A request that met the close could not
 * be sent again, so a greeting goes first. */
#define TRUSTED_IDLE_MS 500

static void close_line(akma_line *line)
{
    akma_requester_close(line->requester);
    OPENSSL_free(line);
}

static void interrupt(const akma_line *line)
{
    if (line->alarm >= 0)
        (void)eventfd_write(line->alarm, 1);
    else
        shutdown(akma_requester_stream(line->requester)->fd, SHUT_RD);
}

/* This and the next two functions run under the lock. */
static akma_line *pop_idle(akma_tether *tether)
{
    akma_line *line = LIST_FIRST(&tether->idle);
    if (line != NULL) {
        LIST_REMOVE(line, listed);
        tether->idle_count--;
    }
    return line;
}

static void end_stay(akma_tether *tether)
{
    tether->stay++;
    for (akma_line *line = LIST_FIRST(&tether->idle), *next; line != NULL; line = next) {
        next = LIST_NEXT(line, listed);
        close_line(line);
    }
    LIST_INIT(&tether->idle);
    tether->idle_count = 0;
    for (akma_line *line = LIST_FIRST(&tether->watched); line != NULL;
         line = LIST_NEXT(line, listed))
        interrupt(line);
    pthread_cond_broadcast(&tether->news);
}

static bool is_as_seen(const akma_tether *tether, const akma_place *place)
{
    return akma_bytes_equal(akma_key_bytes(&tether->seen.sk), akma_key_bytes(&place->sk));
}

void akma_tether_stop(akma_tether *tether)
{
    pthread_mutex_lock(&tether->lock);
    tether->is_stopped = true;
    end_stay(tether);
    pthread_mutex_unlock(&tether->lock);
}

/* Reads the rest of the edge's description of the session, and moves the hop into line. */
static akma_status adopt(akma_tether *tether, akma_line *line, akma_hop *hop,
                         const akma_place *place, akma_response *response, akma_error *err)
{
    json_t *described = NULL;
    if (akma_travel_outcome(hop->requester, response, place->edge, err) != AKMA_OK ||
        akma_json_parse(&described, akma_buf_bytes(&response->body), err) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "%s", err->text);
    int64_t epoch = json_integer_value(json_object_get(described, "epoch"));
    akma_json_free(described);

    pthread_mutex_lock(&tether->lock);
    if (epoch != tether->epoch || !is_as_seen(tether, place))
        end_stay(tether);
    tether->epoch = epoch;
    tether->seen = *place;
    *line =
        (akma_line){hop->requester, .session = place->session, .stay = tether->stay, .mark = -1};
    pthread_mutex_unlock(&tether->lock);
    memcpy(line->edge, place->edge, sizeof line->edge);
    hop->requester = NULL;
    return AKMA_OK;
}

/* Greets on the line's connection if it has one that works, and otherwise makes another. */
static akma_status greet(akma_tether *tether, akma_line *line, akma_journal *journal,
                         akma_error *err)
{
    akma_hop hop = {line->requester, .place = &journal->here};
    akma_call brief = akma_travel_greeting;
    akma_response response = {0};
    akma_error why = {0};
    akma_status st = AKMA_OK;
    brief.timeout_ms = tether->mobile->timeout_ms / 10;
    line->requester = NULL;
    if (hop.requester == NULL || akma_travel_ask(&hop, journal, &brief, &response, &why) != AKMA_OK)
        st = akma_travel_resume(&hop, journal, &akma_travel_greeting, &response, err);
    if (st == AKMA_OK)
        st = adopt(tether, line, &hop, &journal->here, &response, err);
    akma_response_free(&response);
    akma_hop_close(&hop);
    return st;
}

/* An idle line, or else one with no connection. A handshake by another process may have been a move
 * that failed, and so a thaw. */
static akma_line *choose(akma_tether *tether, const akma_journal *journal, bool *in_doubt)
{
    pthread_mutex_lock(&tether->lock);
    bool is_settled = is_as_seen(tether, &journal->here) && journal->next.edge[0] == '\0';
    akma_line *line = is_settled ? pop_idle(tether) : NULL;
    *in_doubt = *in_doubt || line == NULL || journal->here.seq != tether->seen.seq ||
                akma_uptime_ms() - line->idle_since_ms > TRUSTED_IDLE_MS ||
                !akma_requester_is_open(line->requester);
    pthread_mutex_unlock(&tether->lock);
    return line != NULL ? line : OPENSSL_zalloc(sizeof *line);
}

static void note_outage(akma_tether *tether, const akma_error *err)
{
    pthread_mutex_lock(&tether->lock);
    tether->outage = *err;
    tether->outages++;
    pthread_mutex_unlock(&tether->lock);
}

static akma_status take(akma_tether *tether, akma_line **line, akma_journal *journal, bool in_doubt,
                        akma_error *err)
{
    akma_line *chosen = choose(tether, journal, &in_doubt);
    if (chosen == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    akma_status st = AKMA_OK;
    if (in_doubt && (st = greet(tether, chosen, journal, err)) != AKMA_OK) {
        close_line(chosen);
        if (st == AKMA_E_UNAVAILABLE)
            note_outage(tether, err);
        return st;
    }
    chosen->mark = akma_journal_mark(journal);
    *line = chosen;
    return st;
}

akma_status akma_tether_take(akma_tether *tether, akma_line **line, bool in_doubt, akma_error *err)
{
    akma_journal journal;
    uint64_t outages = tether->outages;
    akma_status st = akma_journal_open(&journal, tether->mobile, err);
    *line = NULL;
    /* Those who queued behind a search share its failure, or their waits would add up. */
    pthread_mutex_lock(&tether->lock);
    if (st == AKMA_OK && tether->outages != outages)
        st = AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "%s", tether->outage.text);
    pthread_mutex_unlock(&tether->lock);
    if (st == AKMA_OK)
        st = take(tether, line, &journal, in_doubt, err);
    akma_journal_close(&journal);
    return st;
}

static void unmark(akma_line *line)
{
    akma_state_unlock(line->mark);
    line->mark = -1;
}

akma_status akma_line_send(akma_line *line, const akma_call *call, akma_response *response,
                           bool *is_unserved, akma_error *err)
{
    akma_status st = akma_requester_send(line->requester, call, response, err);
    unmark(line);
    /* A refusal by one of the edge's own routes leaves the connection open. */
    *is_unserved = st == AKMA_OK && akma_mec_is_refusal(response) &&
                   akma_header_lists(response->headers, "connection", "close");
    return *is_unserved ? akma_travel_outcome(line->requester, response, line->edge, err) : st;
}

void akma_tether_watch(akma_tether *tether, akma_line *line, int alarm)
{
    pthread_mutex_lock(&tether->lock);
    line->is_watched = true;
    line->alarm = alarm;
    LIST_INSERT_HEAD(&tether->watched, line, listed);
    if (line->stay != tether->stay || tether->is_stopped)
        interrupt(line);
    pthread_mutex_unlock(&tether->lock);
}

void akma_tether_give(akma_tether *tether, akma_line **line, bool is_fit)
{
    akma_line *given = *line;
    if (given == NULL)
        return;
    *line = NULL;
    unmark(given);
    pthread_mutex_lock(&tether->lock);
    if (given->is_watched)
        LIST_REMOVE(given, listed);
    given->is_watched = false;
    given->idle_since_ms = akma_uptime_ms();
    bool keeps = is_fit && given->stay == tether->stay && !tether->is_stopped &&
                 tether->idle_count < MAX_IDLE_LINES && akma_requester_is_open(given->requester);
    if (keeps) {
        LIST_INSERT_HEAD(&tether->idle, given, listed);
        tether->idle_count++;
    }
    pthread_mutex_unlock(&tether->lock);
    if (!keeps)
        close_line(given);
}

bool akma_tether_has_moved(akma_tether *tether, uint64_t stay)
{
    akma_line *line = NULL;
    akma_error why = {0};
    if (tether->stay == stay && akma_tether_take(tether, &line, true, &why) == AKMA_OK)
        akma_tether_give(tether, &line, true);
    return tether->stay != stay;
}

void akma_tether_pause(akma_tether *tether, uint64_t stay, int ms)
{
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    int64_t ns = until.tv_nsec + (int64_t)ms * 1000000;
    until.tv_sec += (time_t)(ns / 1000000000);
    until.tv_nsec = (long)(ns % 1000000000);
    pthread_mutex_lock(&tether->lock);
    while (tether->stay == stay && !tether->is_stopped &&
           pthread_cond_clockwait(&tether->news, &tether->lock, CLOCK_MONOTONIC, &until) == 0)
        continue;
    pthread_mutex_unlock(&tether->lock);
}

akma_status akma_tether_move(akma_tether *tether, const akma_order *order, akma_error *err)
{
    akma_journal journal;
    akma_hop hop = {0};
    akma_response response = {0};
    akma_line *line = OPENSSL_malloc(sizeof *line);
    if (line == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    akma_status st = akma_journal_open(&journal, tether->mobile, err);
    if (st == AKMA_OK)
        st = akma_travel_move(&hop, &journal, order->target, order->way, err);
    if (st == AKMA_OK)
        st = akma_travel_ask(&hop, &journal, &akma_travel_greeting, &response, err);
    if (st == AKMA_OK)
        st = adopt(tether, line, &hop, &journal.here, &response, err);
    if (st == AKMA_OK)
        akma_tether_give(tether, &line, true);
    OPENSSL_free(line);
    akma_response_free(&response);
    akma_hop_close(&hop);
    akma_journal_close(&journal);
    return st;
}
