/* The shared engine. It drives libpq without blocking, so that even a server that has stopped
 * answering costs a caller no more than the time limit. */
#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>

#include <libpq-fe.h>

#include "core/codec.h"
#include "support/clock.h"
#include "support/log.h"
#include "support/net/socket.h"
#include "support/store/engine.h"

#define GRACE_MS 500
#define CANCEL_MS 400

/* From pg_type; they never change. */
enum {
    OID_BOOL = 16,
    OID_BYTEA = 17,
    OID_INT8 = 20,
    OID_INT2 = 21,
    OID_INT4 = 23,
    OID_TEXT = 25
};

static akma_status lost(akma_db *db, akma_error *err)
{
    const char *cause = PQerrorMessage(db->handle);
    db->broken = true;
    if (cause[0] == '\0')
        cause = "no answer in time";
    return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "PostgreSQL is unavailable: %.*s",
                     (int)strcspn(cause, "\n"), cause);
}

static bool state_is(const char *state, const char *prefix)
{
    return strncmp(state, prefix, strlen(prefix)) == 0;
}

static akma_status failure(akma_db *db, const PGresult *result, akma_error *err)
{
    const char *state = PQresultErrorField(result, PG_DIAG_SQLSTATE);
    const char *cause = PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY);
    if (state == NULL || cause == NULL)
        return lost(db, err);
    if (state_is(state, "23505"))
        return AKMA_FAIL(err, AKMA_E_EXISTS, "PostgreSQL: %s", cause);
    /* The message of a data exception quotes the value. */
    if (state_is(state, "22"))
        return AKMA_FAIL(err, AKMA_E_STORE, "PostgreSQL refused a value (SQLSTATE %s)", state);
    db->clashed = state_is(state, "40");
    /* After a fail-over this may be a standby: connecting again finds the primary. */
    db->broken |= state_is(state, "25006");
    bool passing = db->clashed || db->broken || state_is(state, "08") || state_is(state, "53") ||
                   state_is(state, "55P03") || state_is(state, "57");
    akma_status st = passing ? AKMA_E_UNAVAILABLE : AKMA_E_STORE;
    return AKMA_FAIL(err, st, "PostgreSQL: %s", cause);
}

static void *send_cancel(void *cancel)
{
    char ignored[256];
    PQcancel(cancel, ignored, sizeof ignored);
    PQfreeCancel(cancel);
    return NULL;
}

/* A backend that waits for a standby heeds neither its time limit nor a closed socket. PQcancel has
 * no time limit either, so it gets a thread. */
static void cancel_statement(PGconn *conn)
{
    PGcancel *cancel = PQgetCancel(conn);
    pthread_t thread;
    if (cancel == NULL || !akma_thread_start(&thread, send_cancel, cancel)) {
        PQfreeCancel(cancel);
        return;
    }
    for (int waited = 0; waited < CANCEL_MS; waited += 10) {
        if (pthread_tryjoin_np(thread, NULL) == 0)
            return;
        poll(NULL, 0, 10);
    }
    pthread_detach(thread);
}

/* Waits until a result is ready. The server's own time limit comes first, and is the clearer. */
static bool await(akma_db *db)
{
    PGconn *conn = db->handle;
    int64_t deadline = akma_uptime_ms() + AKMA_STORE_TIMEOUT_MS + GRACE_MS;
    for (;;) {
        int unsent = PQflush(conn);
        if (unsent < 0)
            return false;
        if (unsent == 0 && !PQisBusy(conn))
            return true;
        int64_t left = deadline - akma_uptime_ms();
        if (left <= 0 && !db->patient) {
            cancel_statement(conn);
            return false;
        }
        struct pollfd fd = {.fd = PQsocket(conn), .events = unsent ? POLLIN | POLLOUT : POLLIN};
        if ((poll(&fd, 1, db->patient ? -1 : (int)left) < 0 && errno != EINTR) ||
            !PQconsumeInput(conn))
            return false;
    }
}

