/* LibYAML's parser, for text that holds secrets. */
#ifndef AKMA_SUPPORT_YAML_PARSER_H
#define AKMA_SUPPORT_YAML_PARSER_H

#include <yaml.h>

#include "core/status.h"

/* Each wipes what LibYAML would only free. */
void akma_yaml_drop(yaml_event_t *event);
void akma_yaml_close(yaml_parser_t *parser);

/* Why the parser stopped: AKMA_E_CONFIG, with the file and the line, or AKMA_E_NO_MEMORY. */
akma_status akma_yaml_failure(const yaml_parser_t *parser, const char *path, const char *language,
                              akma_error *err);

#endif
