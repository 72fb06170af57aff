#include "home-network/udm/file.h"

#include <ctype.h>

#include "home-network/udm/table.h"
#include "home-network/udm/tree.h"

#define SNIFFED_LEN (1024 * 1024)

static akma_bytes skip_any(akma_bytes text, const char *characters)
{
    while (text.len > 0 && akma_is_one_of(text.data[0], characters))
        text = AKMA_BYTES(text.data + 1, text.len - 1);
    return text;
}

/* "[usim]" and "[imsi],[k]" are not. */
static bool looks_like_json(akma_bytes text)
{
    text = skip_any(text, " \t\r\n");
    akma_bytes inner = skip_any(text, "[ \t\r\n");
    return inner.len > 0 &&
           (inner.data[0] == '{' || (inner.len < text.len && inner.data[0] == ']'));
}

/* Whether it could start a key, an alias, or what is nested below. A title says something else. */
static bool is_yaml_value(akma_bytes text)
{
    text = skip_any(text, " \t'\"\xa0\xc2");
    akma_bytes start = AKMA_BYTES(text.data, text.len < 16 ? text.len : 16);
    size_t digits = start.len - skip_any(start, "0123456789abcdefABCDEFxX :-").len;
    return text.len == 0 || akma_is_one_of(text.data[0], "#*&!{>|\r\n") || digits >= 8;
}

/* Whether, outside comments, K and the subscriber or OP are named before a colon. */
static bool looks_like_yaml(akma_bytes text)
{
    bool names_k = false, names_more = false, in_comment = false, in_phrase = false;
    uint8_t before = '\n'; /* the last that is no space */
    akma_bytes word = {text.data, 0};
    for (size_t at = 0; at < text.len && !(names_k && names_more); at++) {
        uint8_t c = text.data[at];
        in_comment = (c == '#' && akma_is_one_of(before, "\r\n")) ||
                     (in_comment && !akma_is_one_of(c, "\r\n"));
        if (isalnum(c) || c == '_' || c == '-') {
            if (word.data + word.len != text.data + at) {
                word = AKMA_BYTES(text.data + at, 0);
                in_phrase = isalnum(before);
            }
            word.len++;
        } else if (akma_is_one_of(c, ":\r\n")) {
            akma_field field =
                c == ':' && !in_comment && !in_phrase ? akma_field_named(word) : AKMA_FIELD_OTHER;
            if (field == AKMA_FIELD_K)
                names_k |= is_yaml_value(AKMA_BYTES(text.data + at + 1, text.len - at - 1));
            else
                names_more |= akma_field_is_identity(field) || akma_field_is_secret(field);
            word.len = 0;
        }
        before = akma_is_one_of(c, " \t") ? before : c;
    }
    return names_k && names_more;
}

akma_status akma_subscriber_file_read(void *source, akma_record_fn *take, void *arg,
                                      akma_error *err)
{
    const akma_subscriber_file *file = source;
    akma_record_sink sink = {.crypto = file->crypto, .plmn = file->plmn, .take = take, .arg = arg};
    akma_lines *lines = NULL;
    akma_bytes text = {0};
    akma_error fault = {0};
    akma_status st = akma_lines_open(&lines, file->path, &fault);
    if (st == AKMA_OK)
        st = akma_lines_peek(lines, &text, SNIFFED_LEN, &fault);
    bool is_json = looks_like_json(text);
    if (st == AKMA_OK)
        st = is_json || looks_like_yaml(text)
                 ? akma_tree_read(lines, is_json, file->path, &sink, &fault)
                 : akma_table_read(lines, &sink, &fault);
    akma_lines_close(lines);

    if (st == AKMA_E_CONFIG)
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "%s", fault.text);
    if (st == AKMA_E_NOT_FOUND)
        return AKMA_FAIL(err, AKMA_E_MALFORMED,
                         "%s: %s. These are read: a CSV or other table, srsRAN's user_db.csv, a "
                         "vendor's output file, and JSON or YAML with imsi, key and opc; SQL and "
                         "INI files are not",
                         file->path, fault.text);
    if (st != AKMA_OK)
        return AKMA_FAIL(err, st, "%s: %s", file->path, fault.text);
    if (sink.count == 0)
        return AKMA_FAIL(
            err, AKMA_E_MALFORMED,
            "%s: it lists no subscriber; each needs imsi or supi; k, ki or key; and opc or op",
            file->path);
    return AKMA_OK;
}
