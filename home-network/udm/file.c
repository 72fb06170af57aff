#include "home-network/udm/file.h"

#include <ctype.h>

#include "home-network/udm/table.h"

/* Whether both the subscriber and a key are named before a colon. A table's title may name one. */
static bool looks_like_yaml(akma_bytes text)
{
    bool named[AKMA_FIELD_OTHER + 1] = {false};
    akma_bytes word = {text.data, 0};
    for (size_t at = 0; at < text.len; at++) {
        if (isalnum(text.data[at])) {
            if (word.data + word.len != text.data + at)
                word = AKMA_BYTES(text.data + at, 0);
            word.len++;
        } else if (text.data[at] == ':' || text.data[at] == '\n') {
            named[akma_field_named(word)] |= text.data[at] == ':';
            word.len = 0;
        }
    }
    return (named[AKMA_FIELD_SUPI] || named[AKMA_FIELD_IMSI]) && named[AKMA_FIELD_K];
}

static akma_status read_mapping(const akma_config *mapping, akma_record_sink *sink, akma_error *err)
{
    akma_bytes fields[AKMA_FIELD_COUNT] = {{0}};
    uint64_t lines[AKMA_FIELD_COUNT] = {0};
    const akma_config *value = NULL;
    const char *key = NULL;
    for (size_t i = 0; (value = akma_config_entry(mapping, i, &key)) != NULL; i++) {
        akma_field field = akma_field_named(akma_text(key));
        if (field == AKMA_FIELD_OTHER || akma_config_count(value) == 0)
            continue;
        if (fields[field].data != NULL || !akma_config_is_text(value))
            return AKMA_FAIL(err, AKMA_E_MALFORMED,
                             "line %zu: %.20s must have one value, given once",
                             akma_config_line(value), key);
        fields[field] = akma_text(akma_config_text(value, "", "", err));
        lines[field] = akma_config_line(value);
    }
    return akma_record_put(sink, fields, akma_config_line(mapping), lines, err);
}

/* Every value that counts is ASCII, so a comment in any code page need not stop the parser. */
static void put_ascii_part(akma_buf *out, akma_bytes text)
{
    for (size_t at = 0; at < text.len; at++) {
        size_t space = akma_field_space_len(AKMA_BYTES(text.data + at, text.len - at));
        if (text.data[at] < 0x80) {
            akma_put_uint(out, 1, text.data[at]);
        } else {
            akma_put_bytes(out, akma_text(space > 0 ? " " : "\ufffd"));
            at += space > 0 ? space - 1 : 0;
        }
    }
}

/* A fault of syntax is AKMA_E_CONFIG, and its message names the file. */
static akma_status read_yaml(const char *path, akma_bytes text, akma_record_sink *sink,
                             akma_error *err)
{
    akma_buf ascii = {0};
    akma_config *root = NULL;
    put_ascii_part(&ascii, text);
    akma_status st = ascii.status;
    st = st == AKMA_OK ? akma_config_parse(&root, path, akma_buf_bytes(&ascii), err)
                       : AKMA_FAIL_PLAIN(err, st);
    for (size_t i = 0; st == AKMA_OK && i < akma_config_count(root); i++)
        st = read_mapping(akma_config_item(root, i), sink, err);
    akma_config_free(root);
    akma_buf_free(&ascii);
    return st;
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
        st = akma_lines_peek(lines, &text, AKMA_CONFIG_MAX_LEN, &fault);
    if (st == AKMA_OK)
        st = looks_like_yaml(text) ? read_yaml(file->path, text, &sink, &fault)
                                   : akma_table_read(lines, &sink, &fault);
    akma_lines_close(lines);

    if (st == AKMA_E_CONFIG)
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "%s", fault.text);
    if (st == AKMA_E_NOT_FOUND)
        return AKMA_FAIL(err, AKMA_E_MALFORMED,
                         "%s: %s; or give up to 1 MiB of YAML with supi, key and op", file->path,
                         fault.text);
    if (st != AKMA_OK)
        return AKMA_FAIL(err, st, "%s: %s", file->path, fault.text);
    if (sink.count == 0)
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "%s: it lists no subscriber", file->path);
    return AKMA_OK;
}
