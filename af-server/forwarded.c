#include "af-server/forwarded.h"

#include <ctype.h>
#include <strings.h>

#include <openssl/crypto.h>

/* CGI and its heirs read X_AKMA_MODE and X.AKMA.MODE as X-AKMA-Mode. name is in lower case. */
static bool starts_like(const char *name, const char *prefix)
{
    for (; *prefix != '\0' && *name != '\0'; name++, prefix++)
        if (*prefix != (isalnum((unsigned char)*name) ? *name : '-'))
            return false;
    return *prefix == '\0';
}

static bool is_ours_to_set(const char *name)
{
    static const char *const prefixes[] = {"x-3gpp-asserted-identity", "x-akma-", "x-forwarded-",
                                           "forwarded", "x-real-ip"};

    for (size_t i = 0; i < AKMA_COUNT(prefixes); i++)
        if (starts_like(name, prefixes[i]))
            return true;
    return false;
}

static size_t count_headers(const akma_header *headers)
{
    size_t count = 0;

    while (headers != NULL && headers[count].name != NULL)
        count++;
    return count;
}

/* HTTP/2 may split Cookie, and HTTP/1.1 takes only one (RFC 9113 section 8.2.3). */
static const char *join_cookies(akma_buf *cookies, const akma_header *headers)
{
    for (const akma_header *h = headers; h != NULL && h->name != NULL; h++) {
        if (strcmp(h->name, "cookie") != 0 || akma_header_is_hop(headers, h->name))
            continue;
        akma_put_bytes(cookies, akma_text(cookies->len > 0 ? "; " : ""));
        akma_put_bytes(cookies, akma_text(h->value));
    }
    return cookies->len > 0 ? akma_buf_text(cookies) : NULL;
}

akma_header *akma_forwarded_headers(const akma_request *request, const akma_visitor *visitor,
                                    akma_buf *cookies)
{
    const akma_header ours[] = {
        {"cookie", join_cookies(cookies, request->headers)},
        {"X-3GPP-Asserted-Identity", visitor->credential.peer},
        {"X-AKMA-Mode", visitor->mode},
        {"X-Forwarded-For", request->peer},
        {"X-Forwarded-Host", request->authority},
        {"X-Forwarded-Proto", "https"},
    };
    size_t theirs = count_headers(request->headers);
    size_t extra = count_headers(visitor->headers);
    akma_header *list =
        cookies->status != AKMA_OK
            ? NULL
            : OPENSSL_zalloc((theirs + AKMA_COUNT(ours) + extra + 1) * sizeof *list);
    akma_header *next = list;

    if (list == NULL)
        return NULL;
    for (size_t i = 0; i < theirs; i++) {
        const char *name = request->headers[i].name;

        if (!is_ours_to_set(name) && strcmp(name, "cookie") != 0 &&
            !akma_header_is_hop(request->headers, name) &&
            !(visitor->profile == 1 && strcmp(name, "authorization") == 0))
            *next++ = request->headers[i];
    }
    for (size_t i = 0; i < AKMA_COUNT(ours); i++)
        *next++ = ours[i];
    for (size_t i = 0; i < extra; i++)
        *next++ = visitor->headers[i];
    return list;
}

static size_t dot_len(const char *text)
{
    return text[0] == '.' ? 1 : strncasecmp(text, "%2e", 3) == 0 ? 3 : 0;
}

/* Two dots that a letter or digit follows are part of a name. */
bool akma_path_climbs(const char *path)
{
    for (; *path != '\0'; path++) {
        size_t first = dot_len(path);
        size_t second = first > 0 ? dot_len(path + first) : 0;

        if (second > 0 && !isalnum((unsigned char)path[first + second]))
            return true;
    }
    return false;
}
