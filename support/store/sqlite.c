/* The embedded engine: one file in write-ahead mode, so that readers never wait for a writer. */
#include <errno.h>

#include <sqlite3.h>

#include "support/clock.h"
#include "support/store/engine.h"

#define RETRY_MS 2
/* How soon a connection that could only read is replaced by one that may write. */
#define READ_ONLY_MS 1000

static akma_status failure(akma_db *db, int code, akma_error *err)
{
    const char *path = sqlite3_db_filename(db->handle, "main");
    const char *cause = sqlite3_errmsg(db->handle);
    if (code == SQLITE_CONSTRAINT_PRIMARYKEY || code == SQLITE_CONSTRAINT_UNIQUE)
        return AKMA_FAIL(err, AKMA_E_EXISTS, "%s: %s", path, cause);
    switch (code & 0xff) {
    case SQLITE_BUSY:
    case SQLITE_LOCKED:
        return AKMA_FAIL(
            err, AKMA_E_UNAVAILABLE,
            "%s is busy with another writer, and stayed locked for %d s; try again, or "
            "end that program",
            path, AKMA_STORE_TIMEOUT_MS / 1000);
    case SQLITE_CORRUPT:
    case SQLITE_NOTADB:
        db->damaged = true;
        return AKMA_FAIL(err, AKMA_E_STORE,
                         "%s is damaged (%s); put a backup in place with `store restore`", path,
                         cause);
    case SQLITE_READONLY:
        db->broken = true;
        return AKMA_FAIL(err, AKMA_E_UNAVAILABLE,
                         "%s cannot be written; check for free space on its disk, and who owns it "
                         "and its folder",
                         path);
    case SQLITE_FULL:
    case SQLITE_IOERR:
        return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "%s: %s; check for free space on its disk%s",
                         path, cause, db->patient ? " and in TMPDIR" : "");
    default:
        return AKMA_FAIL(err, AKMA_E_STORE, "%s: %s", path, cause);
    }
}

static akma_status script(akma_db *db, const char *text, akma_error *err)
{
    /* Some failures, a full disk among them, have rolled back already. */
    if (strcmp(text, "ROLLBACK") == 0 && sqlite3_get_autocommit(db->handle))
        return AKMA_OK;
    int code = sqlite3_exec(db->handle, text, NULL, NULL, NULL);
    return code == SQLITE_OK ? AKMA_OK : failure(db, code, err);
}

/* SQLite's own handler comes to look only ten times a second, and so loses to a busy writer. */
static int wait_for_writer(void *arg, int tries)
{
    akma_db *db = arg;
    if (tries == 0)
        db->waiting_since_ms = akma_uptime_ms();
    sqlite3_sleep(RETRY_MS);
    return akma_uptime_ms() - db->waiting_since_ms < AKMA_STORE_TIMEOUT_MS;
}

static int open_file(akma_db *db, const char *name, int flags, const char *first_statements)
{
    sqlite3 *handle = NULL;
    sqlite3_close(db->handle);
    int code =
        sqlite3_open_v2(name, &handle, flags | SQLITE_OPEN_NOMUTEX | SQLITE_OPEN_EXRESCODE, NULL);
    db->handle = handle;
    if (code != SQLITE_OK)
        return code;
    /* Switching a new file to write-ahead mode calls no busy handler. */
    for (int tries = 0;; tries++) {
        code = sqlite3_exec(handle, first_statements, NULL, NULL, NULL);
        if ((code & 0xff) != SQLITE_BUSY || !wait_for_writer(db, tries))
            break;
    }
    sqlite3_busy_handler(handle, wait_for_writer, db);
    return code;
}

/* Even a reader needs the log's index, a file that a full disk has no room for. This way of opening
 * keeps the index in memory. */
static int open_for_reading(akma_db *db, const char *path)
{
    akma_buf uri = {0};
    akma_put_format(&uri, "file:");
    for (; *path != '\0'; path++)
        akma_put_format(&uri, "%%%02x", (unsigned char)*path);
    akma_put_format(&uri, "?readonly_shm=1");
    db->retires_at_ms = akma_uptime_ms() + READ_ONLY_MS;
    int code = open_file(db, akma_buf_text(&uri), SQLITE_OPEN_READONLY | SQLITE_OPEN_URI,
                         "SELECT 1 FROM sqlite_master");
    akma_buf_free(&uri);
    return code;
}

static akma_status connect_file(akma_db *db, const char *path, akma_error *err)
{
    int code = open_file(db, path, SQLITE_OPEN_READWRITE,
                         "PRAGMA journal_mode = WAL; SELECT 1 FROM sqlite_master");
    if (code == SQLITE_IOERR_SHMOPEN || code == SQLITE_IOERR_SHMSIZE)
        code = open_for_reading(db, path);
    if ((code & 0xff) == SQLITE_CANTOPEN || db->handle == NULL)
        return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "cannot open the store %s: %s", path,
                         strerror(db->handle != NULL ? sqlite3_system_errno(db->handle) : ENOMEM));
    if (code != SQLITE_OK)
        return failure(db, code, err);
    return script(db,
                  "PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; PRAGMA cache_size = -12288;"
                  "PRAGMA trusted_schema = OFF; PRAGMA journal_size_limit = 67108864;"
                  "PRAGMA secure_delete = ON",
                  err);
}

