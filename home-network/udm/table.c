#include "home-network/udm/table.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>

#include <csv.h>
#include <malloc.h>
#include <openssl/crypto.h>

#define MAX_COLUMNS 1024
#define MAX_TITLE_LINES 1000
#define DELIMITERS ",;\t|"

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
    for (size_t field = 0; field < AKMA_FIELD_COUNT; field++)
        self->column_of[field] = MAX_COLUMNS;
    for (size_t column = 0; column < self->cells.count; column++) {
        akma_field field = akma_field_named(cell_at(&self->cells, column));
        if (field == AKMA_FIELD_OTHER)
            continue;
        if (has(self, field))
            repeated = column + 1;
        self->column_of[field] = column;
        known++;
    }
    if (known < 2 || !(has(self, AKMA_FIELD_SUPI) || has(self, AKMA_FIELD_IMSI)))
        return AKMA_E_NOT_FOUND;
    if (!has(self, AKMA_FIELD_K))
        return refuse(self, err, "the header has no column k, ki or key");
    if (!has(self, AKMA_FIELD_OPC) && !has(self, AKMA_FIELD_OP) && !has(self, AKMA_FIELD_TOPC) &&
        !has(self, AKMA_FIELD_TOP))
        return refuse(self, err, "the header has no column opc or op");
    if (repeated > 0)
        return AKMA_FAIL(err, AKMA_E_MALFORMED,
                         "line %" PRIu64 ": column %zu means the same as an earlier one; rename or "
                         "remove one of them",
                         self->line, repeated);
    return AKMA_OK;
}

/* A title may name some columns too, so a faulty header counts only if no sound one follows. */
static akma_status find_header(table *self, akma_error *err)
{
    akma_error fault = {0};
    for (;;) {
        akma_bytes line;
        akma_status st = akma_lines_next(self->lines, &line, err);
        self->line = akma_lines_number(self->lines);
        if (st != AKMA_OK)
            return st;
        if (line.data == NULL || self->line > MAX_TITLE_LINES)
            break;
        for (const char *delimiter = DELIMITERS; *delimiter != '\0'; delimiter++) {
            csv_set_delim(&self->cells.parser, (unsigned char)*delimiter);
            row_begin(&self->cells);
            bool whole = row_feed(&self->cells, line) && self->cells.complete;
            csv_fini(&self->cells.parser, NULL, NULL, NULL);
            if (whole && read_header(self, fault.status == AKMA_OK ? &fault : NULL) == AKMA_OK)
                return AKMA_OK;
        }
    }
    if (fault.status != AKMA_OK)
        return AKMA_FAIL(err, fault.status, "%s", fault.text);
    return AKMA_FAIL(err, AKMA_E_NOT_FOUND,
                     "no header row; the first row must name the columns, as in imsi,k,opc");
}

/* Two stray quotes would turn the subscribers between them into one remark. */
static bool swallows_rows(akma_bytes cell)
{
    size_t run = 0;
    if (cell.len == 0 || memchr(cell.data, '\n', cell.len) == NULL)
        return false;
    for (size_t i = 0; i < cell.len && run < 2 * AKMA_SIM_KEY_LEN; i++)
        run = isxdigit(cell.data[i]) ? run + 1 : 0;
    return run == 2 * AKMA_SIM_KEY_LEN;
}

/* Reads the next row. At the end of the file it is left incomplete. */
static akma_status next_row(table *self, akma_error *err)
{
    row *cells = &self->cells;
    row_begin(cells);
    self->line = akma_lines_number(self->lines) + 1;
    while (!cells->complete) {
        akma_bytes line;
        akma_status st = akma_lines_next(self->lines, &line, err);
        if (st != AKMA_OK || (line.data == NULL && cells->fed == 0))
            return st;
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
    akma_bytes identity =
        fields[fields[AKMA_FIELD_SUPI].len > 0 ? AKMA_FIELD_SUPI : AKMA_FIELD_IMSI];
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
