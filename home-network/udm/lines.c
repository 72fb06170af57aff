#include "home-network/udm/lines.h"

#include <errno.h>
#include <iconv.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include <openssl/crypto.h>

#include "support/progress.h"

#define CHUNK_LEN (64 * 1024)

struct akma_lines {
    FILE *file;
    bool ended;
    char raw[CHUNK_LEN];
    size_t raw_len;
    const char *encoding; /* NULL if the octets need no conversion */
    iconv_t decoder;
    akma_buf text;
    size_t next; /* in text */
    uint64_t number;
    uint64_t size; /* of the file; 0 for a pipe */
    uint64_t done;
    akma_progress progress;
};

static akma_status read_raw(akma_lines *lines, akma_error *err)
{
    size_t got = fread(lines->raw + lines->raw_len, 1, CHUNK_LEN - lines->raw_len, lines->file);
    if (ferror(lines->file))
        return AKMA_FAIL(err, AKMA_E_IO, "cannot read it: %s", strerror(errno));
    lines->ended = feof(lines->file) != 0;
    lines->raw_len += got;
    lines->done += got;
    akma_progress_step(&lines->progress, lines->done, lines->size);
    return AKMA_OK;
}

/* Moves what is raw to the text, but for a character that the chunk has cut. */
static akma_status decode(akma_lines *lines, akma_error *err)
{
    char *in = lines->raw;
    size_t in_left = lines->raw_len;
    bool broken = false;
    if (lines->encoding == NULL) {
        akma_put_bytes(&lines->text, AKMA_BYTES(in, in_left));
        in_left = 0;
    } else {
        size_t out_left = 2 * in_left;
        char *out = (char *)akma_buf_extend(&lines->text, out_left);
        if (out != NULL) {
            broken = iconv(lines->decoder, &in, &in_left, &out, &out_left) == (size_t)-1 &&
                     (errno != EINVAL || lines->ended);
            akma_buf_truncate(&lines->text, lines->text.len - out_left);
        }
    }
    memmove(lines->raw, in, in_left);
    lines->raw_len = in_left;
    if (lines->text.status != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    if (broken)
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "it is broken %s; save it again as UTF-8",
                         lines->encoding);
    return AKMA_OK;
}

static akma_status read_more(akma_lines *lines, akma_error *err)
{
    if (lines->next > 0) {
        size_t kept = lines->text.len - lines->next;
        memmove(lines->text.data, lines->text.data + lines->next, kept);
        akma_buf_truncate(&lines->text, kept);
        lines->next = 0;
    }
    akma_status st = read_raw(lines, err);
    return st == AKMA_OK ? decode(lines, err) : st;
}

/* By the byte-order mark or, without one, by where the zero octets of ASCII fall. */
static const char *detect_encoding(const uint8_t *head, size_t len)
{
    size_t zeros[4] = {0};
    size_t units = (len < 1024 ? len : 1024) / 4;
    for (size_t i = 0; i < 4 * units; i++)
        zeros[i % 4] += head[i] == 0;
    if (units == 0)
        return NULL;
    if (2 * zeros[1] > units && 2 * zeros[2] > units)
        return zeros[3] > zeros[0] ? "UTF-32LE" : "UTF-32BE";
    if ((head[0] == 0xff && head[1] == 0xfe) || 2 * zeros[1] > units)
        return "UTF-16LE";
    if ((head[0] == 0xfe && head[1] == 0xff) || 2 * zeros[0] > units)
        return "UTF-16BE";
    return NULL;
}

static akma_status start_decoding(akma_lines *lines, akma_error *err)
{
    akma_bytes head = AKMA_BYTES(lines->raw, lines->raw_len);
    if (akma_bytes_skip(&head, "PK\x03\x04") || akma_bytes_skip(&head, "\xd0\xcf\x11\xe0"))
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "it is a workbook or an archive; save it as CSV");
    if (akma_bytes_skip(&head, "\x1f\x8b"))
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "it is compressed; unpack it with gunzip");
    const char *encoding = detect_encoding(head.data, head.len);
    if (encoding != NULL && (intptr_t)(lines->decoder = iconv_open("UTF-8", encoding)) == -1)
        return AKMA_FAIL(err, AKMA_E_UNSUPPORTED, "this system cannot read %s; save it as UTF-8",
                         encoding);
    lines->encoding = encoding;
    akma_status st = decode(lines, err);
    akma_bytes text = akma_buf_bytes(&lines->text);
    while (akma_bytes_skip(&text, "\ufeff"))
        lines->next = lines->text.len - text.len;
    return st;
}

akma_status akma_lines_open(akma_lines **out, const char *path, akma_error *err)
{
    akma_lines *lines = *out = calloc(1, sizeof *lines);
    if (lines == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    lines->file = fopen(path, "rbe");
    if (lines->file == NULL)
        return AKMA_FAIL(err, AKMA_E_IO, "cannot open it: %s", strerror(errno));
    /* stdio's own buffer would keep keys after it is freed. */
    setvbuf(lines->file, NULL, _IONBF, 0);
    struct stat facts;
    lines->progress.doing = "reading";
    if (fstat(fileno(lines->file), &facts) == 0)
        lines->size = (uint64_t)facts.st_size;
    akma_status st = read_raw(lines, err);
    return st == AKMA_OK ? start_decoding(lines, err) : st;
}

void akma_lines_close(akma_lines *lines)
{
    if (lines == NULL)
        return;
    akma_progress_end(&lines->progress);
    if (lines->file != NULL)
        fclose(lines->file);
    if (lines->encoding != NULL)
        iconv_close(lines->decoder);
    akma_buf_free(&lines->text);
    OPENSSL_cleanse(lines, sizeof *lines);
    free(lines);
}

static akma_bytes unread(const akma_lines *lines)
{
    return AKMA_BYTES(akma_buf_text(&lines->text) + lines->next, lines->text.len - lines->next);
}

akma_status akma_lines_peek(akma_lines *lines, akma_bytes *text, size_t len, akma_error *err)
{
    akma_status st = AKMA_OK;
    while (st == AKMA_OK && !lines->ended && unread(lines).len < len)
        st = read_more(lines, err);
    *text = unread(lines);
    return st;
}

void akma_lines_skip(akma_lines *lines, size_t len)
{
    lines->next += len;
}

akma_status akma_lines_next(akma_lines *lines, akma_bytes *line, akma_error *err)
{
    akma_bytes rest = unread(lines);
    size_t len = 0;
    for (;;) {
        while (len < rest.len && rest.data[len] != '\n' && rest.data[len] != '\r')
            len++;
        if (len > AKMA_LINE_MAX_LEN)
            return AKMA_FAIL(err, AKMA_E_TOO_LONG, "line %" PRIu64 ": it is longer than 1 MiB",
                             lines->number + 1);
        /* The longest line end, CR CR LF, must be in view. */
        if (lines->ended || len + 3 <= rest.len)
            break;
        akma_status st = read_more(lines, err);
        if (st != AKMA_OK)
            return st;
        rest = unread(lines);
    }
    *line = rest.len > 0 ? AKMA_BYTES(rest.data, len) : (akma_bytes){0};
    akma_bytes after = AKMA_BYTES(rest.data + len, rest.len - len);
    if (!akma_bytes_skip(&after, "\r\r\n") && !akma_bytes_skip(&after, "\r\n") && after.len > 0)
        after.len--;
    lines->next = lines->text.len - after.len;
    lines->number += rest.len > 0;
    return AKMA_OK;
}

uint64_t akma_lines_number(const akma_lines *lines)
{
    return lines->number;
}