static void disconnect(akma_db *db)
{
    for (size_t i = 0; i < db->prepared_count; i++)
        sqlite3_finalize(db->prepared[i].handle);
    sqlite3_close(db->handle);
}

/* A file that was deleted or replaced would go on taking writes, and lose them. */
static bool is_alive(akma_db *db)
{
    int64_t now = akma_uptime_ms();
    int moved = 0;
    if (now != db->looked_at_ms)
        sqlite3_file_control(db->handle, "main", SQLITE_FCNTL_HAS_MOVED, &moved);
    db->looked_at_ms = now;
    return !moved && (db->retires_at_ms == 0 || now < db->retires_at_ms);
}

static akma_status prepare(akma_db *db, const char *text, void **handle, akma_error *err)
{
    /* SQLite numbers $2 and $1 in the order in which they appear; ?2 is always the second. */
    akma_buf numbered = {0};
    akma_put_bytes(&numbered, akma_text(text));
    if (numbered.status != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    bool quoted = false;
    for (size_t i = 0; i < numbered.len; i++) {
        quoted ^= text[i] == '\'';
        if (text[i] == '$' && !quoted)
            numbered.data[i] = '?';
    }
    sqlite3_stmt *statement = NULL;
    int code = sqlite3_prepare_v3(db->handle, akma_buf_text(&numbered), -1,
                                  SQLITE_PREPARE_PERSISTENT, &statement, NULL);
    akma_buf_free(&numbered);
    *handle = statement;
    return code == SQLITE_OK ? AKMA_OK : failure(db, code, err);
}

static int bind_value(sqlite3_stmt *statement, int index, const akma_value *value)
{
    /* A null pointer would be bound as NULL, where an empty string is meant. */
    const void *data = value->bytes.len > 0 ? (const void *)value->bytes.data : "";
    switch (value->type) {
    case AKMA_SQL_INT:
        return sqlite3_bind_int64(statement, index, value->number);
    case AKMA_SQL_TEXT:
        return sqlite3_bind_text64(statement, index, data, value->bytes.len, SQLITE_STATIC,
                                   SQLITE_UTF8);
    case AKMA_SQL_BYTES:
        return sqlite3_bind_blob64(statement, index, data, value->bytes.len, SQLITE_STATIC);
    default:
        return sqlite3_bind_null(statement, index);
    }
}

static akma_value column_value(sqlite3_stmt *statement, int index)
{
    akma_value value = {0};
    switch (sqlite3_column_type(statement, index)) {
    case SQLITE_INTEGER:
        return akma_sql_int(sqlite3_column_int64(statement, index));
    case SQLITE_TEXT:
        value = (akma_value){AKMA_SQL_TEXT, 0, {sqlite3_column_text(statement, index), 0}};
        break;
    case SQLITE_BLOB:
        value = (akma_value){AKMA_SQL_BYTES, 0, {sqlite3_column_blob(statement, index), 0}};
        break;
    default:
        return value;
    }
    value.bytes.len = (size_t)sqlite3_column_bytes(statement, index);
    return value;
}

static akma_status visit_row(sqlite3_stmt *statement, akma_outcome outcome, akma_error *err)
{
    akma_row row = {.count = (size_t)sqlite3_column_count(statement)};
    if (row.count > AKMA_STORE_MAX_COLUMNS)
        return AKMA_FAIL(err, AKMA_E_STORE, "a row has too many columns");
    for (size_t i = 0; i < row.count; i++)
        row.at[i] = column_value(statement, (int)i);
    return outcome.visit(&row, outcome.arg, err);
}

static akma_status execute(akma_db *db, void *handle, akma_sql sql, akma_outcome outcome,
                           akma_error *err)
{
    sqlite3_stmt *statement = handle;
    akma_status st = AKMA_OK;
    int code = SQLITE_OK;
    if (sql.count != (size_t)sqlite3_bind_parameter_count(statement))
        return AKMA_FAIL(err, AKMA_E_STORE, "a statement has the wrong number of parameters");
    for (size_t i = 0; i < sql.count && code == SQLITE_OK; i++)
        code = bind_value(statement, (int)i + 1, &sql.values[i]);
    while (st == AKMA_OK && (code == SQLITE_OK || code == SQLITE_ROW)) {
        code = sqlite3_step(statement);
        if (code == SQLITE_ROW && outcome.visit != NULL)
            st = visit_row(statement, outcome, err);
    }
    if (st == AKMA_OK && code != SQLITE_DONE)
        st = failure(db, code, err);
    if (st == AKMA_OK && outcome.changed != NULL)
        *outcome.changed = (uint64_t)sqlite3_changes64(db->handle);
    sqlite3_reset(statement);
    sqlite3_clear_bindings(statement);
    return st;
}

const akma_engine akma_engine_sqlite = {
    .begin = "BEGIN IMMEDIATE",
    .begin_in_turn = "BEGIN IMMEDIATE",
    .row_id = "rowid",
    .row_id_type = "INTEGER",
    .connect = connect_file,
    .disconnect = disconnect,
    .is_alive = is_alive,
    .script = script,
    .prepare = prepare,
    .execute = execute,
};
