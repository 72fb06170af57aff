#include "home-network/udm/file.h"

#include "home-network/udm/table.h"

static bool names_subscriber(const akma_config *mapping)
{
    const char *key = NULL;
    unsigned seen = 0;
    for (size_t i = 0; akma_config_entry(mapping, i, &key) != NULL; i++)
        seen |= 1u << akma_field_named(akma_text(key));
    return (seen & (1u << AKMA_FIELD_SUPI | 1u << AKMA_FIELD_IMSI)) != 0;
}

static akma_status read_mapping(const akma_config *mapping, akma_record_sink *sink, akma_error *err)
{
    akma_bytes fields[AKMA_FIELD_COUNT] = {{0}};
    size_t line = akma_config_line(mapping);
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
    }
    return akma_record_put(sink, fields, line, err);
}

/* AKMA_E_NOT_FOUND if the text is no YAML about a subscriber; *syntax may then say why not. */
static akma_status read_yaml(const char *path, akma_bytes text, akma_record_sink *sink,
                             akma_error *syntax, akma_error *err)
{
    akma_config *root = NULL;
    akma_status st = AKMA_E_NOT_FOUND;
    if (akma_config_parse(&root, path, text, syntax) == AKMA_OK &&
        names_subscriber(akma_config_item(root, 0))) {
        st = AKMA_OK;
        for (size_t i = 0; st == AKMA_OK && i < akma_config_count(root); i++)
            st = read_mapping(akma_config_item(root, i), sink, err);
    }
    akma_config_free(root);
    return st;
}

static akma_status read_either(const char *path, akma_lines *lines, akma_record_sink *sink,
                               akma_error *syntax, akma_error *err)
{
    akma_bytes text;
    akma_status st = akma_lines_peek(lines, &text, AKMA_CONFIG_MAX_LEN, err);
    if (st != AKMA_OK)
        return st;
    /* A table with a title such as "IMSI: batch 7" can be valid YAML too, but has one colon. */
    const uint8_t *colon = text.len > 0 ? memchr(text.data, ':', text.len) : NULL;
    if (colon != NULL && colon != memrchr(text.data, ':', text.len))
        st = read_yaml(path, text, sink, syntax, err);
    else
        st = AKMA_E_NOT_FOUND;
    return st == AKMA_E_NOT_FOUND ? akma_table_read(lines, sink, err) : st;
}

akma_status akma_subscriber_file_read(void *source, akma_record_fn *take, void *arg,
                                      akma_error *err)
{
    const akma_subscriber_file *file = source;
    akma_record_sink sink = {.crypto = file->crypto, .plmn = file->plmn, .take = take, .arg = arg};
    akma_lines *lines = NULL;
    akma_error syntax = {0};
    akma_error fault = {0};
    akma_status st = akma_lines_open(&lines, file->path, &fault);
    if (st == AKMA_OK)
        st = read_either(file->path, lines, &sink, &syntax, &fault);
    akma_lines_close(lines);

    if (st == AKMA_E_NOT_FOUND && syntax.status != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "%s. Nor is it a table: %s", syntax.text,
                         fault.text);
    if (st == AKMA_E_NOT_FOUND)
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "%s: %s; or give YAML with supi, key and op",
                         file->path, fault.text);
    if (st != AKMA_OK)
        return AKMA_FAIL(err, st, "%s: %s", file->path, fault.text);
    if (sink.count == 0)
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "%s: no subscriber follows the header", file->path);
    return AKMA_OK;
}
