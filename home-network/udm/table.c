#include "home-network/udm/table.h"

#include <inttypes.h>
#include <stdlib.h>
#include <strings.h>

#include <csv.h>
#include <malloc.h>
#include <openssl/crypto.h>

#include "support/log.h"

#define MAX_COLUMNS 1024
#define MAX_TITLE_LINES 1000
#define DELIMITERS ",;\t|"
#define SRSRAN_HEADER "Name,Auth,IMSI,Key,OP_Type,OP/OPc,AMF,SQN"
#define KEY_DIGITS (2 * AKMA_SIM_KEY_LEN)
#define IMSI_MIN_DIGITS 14

/* Splits lines into cells. A quoted cell may go on in the next line. */
typedef struct {
    struct csv_parser parser;
    akma_buf text; /* every cell of the row */
    size_t ends[MAX_COLUMNS];
    size_t count;
    size_t fed;
    bool complete;
} row;

typedef struct {
    akma_lines *lines;
    row cells;
    size_t column_of[AKMA_FIELD_COUNT]; /* or MAX_COLUMNS */
    uint64_t line;                      /* where the row starts */
    size_t words;                       /* in each row, if spaces part them; else 0 */
    akma_bytes first;                   /* a row that finding the header has read already */
} table;

static akma_status refuse(const table *self, akma_error *err, const char *cause)
{
    return AKMA_FAIL(err, AKMA_E_MALFORMED, "line %" PRIu64 ": %s", self->line, cause);
}

static void on_cell(void *data, size_t len, void *arg)
{
    row *cells = arg;
    if (cells->count == MAX_COLUMNS)
        return;
    akma_put_bytes(&cells->text, AKMA_BYTES(data, len));
    cells->ends[cells->count++] = cells->text.len;
}

static void on_row_end(int terminator, void *arg)
{
    (void)terminator;
    row *cells = arg;
    cells->complete = true;
}

static void wipe_and_free(void *memory)
{
    if (memory != NULL)
        OPENSSL_cleanse(memory, malloc_usable_size(memory));
    free(memory);
}

/* libcsv would take a tab for padding even where it is the delimiter. */
static int is_padding(unsigned char c)
{
    return c == ' ';
}

static void row_begin(row *cells)
{
    akma_buf_truncate(&cells->text, 0);
    cells->count = cells->fed = 0;
    cells->complete = false;
}

static bool row_feed(row *cells, akma_bytes line)
{
    cells->fed += line.len + 1;
    return csv_parse(&cells->parser, line.data, line.len, on_cell, on_row_end, cells) == line.len &&
           csv_parse(&cells->parser, "\n", 1, on_cell, on_row_end, cells) == 1 &&
           cells->text.status == AKMA_OK;
}

static void row_of_words(row *cells, akma_bytes line, const char *separators)
{
    row_begin(cells);
    for (size_t at = 0, start = 0; at <= line.len; at++) {
        if (at < line.len && strchr(separators, line.data[at]) == NULL)
            continue;
        if (at > start)
            on_cell((void *)(line.data + start), at - start, cells);
        start = at + 1;
    }
    cells->complete = true;
}

static akma_bytes cell_at(const row *cells, size_t column)
{
    if (column >= cells->count)
        return (akma_bytes){0};
    size_t start = column > 0 ? cells->ends[column - 1] : 0;
    return akma_field_trim(
        AKMA_BYTES(akma_buf_text(&cells->text) + start, cells->ends[column] - start));
}

static bool has(const table *self, akma_field field)
{
    return self->column_of[field] != MAX_COLUMNS;
}

