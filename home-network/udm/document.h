/* A JSON or YAML file as a stream of LibYAML's events, in bounded memory. */
#ifndef AKMA_HOME_NETWORK_UDM_DOCUMENT_H
#define AKMA_HOME_NETWORK_UDM_DOCUMENT_H

#include "home-network/udm/lines.h"
#include "support/yaml_parser.h"

/* Only `event` is for the caller. */
typedef struct {
    yaml_event_t event;
    yaml_parser_t parser;
    akma_lines *lines;
    const char *path;
    bool is_json;
    akma_buf ready; /* for the parser */
    size_t unparsed_len;
    akma_error fault;

    /* Where the JSON is. */
    bool ended, escaped, in_comment;
    uint8_t quote, last;
    size_t depth;
} akma_document;

/* JSON may have any number of values, as one to a line, and comes as one list of them. */
AKMA_MUST_CHECK akma_status akma_document_open(akma_document *in, akma_lines *lines, bool is_json,
                                               const char *path, akma_error *err);
void akma_document_close(akma_document *in);

/* A fault of syntax is AKMA_E_CONFIG, and its message names the file. */
AKMA_MUST_CHECK akma_status akma_document_next(akma_document *in, akma_error *err);

#endif
