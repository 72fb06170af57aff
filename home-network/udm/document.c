/* JSON is nearly YAML, so one parser streams both, and the output of MongoDB's shell as well. */
#include "home-network/udm/document.h"

#include "home-network/udm/field.h"

#define STEP_LEN 4096
/* The longest space of Unicode must be in view. */
#define LOOK_AHEAD 4

/* Returns c as YAML needs it, and sets *ends_value after a value that is in no other. */
static uint8_t follow_json(akma_document *in, uint8_t c, bool *ends_value)
{
    if (in->in_comment) {
        in->in_comment = c != '\n' && c != '\r';
    } else if (in->escaped) {
        in->escaped = false;
    } else if (in->quote != 0) {
        in->escaped = c == '\\' && in->quote == '"';
        in->quote = c == in->quote ? 0 : in->quote;
    } else if (c == '"' || (c == '\'' && akma_is_one_of(in->last, ":,[{('"))) {
        in->quote = c;
    } else if (c == '[' || c == '{') {
        in->depth++;
    } else if ((c == ']' || c == '}') && in->depth > 0) {
        *ends_value = --in->depth == 0;
    } else if (c == '\t' || (c == ',' && in->depth == 0)) {
        return ' ';
    } else {
        in->in_comment = c == '#';
    }
    in->last = c > ' ' ? c : in->last;
    return c;
}

/* Every value that counts is ASCII, so a remark in any code page need not stop the parser. Returns
 * the number of octets that it took. */
static size_t translate(akma_document *in, akma_bytes text, size_t len)
{
    size_t at = 0, put = 0;
    uint8_t *out = akma_buf_extend(&in->ready, 2 * len);
    for (; out != NULL && at < len; at++) {
        akma_bytes rest = AKMA_BYTES(text.data + at, text.len - at);
        uint8_t c = rest.data[0];
        bool ends_value = false;
        if (c >= 0x7f) {
            size_t space = akma_field_space_len(rest);
            at += space > 0 ? space - 1 : 0;
            c = space > 0 ? ' ' : '_';
        }
        /* YAML has no surrogates, so \ud83d becomes \x5f83d. */
        bool is_surrogate =
            in->escaped && (akma_bytes_skip(&rest, "ud") || akma_bytes_skip(&rest, "uD"));
        out[put++] = in->is_json ? follow_json(in, is_surrogate ? 'x' : c, &ends_value) : c;
        if (is_surrogate) {
            out[put++] = '5';
            out[put++] = 'f';
            at++;
        }
        if (ends_value)
            out[put++] = ',';
    }
    akma_buf_truncate(&in->ready, in->ready.len - (out != NULL ? 2 * len - put : 0));
    return at;
}

static akma_status fill(akma_document *in)
{
    akma_bytes text;
    if (akma_lines_peek(in->lines, &text, STEP_LEN + LOOK_AHEAD, &in->fault) != AKMA_OK)
        return in->fault.status;
    if (text.len == 0 && in->is_json && !in->ended)
        akma_put_format(&in->ready, "\n]");
    in->ended = text.len == 0;
    akma_lines_skip(in->lines, translate(in, text, text.len < STEP_LEN ? text.len : STEP_LEN));
    if ((in->unparsed_len += in->ready.len) > AKMA_LINE_MAX_LEN)
        return AKMA_FAIL(&in->fault, AKMA_E_TOO_LONG, "line %zu: a value is longer than 1 MiB",
                         in->parser.mark.line + 1);
    return in->ready.status == AKMA_OK ? AKMA_OK : AKMA_FAIL_PLAIN(&in->fault, AKMA_E_NO_MEMORY);
}

static int give_text(void *arg, unsigned char *out, size_t size, size_t *len)
{
    akma_document *in = arg;
    if (in->ready.len == 0 && fill(in) != AKMA_OK)
        return 0;
    *len = in->ready.len < size ? in->ready.len : size;
    memcpy(out, akma_buf_text(&in->ready), *len);
    if (*len < in->ready.len)
        memmove(in->ready.data, in->ready.data + *len, in->ready.len - *len);
    akma_buf_truncate(&in->ready, in->ready.len - *len);
    return 1;
}

akma_status akma_document_open(akma_document *in, akma_lines *lines, bool is_json, const char *path,
                               akma_error *err)
{
    *in = (akma_document){.lines = lines, .path = path, .is_json = is_json};
    if (!yaml_parser_initialize(&in->parser))
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    yaml_parser_set_input(&in->parser, give_text, in);
    akma_put_bytes(&in->ready, akma_text(is_json ? "[" : ""));
    return AKMA_OK;
}

void akma_document_close(akma_document *in)
{
    akma_yaml_drop(&in->event);
    akma_yaml_close(&in->parser);
    akma_buf_free(&in->ready);
}

akma_status akma_document_next(akma_document *in, akma_error *err)
{
    const yaml_parser_t *parser = &in->parser;
    akma_yaml_drop(&in->event);
    in->unparsed_len = 0;
    if (yaml_parser_parse(&in->parser, &in->event))
        return AKMA_OK;
    if (in->fault.status != AKMA_OK)
        return AKMA_FAIL(err, in->fault.status, "%s", in->fault.text);
    if (in->is_json && in->ended && parser->error != YAML_MEMORY_ERROR && in->depth > 0)
        return AKMA_FAIL(err, AKMA_E_CONFIG, "%s: its JSON is cut short; export it again",
                         in->path);
    return akma_yaml_failure(parser, in->path, in->is_json ? "JSON" : "YAML", err);
}