static bool column_value(akma_value *value, const PGresult *result, int index)
{
    akma_bytes bytes =
        AKMA_BYTES(PQgetvalue(result, 0, index), (size_t)PQgetlength(result, 0, index));
    if (PQgetisnull(result, 0, index))
        return true;
    switch (PQftype(result, index)) {
    case OID_BYTEA:
        *value = akma_sql_bytes(bytes);
        return true;
    case OID_TEXT:
        *value = (akma_value){.type = AKMA_SQL_TEXT, .bytes = bytes};
        return true;
    case OID_BOOL:
    case OID_INT2:
    case OID_INT4:
    case OID_INT8: {
        uint64_t bits = bytes.data[0] & 0x80 ? UINT64_MAX : 0;
        for (size_t i = 0; i < bytes.len; i++)
            bits = bits << 8 | bytes.data[i];
        *value = akma_sql_int((int64_t)bits);
        return true;
    }
    default:
        return false;
    }
}

static akma_status take_result(akma_db *db, PGresult *result, akma_outcome outcome, akma_error *err)
{
    ExecStatusType kind = PQresultStatus(result);
    if (kind == PGRES_COMMAND_OK || kind == PGRES_TUPLES_OK) {
        if (outcome.changed != NULL &&
            !akma_decimal_decode(outcome.changed, akma_text(PQcmdTuples(result)), UINT64_MAX))
            *outcome.changed = 0;
        return AKMA_OK;
    }
    if (kind != PGRES_SINGLE_TUPLE)
        return failure(db, result, err);
    if (outcome.visit == NULL)
        return AKMA_OK;

    akma_row row = {.count = (size_t)PQnfields(result)};
    for (size_t i = 0; i < row.count; i++) {
        if (i == AKMA_STORE_MAX_COLUMNS || !column_value(&row.at[i], result, (int)i))
            return AKMA_FAIL(err, AKMA_E_STORE, "column %zu of a row is not TEXT, BIGINT or BYTEA",
                             i + 1);
    }
    return outcome.visit(&row, outcome.arg, err);
}

/* Reads every result, even after a failure, so that the connection can be used again. */
static akma_status collect(akma_db *db, bool sent, akma_outcome outcome, akma_error *err)
{
    akma_status st = AKMA_OK;
    while (sent && await(db)) {
        PGresult *result = PQgetResult(db->handle);
        if (result == NULL)
            return st;
        if (st == AKMA_OK)
            st = take_result(db, result, outcome, err);
        PQclear(result);
    }
    db->broken = true;
    return st != AKMA_OK ? st : lost(db, err);
}

static akma_status script(akma_db *db, const char *text, akma_error *err)
{
    /* PostgreSQL would roll back, and report success. */
    if (strcmp(text, "COMMIT") == 0 && PQtransactionStatus(db->handle) == PQTRANS_INERROR)
        return AKMA_FAIL(err, AKMA_E_STORE, "a statement of the transaction failed");
    return collect(db, PQsendQuery(db->handle, text), (akma_outcome){0}, err);
}

static void log_notice(void *arg, const char *message)
{
    (void)arg;
    akma_log(AKMA_LOG_DEBUG, "PostgreSQL: %.*s", (int)strcspn(message, "\n"), message);
}