/* Takes the row for a header. AKMA_E_NOT_FOUND unless it names the IMSI and some other field. */
static akma_status read_header(table *self, akma_error *err)
{
    size_t known = 0;
    size_t repeated = 0;
    bool by_own_name[AKMA_FIELD_COUNT] = {false};
    for (size_t field = 0; field < AKMA_FIELD_COUNT; field++)
        self->column_of[field] = MAX_COLUMNS;
    for (size_t column = 0; column < self->cells.count; column++) {
        akma_field field = akma_field_named(cell_at(&self->cells, column));
        if (field == AKMA_FIELD_OTHER)
            continue;
        known++;
        bool is_own = akma_field_is_own_name(cell_at(&self->cells, column));
        bool beats = !has(self, field) || (is_own && !by_own_name[field]);
        if (!beats && is_own == by_own_name[field] && (is_own || field <= AKMA_FIELD_TOP))
            repeated = column + 1;
        if (beats) {
            self->column_of[field] = column;
            by_own_name[field] = is_own;
        }
    }
    if (known < 2 ||
        !(has(self, AKMA_FIELD_SUPI) || has(self, AKMA_FIELD_IMSI) || has(self, AKMA_FIELD_UE_ID)))
        return AKMA_E_NOT_FOUND;
    if (!has(self, AKMA_FIELD_K))
        return refuse(self, err, "the header has no column k, ki or key");
    if (!has(self, AKMA_FIELD_OPC) && !has(self, AKMA_FIELD_OP) && !has(self, AKMA_FIELD_TOPC) &&
        !has(self, AKMA_FIELD_TOP) && !has(self, AKMA_FIELD_OP_OR_OPC))
        return refuse(self, err, "the header has no column opc or op");
    if (repeated > 0)
        return AKMA_FAIL(err, AKMA_E_MALFORMED,
                         "line %" PRIu64 ": column %zu means the same as an earlier one; rename or "
                         "remove one of them",
                         self->line, repeated);
    return AKMA_OK;
}

static bool holds_any(akma_bytes text, const char *characters)
{
    for (; *characters != '\0'; characters++) {
        if (memchr(text.data, *characters, text.len) != NULL)
            return true;
    }
    return false;
}

static bool starts_with(akma_bytes text, const char *prefix)
{
    return text.len >= strlen(prefix) &&
           strncasecmp((const char *)text.data, prefix, strlen(prefix)) == 0;
}

static bool split_at(table *self, akma_bytes line, char delimiter)
{
    csv_set_delim(&self->cells.parser, (unsigned char)delimiter);
    row_begin(&self->cells);
    bool whole = row_feed(&self->cells, line) && self->cells.complete;
    csv_fini(&self->cells.parser, NULL, NULL, NULL);
    return whole;
}

static bool is_delimited_header(table *self, akma_bytes line, akma_error *fault)
{
    for (const char *delimiter = DELIMITERS; *delimiter != '\0'; delimiter++) {
        if (split_at(self, line, *delimiter) &&
            read_header(self, fault->status == AKMA_OK ? fault : NULL) == AKMA_OK)
            return true;
    }
    return false;
}

/* "ICCID IMSI KI OPC", or in a card vendor's output file "var_Out: ICCID/IMSI/KI/OPC". */
static bool is_spaced_header(table *self, akma_bytes line, akma_error *fault)
{
    akma_bytes label;
    bool is_vendors = starts_with(line, "var_out") && akma_bytes_split(&line, ':', &label);
    if (!is_vendors && holds_any(line, ",;|=`"))
        return false;
    if (starts_with(line, "#"))
        line = AKMA_BYTES(line.data + 1, line.len - 1);
    row_of_words(&self->cells, line, is_vendors ? " \t/,;" : " \t");
    self->words = self->cells.count;
    return read_header(self, fault->status == AKMA_OK ? fault : NULL) == AKMA_OK;
}

/* srsRAN's user_db.csv has fixed columns, and no header. */
static bool is_srsran_row(table *self, akma_bytes line)
{
    const row *cells = &self->cells;
    for (const char *delimiter = DELIMITERS; *delimiter != '\0'; delimiter++) {
        if (split_at(self, line, *delimiter) && cells->count >= 8 &&
            (starts_with(cell_at(cells, 1), "mil") || starts_with(cell_at(cells, 1), "xor")) &&
            starts_with(cell_at(cells, 4), "op")) {
            row_of_words(&self->cells, akma_text(SRSRAN_HEADER), ",");
            return read_header(self, NULL) == AKMA_OK;
        }
    }
    return false;
}

