/* What HTTP servers and clients share, whatever the version. */
#ifndef AKMA_SUPPORT_HTTP_MESSAGE_H
#define AKMA_SUPPORT_HTTP_MESSAGE_H

#include <strings.h>

#include "core/bytes.h"

#define AKMA_HTTP_MAX_HEAD_LEN (16 * 1024)
#define AKMA_HTTP_UNKNOWN_LEN (-1)

/* A list of these ends with a NULL name, and a NULL list is empty. Received names are in lower
 * case. On sending, a NULL value is skipped and a control character fails the message. The sender
 * frames each message itself, so it skips Content-Length and the hop-by-hop headers of RFC 9110
 * section 7.6.1, and in a request Host, Expect and Trailer too. */
typedef struct {
    const char *name;
    const char *value;
} akma_header;

/* AKMA_HEADERS({"Content-Type", "text/plain"}, {"Allow", "GET"}) */
#define AKMA_HEADERS(...) ((const akma_header[]){__VA_ARGS__, {NULL, NULL}})

/* Compares in any letter case. Most names differ in their first letter, which spares the call. */
static inline bool akma_header_is(const char *name, const char *wanted)
{
    return ((name[0] ^ wanted[0]) & ~('a' ^ 'A')) == 0 && strcasecmp(name, wanted) == 0;
}

/* The first value under name, in any letter case, or NULL. */
const char *akma_header_find(const akma_header *headers, const char *name);
size_t akma_header_count(const akma_header *headers, const char *name);

/* Whether a comma-separated list under name holds token, in any letter case. */
bool akma_header_lists(const akma_header *headers, const char *name, const char *token);

/* Whether a proxy must drop the header `name` from a message with these headers. */
bool akma_header_is_hop(const akma_header *headers, const char *name);

/* Appends the decoded value of a query's first parameter called name. AKMA_E_NOT_FOUND, or
 * AKMA_E_MALFORMED for a bad escape or a NUL. */
AKMA_MUST_CHECK akma_status akma_query_find(akma_buf *value, const char *query, const char *name);

/* Appends text with all but RFC 3986's unreserved characters percent-encoded. */
void akma_put_percent(akma_buf *buf, akma_bytes text);

/* "Not Found" for 404. */
const char *akma_http_reason(int status);

/* A body that is read as it is sent. next gives its parts, and an empty one at its end. */
typedef struct {
    int64_t length; /* or AKMA_HTTP_UNKNOWN_LEN */
    akma_status (*next)(void *arg, akma_bytes *part, akma_error *err);
    void *arg;
} akma_feed;

/* A client's request. */
typedef struct {
    const char *method;    /* NULL: GET */
    const char *target;    /* path and query */
    const char *authority; /* Host; an akma_client defaults it to its URL's */
    const akma_header *headers;
    const char *content_type; /* or NULL */
    akma_bytes body;
    size_t max_reply_len; /* for a reply that is read whole; 0: 64 KiB */
    int timeout_ms;       /* for the whole reply, or for each wait in a streamed one; 0: 10 s */
    bool last;            /* HTTP/1.1: both sides close the connection after this exchange */
    bool takes_trailers;  /* says so in TE */
    /* For client.h. Unless it is a GET, HEAD or OPTIONS with no body, the request is repeated only
     * if the server says that it did not read it. HTTP/1.1 cannot say so, and gets a new
     * connection. */
    bool once;
    /* HTTP/1.1, not read whole; or NULL. A protocol to ask for; the reply may then be 101. */
    const char *upgrade;
    /* These are for blocking.h alone, and may be NULL. */
    const akma_feed *feed; /* in place of body */
    /* Asked every two seconds until the reply begins. True ends the wait as a timeout does. */
    bool (*is_abandoned)(void *arg);
    void *arg;
} akma_call;

/* Start it as {0}. */
typedef struct {
    int status;
    akma_header *headers;
    int64_t length; /* Content-Length, or AKMA_HTTP_UNKNOWN_LEN */
    akma_buf body;
} akma_response;

/* Wipes and frees the content. The response is then as new. */
void akma_response_free(akma_response *response);

/* For a list that was received. */
void akma_headers_free(akma_header *headers);

#endif