static akma_status connect_url(akma_db *db, const char *url, akma_error *err)
{
    /* libpq's own message would quote the URL, password and all. */
    PQconninfoOption *options = PQconninfoParse(url, NULL);
    if (options == NULL)
        return AKMA_FAIL(err, AKMA_E_CONFIG,
                         "the store's URL is malformed; write postgresql://USER@HOST:PORT/DATABASE "
                         "and percent-encode special characters");
    PQconninfoFree(options);

    /* The URL overrides what stands before it. */
    const char *const names[] = {"connect_timeout",      "fallback_application_name",
                                 "target_session_attrs", "dbname",
                                 "client_encoding",      NULL};
    const char *const values[] = {"5", "akma", "read-write", url, "UTF8", NULL};
    db->handle = PQconnectdbParams(names, values, 1);
    if (PQstatus(db->handle) != CONNECTION_OK || PQsetnonblocking(db->handle, 1) != 0)
        return lost(db, err);
    PQsetNoticeProcessor(db->handle, log_notice, NULL);

    /* A frozen instance must not hold its locks for ever, and a server tuned to acknowledge
     * before it writes would hand out a sequence number twice. */
    char setup[320];
    int limit = db->patient ? 0 : AKMA_STORE_TIMEOUT_MS;
    snprintf(setup, sizeof setup,
             "SET statement_timeout = %d; SET idle_in_transaction_session_timeout = %d;"
             "SET lock_timeout = %d; SELECT set_config('synchronous_commit', 'on', false)"
             " WHERE current_setting('synchronous_commit') = 'off'",
             limit, 2 * limit, AKMA_STORE_TIMEOUT_MS);
    return script(db, setup, err);
}

static void disconnect(akma_db *db)
{
    for (size_t i = 0; i < db->prepared_count; i++)
        free(db->prepared[i].handle);
    PQfinish(db->handle);
}

/* An idle connection has nothing to read, unless it is the server's goodbye. */
static bool is_alive(akma_db *db)
{
    struct pollfd fd = {.fd = PQsocket(db->handle), .events = POLLIN};
    return PQstatus(db->handle) == CONNECTION_OK && poll(&fd, 1, 0) == 0;
}

static akma_status prepare(akma_db *db, const char *text, void **handle, akma_error *err)
{
    char *name = NULL;
    if (asprintf(&name, "s%zu", db->prepared_count) < 0)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    akma_status st =
        collect(db, PQsendPrepare(db->handle, name, text, 0, NULL), (akma_outcome){0}, err);
    if (st == AKMA_OK)
        *handle = name;
    else
        free(name);
    return st;
}

/* Numbers go as text, which suits whichever integer type the server inferred. */
static bool send_values(PGconn *conn, const char *name, akma_sql sql)
{
    typedef char digits[24];
    const char **data = calloc(sql.count + 1, sizeof *data);
    digits *numbers = calloc(sql.count + 1, sizeof *numbers);
    int *lengths = calloc(sql.count + 1, sizeof *lengths);
    int *binary = calloc(sql.count + 1, sizeof *binary);
    bool ok = data != NULL && numbers != NULL && lengths != NULL && binary != NULL;
    for (size_t i = 0; ok && i < sql.count; i++) {
        const akma_value *value = &sql.values[i];
        if (value->type == AKMA_SQL_INT) {
            snprintf(numbers[i], sizeof numbers[i], "%" PRId64, value->number);
            data[i] = numbers[i];
        } else if (value->type != AKMA_SQL_NULL) {
            ok = value->bytes.len <= INT_MAX;
            data[i] = value->bytes.len > 0 ? (const char *)value->bytes.data : "";
            lengths[i] = (int)value->bytes.len;
            binary[i] = 1;
        }
    }
    ok = ok && PQsendQueryPrepared(conn, name, (int)sql.count, data, lengths, binary, 1) &&
         PQsetSingleRowMode(conn);
    free(data);
    free(numbers);
    free(lengths);
    free(binary);
    return ok;
}

static akma_status execute(akma_db *db, void *handle, akma_sql sql, akma_outcome outcome,
                           akma_error *err)
{
    return collect(db, send_values(db->handle, handle, sql), outcome, err);
}

const akma_engine akma_engine_postgres = {
    .begin = "BEGIN ISOLATION LEVEL SERIALIZABLE",
    /* The number is "akma" in ASCII. Later statements must see what the last holder wrote. */
    .begin_in_turn = "BEGIN ISOLATION LEVEL READ COMMITTED;"
                     "SELECT pg_advisory_xact_lock(1634430305)",
    .row_id = "ctid",
    .row_id_type = "TID",
    .writers_wait = "IN EXCLUSIVE MODE",
    .connect = connect_url,
    .disconnect = disconnect,
    .is_alive = is_alive,
    .script = script,
    .prepare = prepare,
    .execute = execute,
};