static void warn_of_transport_key(const table *self, akma_bytes line)
{
    akma_bytes label;
    if (starts_with(line, "transport") && akma_bytes_split(&line, ':', &label) &&
        holds_any(line, "123456789"))
        akma_log(AKMA_LOG_WARN,
                 "line %" PRIu64
                 " names a transport key; the keys below are taken as they stand, so "
                 "decrypt them first if they are under it",
                 self->line);
}

/* What the lines above the header have shown. */
typedef struct {
    akma_buf spaced;  /* the last that would do as a header with spaces */
    bool had_data;    /* one that seems to be a subscriber's */
    akma_error fault; /* of the first that is nearly a header */
} titles;

/* A title may name the columns too. So spaces part them only once a subscriber's line follows. */
static bool ends_titles(table *self, titles *seen, akma_bytes line)
{
    akma_bytes text = akma_field_trim(line);
    if (is_delimited_header(self, line, &seen->fault))
        return true;
    if (text.len == 0 || starts_with(text, "#") || akma_longest_hex_run(text) < IMSI_MIN_DIGITS ||
        (holds_any(text, ":") && seen->spaced.len == 0 && !holds_any(text, ","))) {
        warn_of_transport_key(self, text);
        if (text.len > 0 && is_spaced_header(self, text, &seen->fault)) {
            akma_buf_truncate(&seen->spaced, 0);
            akma_put_bytes(&seen->spaced, text);
        }
        self->words = 0;
        return false;
    }
    bool found = (!seen->had_data && is_srsran_row(self, line)) ||
                 (seen->spaced.len > 0 &&
                  is_spaced_header(self, akma_buf_bytes(&seen->spaced), &seen->fault));
    seen->had_data = true;
    self->first = found ? line : (akma_bytes){0};
    return found;
}

/* A faulty header counts only if no sound one follows. */
static akma_status find_header(table *self, akma_error *err)
{
    titles seen = {0};
    akma_bytes line;
    akma_status st;
    bool found = false;
    while (!found && (st = akma_lines_next(self->lines, &line, err)) == AKMA_OK &&
           line.data != NULL && (self->line = akma_lines_number(self->lines)) <= MAX_TITLE_LINES &&
           !starts_with(line, "insert into"))
        found = ends_titles(self, &seen, line);
    akma_buf_free(&seen.spaced);
    if (found || st != AKMA_OK)
        return st;
    if (seen.fault.status != AKMA_OK)
        return AKMA_FAIL(err, seen.fault.status, "%s", seen.fault.text);
    return AKMA_FAIL(err, AKMA_E_NOT_FOUND,
                     "no header row; the first row must name the columns, as in imsi,k,opc");
}

/* Two stray quotes would turn the subscribers between them into one remark. */
static bool swallows_rows(akma_bytes cell)
{
    return cell.len > 0 && holds_any(cell, "\n") && akma_longest_hex_run(cell) >= KEY_DIGITS;
}

/* A ruler, psql's count of rows, or a remark where the first column cannot start with its mark. */
static bool is_no_row(const table *self, akma_bytes line)
{
    bool is_srsran = self->column_of[AKMA_FIELD_OP_OR_OPC] == 5;
    size_t ruled = 0;
    while (ruled < line.len && strchr("-=+|: ", line.data[ruled]) != NULL)
        ruled++;
    return ruled == line.len ||
           (starts_with(line, "(") && memmem(line.data, line.len, " row", 4) != NULL &&
            line.len < sizeof "(10000000 rows)") ||
           ((self->words > 0 || is_srsran) && starts_with(line, "#")) ||
           (self->words > 0 && starts_with(line, "*"));
}

/* Files that were joined may order their columns differently. */
static bool is_next_header(table *self, akma_bytes line)
{
    size_t column_of[AKMA_FIELD_COUNT], words = self->words;
    akma_error ignored = {0};
    memcpy(column_of, self->column_of, sizeof column_of);
    bool found = akma_longest_hex_run(line) < IMSI_MIN_DIGITS && line.len > 0 &&
                 is_spaced_header(self, line, &ignored);
    if (!found) {
        memcpy(self->column_of, column_of, sizeof column_of);
        self->words = words;
    }
    row_begin(&self->cells);
    return found;
}

