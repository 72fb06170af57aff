/* Reads HTTP/1.x messages, one after another. The only user of the http-parser library, whose
 * leniency it takes back wherever two readers could disagree on where a message ends. */
#ifndef AKMA_SUPPORT_HTTP_PARSER_H
#define AKMA_SUPPORT_HTTP_PARSER_H

#include "support/http/message.h"

typedef enum {
    AKMA_PARSED_NOTHING, /* all input is used */
    AKMA_PARSED_HEAD,
    AKMA_PARSED_BODY,
    AKMA_PARSED_END,
    AKMA_PARSED_ERROR,  /* for good */
    AKMA_PARSED_INTERIM /* the head of a 1xx response, after akma_parser_tell_interim */
} akma_parsed;

/* Valid from AKMA_PARSED_HEAD until the next call, which frees headers unless the caller has taken
 * them and left NULL. */
typedef struct {
    const char *method; /* of a request; valid until the next one begins */
    akma_bytes target;
    int status; /* of a response */
    akma_header *headers;
    int64_t length;
    bool http11;
    bool keep_alive;

    akma_bytes part; /* with AKMA_PARSED_BODY: within the input, never empty */
    akma_header
        *trailers; /* with AKMA_PARSED_END: a response's, or NULL. A request's are dropped */

    int refusal; /* with AKMA_PARSED_ERROR: a status code, and the reason as a constant string */
    const char *reason;
} akma_message;

typedef struct akma_parser akma_parser;

/* NULL without memory. */
akma_parser *akma_parser_new(bool requests);
void akma_parser_free(akma_parser *parser);

akma_message *akma_parser_message(akma_parser *parser);

/* Says whether the next response answers HEAD, and so has no body, and whether it may be a 101,
 * after which the parser is not to be used. */
void akma_parser_expect(akma_parser *parser, bool head_only, bool may_upgrade);

/* Interim responses are otherwise skipped. */
void akma_parser_tell_interim(akma_parser *parser);

/* Advances in to the next event. Call it until in is empty: no event is ever left over. */
akma_parsed akma_parser_next(akma_parser *parser, akma_bytes *in);

/* Whether the body in progress is one that the end of the connection completes. */
bool akma_parser_ends_at_close(const akma_parser *parser);

#endif
