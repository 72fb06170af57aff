/* A handler's answer, whatever the HTTP version. */
#include <stdarg.h>
#include <stdio.h>
#include <time.h>

#include "support/clock.h"
#include "support/http/server/connection.h"
#include "support/log.h"

#define MAX_HINTS 8

void akma_reply_hint(akma_request *request, const char *name, const char *value)
{
    akma_fields_offer(&akma_turn_of(request)->hints, name, value);
}

void akma_reply_send_hints(akma_request *request)
{
    akma_turn *turn = akma_turn_of(request);

    if (turn->attached && !turn->started && turn->hints.text.status == AKMA_OK &&
        turn->hints_sent++ < MAX_HINTS)
        turn->connection->protocol->hint(turn, &turn->hints);
    akma_fields_free(&turn->hints);
    akma_turn_wake(turn);
}

void akma_reply_header(akma_request *request, const char *name, const char *value)
{
    akma_fields_offer(&akma_turn_of(request)->reply_fields, name, value);
}

void akma_reply_then_close(akma_request *request)
{
    akma_turn_of(request)->connection->closing = true;
}

/* RFC 9110 section 5.6.7. strftime would follow the locale. */
static const char *date_of(akma_worker *worker)
{
    static const char days[] = "SunMonTueWedThuFriSat";
    static const char months[] = "JanFebMarAprMayJunJulAugSepOctNovDec";
    time_t now = time(NULL);
    struct tm utc;

    if (now != worker->date_at && gmtime_r(&now, &utc) != NULL &&
        snprintf(worker->date, sizeof worker->date, "%.3s, %02d %.3s %d %02d:%02d:%02d GMT",
                 &days[3 * utc.tm_wday], utc.tm_mday, &months[3 * utc.tm_mon], utc.tm_year + 1900,
                 utc.tm_hour, utc.tm_min, utc.tm_sec) > 0)
        worker->date_at = now;
    return worker->date;
}

static void add_date(akma_turn *turn)
{
    akma_header header;

    for (size_t at = 0; akma_fields_next(&turn->reply_fields, &at, &header);)
        if (akma_header_is(header.name, "date"))
            return;
    akma_fields_add(&turn->reply_fields, akma_text("Date"),
                    akma_text(date_of(turn->connection->worker)), false);
}

void akma_reply_start(akma_request *request, int status, int64_t length)
{
    akma_turn *turn = akma_turn_of(request);
    akma_connection *connection = turn->connection;

    turn->started = true;
    turn->moved_at = connection->link.running ? connection->link.now : akma_uptime_ms();
    turn->bodiless = status == 204 || status == 304 || strcmp(request->method, "HEAD") == 0;
    add_date(turn);
    turn->tunnel = status == 101 && request->websocket && length < 0;
    if (turn->reply_fields.text.status != AKMA_OK || (status < 200 && !turn->tunnel) ||
        status > 599) {
        akma_log(AKMA_LOG_ERROR, "%s: a reply's status or header is not valid HTTP; sending 500",
                 request->peer);
        akma_fields_free(&turn->reply_fields);
        status = 500;
        length = 0;
        turn->bodiless = true;
        turn->tunnel = false;
    }
    turn->reply_left = turn->bodiless ? AKMA_HTTP_UNKNOWN_LEN : length;
    if (!turn->tunnel)
        akma_metric_add(connection->listener->server->replies[status / 100 - 2], 1);
    if (akma_log_enabled(AKMA_LOG_DEBUG))
        akma_log(AKMA_LOG_DEBUG, "%s: %s %.200s: %d", request->peer, request->method, request->path,
                 status);
    if (turn->attached)
        connection->protocol->start(
            turn, status, status == 204 || status == 304 ? AKMA_HTTP_UNKNOWN_LEN : length);
    akma_fields_free(&turn->reply_fields);
    akma_turn_wake(turn);
}

bool akma_reply_write(akma_request *request, akma_bytes part)
{
    akma_turn *turn = akma_turn_of(request);
    const akma_protocol *protocol = turn->connection->protocol;

    akma_turn_wake(turn);
    if (turn->attached && turn->reply_left >= 0 && part.len > (uint64_t)turn->reply_left)
        protocol->abort(turn);
    if (!turn->attached || turn->bodiless)
        return turn->attached;
    if (turn->reply_left >= 0)
        turn->reply_left -= (int64_t)part.len;
    protocol->write(turn, part, false);
    turn->wants_drain = turn->wants_drain || protocol->backlog(turn) >= AKMA_BACKLOG_LEN;
    return !turn->wants_drain;
}

static void answer(akma_turn *turn, bool complete)
{
    turn->state = AKMA_TURN_ANSWERED;
    if (!turn->body_ended)
        turn->deadline = akma_uptime_ms() + AKMA_HEAD_MS;
    if (turn->attached && complete)
        turn->connection->protocol->write(turn, akma_text(""), true);
    else if (turn->attached)
        turn->connection->protocol->abort(turn);
    akma_turn_wake(turn);
}

void akma_reply_end(akma_request *request)
{
    akma_turn *turn = akma_turn_of(request);

    answer(turn,
           turn->started && turn->reply_left <= 0 && turn->reply_fields.text.status == AKMA_OK);
}

void akma_reply_abort(akma_request *request)
{
    answer(akma_turn_of(request), false);
}

void akma_reply(akma_request *request, int status, const char *content_type, akma_bytes body)
{
    akma_reply_header(request, "Content-Type", content_type);
    akma_reply_start(request, status, (int64_t)body.len);
    akma_reply_write(request, body);
    akma_reply_end(request);
}

void akma_reply_json_as(akma_request *request, int status, const char *content_type, json_t *value)
{
    akma_buf text = {0};

    akma_put_json(&text, value);
    akma_json_free(value);
    if (text.status == AKMA_OK)
        akma_reply(request, status, content_type, akma_buf_bytes(&text));
    else
        akma_reply(request, 500, NULL, akma_text(""));
    akma_buf_free(&text);
}

void akma_reply_json(akma_request *request, int status, json_t *value)
{
    akma_reply_json_as(request, status, "application/json", value);
}

json_t *akma_problem(int status, const char *cause, const char *detail)
{
    return json_pack("{s:s, s:i, s:o, s:s*}", "title", akma_http_reason(status), "status", status,
                     "detail", akma_json_of_text(detail), "cause", cause);
}

void akma_reply_problem(akma_request *request, int status, const char *cause, const char *format,
                        ...)
{
    char detail[sizeof((akma_error){0}.text)];
    va_list args;

    va_start(args, format);
    vsnprintf(detail, sizeof detail, format, args);
    va_end(args);
    akma_reply_json_as(request, status, AKMA_PROBLEM_TYPE, akma_problem(status, cause, detail));
}
