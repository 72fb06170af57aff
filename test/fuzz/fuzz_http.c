/* HTTP/1.1 in both directions. However the input is cut into pieces, the same messages come out. */
#include "support/http/fields.h"
#include "support/http/parser.h"
#include "test/fuzz/fuzz.h"

static void note_fields(akma_buf *trace, const akma_header *fields)
{
    for (const akma_header *h = fields; h != NULL && h->name != NULL; h++) {
        FUZZ_REQUIRE(akma_http_is_token(akma_text(h->name)) && strpbrk(h->value, "\r\n") == NULL);
        akma_put_format(trace, "%s:%s\n", h->name, h->value);
    }
}

static void note_head(akma_buf *trace, const akma_message *head, bool request)
{
    FUZZ_REQUIRE(!request || akma_http_is_token(akma_text(head->method)));
    akma_put_format(trace, "%s %d %d %lld ", head->method, head->status, head->keep_alive,
                    (long long)head->length);
    akma_put_bytes(trace, head->target);
    note_fields(trace, head->headers);
}

/* Every message that is complete, with its body. */
static void read_all(akma_buf *trace, bool requests, akma_bytes in, size_t piece_len)
{
    akma_parser *parser = akma_parser_new(requests);
    akma_parsed event = AKMA_PARSED_NOTHING;
    size_t complete_len = 0;
    int64_t due = 0;

    FUZZ_REQUIRE(parser != NULL);
    akma_parser_tell_interim(parser);
    for (size_t at = 0; at < in.len && event != AKMA_PARSED_ERROR; at += piece_len) {
        akma_bytes piece =
            AKMA_BYTES(in.data + at, in.len - at < piece_len ? in.len - at : piece_len);
        const akma_message *message = akma_parser_message(parser);

        while (piece.len > 0 && (event = akma_parser_next(parser, &piece)) != AKMA_PARSED_ERROR) {
            if (event == AKMA_PARSED_HEAD || event == AKMA_PARSED_INTERIM) {
                note_head(trace, message, requests);
                due = requests ? message->length : AKMA_HTTP_UNKNOWN_LEN;
            } else if (event == AKMA_PARSED_BODY) {
                akma_put_bytes(trace, message->part);
                FUZZ_REQUIRE(due < 0 || (due -= (int64_t)message->part.len) >= 0);
            } else if (event == AKMA_PARSED_END) {
                FUZZ_REQUIRE(due <= 0 && (!requests || message->trailers == NULL));
                note_fields(trace, message->trailers);
                complete_len = trace->len;
            }
        }
    }
    akma_buf_truncate(trace, complete_len);
    akma_parser_free(parser);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    for (int requests = 0; requests < 2; requests++) {
        akma_buf whole = {0}, pieces = {0};

        read_all(&whole, requests, AKMA_BYTES(data, size), size);
        read_all(&pieces, requests, AKMA_BYTES(data, size), 1 + size % 7);
        FUZZ_REQUIRE(akma_bytes_equal(akma_buf_bytes(&whole), akma_buf_bytes(&pieces)));
        akma_buf_free(&whole);
        akma_buf_free(&pieces);
    }
    return 0;
}
