#include "support/yaml_parser.h"

#include <openssl/crypto.h>

void akma_yaml_drop(yaml_event_t *event)
{
    if (event->type == YAML_SCALAR_EVENT)
        OPENSSL_cleanse(event->data.scalar.value, event->data.scalar.length);
    yaml_event_delete(event);
}

void akma_yaml_close(yaml_parser_t *parser)
{
    OPENSSL_cleanse(parser->raw_buffer.start,
                    (size_t)(parser->raw_buffer.end - parser->raw_buffer.start));
    OPENSSL_cleanse(parser->buffer.start, (size_t)(parser->buffer.end - parser->buffer.start));
    yaml_parser_delete(parser);
}

akma_status akma_yaml_failure(const yaml_parser_t *parser, const char *path, const char *language,
                              akma_error *err)
{
    if (parser->error == YAML_MEMORY_ERROR)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    if (parser->error == YAML_READER_ERROR)
        return AKMA_FAIL(err, AKMA_E_CONFIG, "%s: %s at byte %zu; save the file as UTF-8 text",
                         path, parser->problem, parser->problem_offset);
    return AKMA_FAIL(err, AKMA_E_CONFIG,
                     "%s:%zu: not %s: %s; check the quotes, and indent with spaces", path,
                     parser->problem_mark.line + 1, language, parser->problem);
}