static akma_status next_line(table *self, akma_bytes *line, akma_error *err)
{
    *line = self->first;
    self->first = (akma_bytes){0};
    akma_status st = line->data != NULL ? AKMA_OK : akma_lines_next(self->lines, line, err);
    if (self->cells.fed == 0)
        self->line = akma_lines_number(self->lines);
    return st;
}

/* With spaces, a value that is left out would shift the others. */
static akma_status take_words(table *self, akma_bytes line, akma_error *err)
{
    row_of_words(&self->cells, line, " \t,;");
    if (self->cells.count == self->words)
        return AKMA_OK;
    return AKMA_FAIL(err, AKMA_E_MALFORMED,
                     "line %" PRIu64 ": it has %zu values, and the header has %zu names; part the "
                     "columns with commas",
                     self->line, self->cells.count, self->words);
}

/* Reads the next row. At the end of the file it is left incomplete. */
static akma_status next_row(table *self, akma_error *err)
{
    row *cells = &self->cells;
    row_begin(cells);
    while (!cells->complete) {
        akma_bytes line;
        akma_status st = next_line(self, &line, err);
        if (st != AKMA_OK || (line.data == NULL && cells->fed == 0))
            return st;
        if (self->words > 0 && is_next_header(self, akma_field_trim(line)))
            continue;
        if (cells->fed == 0 && is_no_row(self, akma_field_trim(line)))
            continue;
        if (self->words > 0)
            return take_words(self, line, err);
        if (line.data == NULL || cells->fed > AKMA_LINE_MAX_LEN)
            return refuse(self, err, "a quotation mark opens a cell that never ends");
        if (!row_feed(cells, line))
            return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    }
    for (size_t i = 0; akma_lines_number(self->lines) > self->line && i < cells->count; i++) {
        if (swallows_rows(cell_at(cells, i)))
            return refuse(self, err, "a quotation mark opens a cell that swallows later rows");
    }
    return AKMA_OK;
}

/* A spreadsheet shows a number that is too wide as ####, which is no comment. */
static bool is_comment(const table *self, akma_bytes identity)
{
    akma_bytes first = cell_at(&self->cells, 0);
    bool in_identity = first.data == identity.data;
    return akma_bytes_skip(&first, "#") && !akma_bytes_skip(&first, "#") &&
           (in_identity || identity.len == 0);
}

static akma_status take_row(table *self, akma_record_sink *sink, akma_error *err)
{
    akma_bytes fields[AKMA_FIELD_COUNT];
    size_t filled = 0;
    for (size_t field = 0; field < AKMA_FIELD_COUNT; field++) {
        fields[field] = cell_at(&self->cells, self->column_of[field]);
        filled += fields[field].len > 0;
    }
    akma_bytes identity = fields[akma_record_identity(fields)];
    /* Ctrl-Z ends a file from DOS. */
    if (filled == 0 || is_comment(self, identity) ||
        akma_bytes_equal(akma_buf_bytes(&self->cells.text), akma_text("\x1a")))
        return AKMA_OK;
    if (akma_field_named(identity) == AKMA_FIELD_OTHER)
        return akma_record_put(sink, fields, self->line, NULL, err);

    /* Files that were joined repeat their header. */
    akma_status st = read_header(self, err);
    return st == AKMA_E_NOT_FOUND ? refuse(self, err, "a heading stands in place of the IMSI") : st;
}

akma_status akma_table_read(akma_lines *lines, akma_record_sink *sink, akma_error *err)
{
    table self = {.lines = lines};
    if (csv_init(&self.cells.parser, CSV_REPALL_NL) != 0)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    csv_set_space_func(&self.cells.parser, is_padding);
    csv_set_free_func(&self.cells.parser, wipe_and_free);
    csv_set_blk_size(&self.cells.parser, 64 * 1024);

    akma_status st = find_header(&self, err);
    while (st == AKMA_OK && (st = next_row(&self, err)) == AKMA_OK && self.cells.complete)
        st = take_row(&self, sink, err);
    csv_free(&self.cells.parser);
    akma_buf_free(&self.cells.text);
    return st;
}
