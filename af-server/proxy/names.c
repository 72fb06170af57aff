#include "af-server/proxy/names.h"

#include <arpa/inet.h>
#include <strings.h>

#include "core/codec.h"
#include "support/net/remote.h"

typedef struct {
    char host[AKMA_HOST_SIZE]; /* with no brackets or final dot */
    uint64_t port;             /* 0 if none is given */
} place;

static bool read_place(place *out, akma_bytes authority)
{
    akma_bytes host = authority, port = akma_text("");

    if (akma_bytes_skip(&authority, "[")) {
        if (!akma_bytes_split(&authority, ']', &host) ||
            (authority.len > 0 && !akma_bytes_skip(&authority, ":")))
            return false;
        port = authority;
    } else if (akma_bytes_split(&authority, ':', &host)) {
        port = authority;
    }
    if (host.len > 0 && host.data[host.len - 1] == '.')
        host.len--;
    out->port = 0;
    return akma_copy_text(out->host, sizeof out->host, host) == AKMA_OK &&
           (port.len == 0 || akma_decimal_decode(&out->port, port, UINT16_MAX));
}

static bool is_local_address(const char *host, int fd)
{
    struct sockaddr_storage local;
    struct in6_addr reached, named = {.s6_addr = {[10] = 0xff, 0xff}};

    return (inet_pton(AF_INET, host, &named.s6_addr[12]) == 1 ||
            inet_pton(AF_INET6, host, &named) == 1) &&
           getsockname(fd, (struct sockaddr *)&local, &(socklen_t){sizeof local}) == 0 &&
           akma_address_of_socket(&reached, &local) && IN6_ARE_ADDR_EQUAL(&reached, &named);
}

bool akma_proxy_is_own(const akma_proxy_names *names, const char *authority, int fd)
{
    place named;

    if (!read_place(&named, akma_text(authority)))
        return false;
    for (const char *const *name = names->own; *name != NULL; name++)
        if (strcasecmp(named.host, *name) == 0)
            return true;
    return is_local_address(named.host, fd);
}

/* A server builds a URL from the Host that it got, and some put the port that they listen on in
 * place of that Host's. The scheme tells nothing, since it may follow X-Forwarded-Proto. */
static bool is_upstream(const akma_proxy_names *names, const char *authority, akma_bytes named,
                        bool tls)
{
    place at, own, client;

    if (!read_place(&at, named) || !read_place(&own, akma_text(names->upstream.authority)) ||
        !read_place(&client, akma_text(authority)))
        return false;

    bool its_port = (at.port != 0 ? at.port : tls ? 443 : 80) == names->upstream.address.port;
    if (strcasecmp(at.host, own.host) == 0 && (its_port || at.port == own.port))
        return true;
    return names->keep_host && strcasecmp(at.host, client.host) == 0 &&
           (its_port || at.port == client.port);
}

static bool skip_scheme(akma_bytes *url, const char *scheme)
{
    size_t len = strlen(scheme);

    if (url->len < len || strncasecmp((const char *)url->data, scheme, len) != 0)
        return false;
    *url = AKMA_BYTES(url->data + len, url->len - len);
    return true;
}

/* The length of the authority or path segment with which url starts. */
static size_t part_len(akma_bytes url)
{
    size_t len = 0;

    while (len < url.len && strchr("/?#", url.data[len]) == NULL)
        len++;
    return len;
}

static void put_url(akma_buf *out, const akma_proxy_names *names, const char *authority,
                    akma_bytes url)
{
    const char *prefix = names->upstream.target;
    akma_bytes rest = url;
    bool tls = skip_scheme(&rest, "https://"), moves;

    if (tls || skip_scheme(&rest, "http://") || akma_bytes_skip(&rest, "//")) {
        size_t len = part_len(rest);

        moves = is_upstream(names, authority, AKMA_BYTES(rest.data, len), tls);
        rest = AKMA_BYTES(rest.data + len, rest.len - len);
    } else {
        moves = prefix[0] != '\0';
    }
    if (moves && akma_bytes_skip(&rest, prefix) && part_len(rest) == 0) {
        akma_put_format(out, "https://%s%s", authority,
                        rest.len > 0 && rest.data[0] == '/' ? "" : "/");
        url = rest;
    }
    akma_put_bytes(out, url);
}

/* Where the next URL in the rest of a header's value starts, or NULL; and what may end it. */
static const char *find_url(const char *name, const char *rest, const char **ends)
{
    const char *at = rest;

    *ends = "";
    if (akma_header_is(name, "link")) {
        *ends = ">";
        return (at = strchr(rest, '<')) != NULL ? at + 1 : NULL;
    }
    if (akma_header_is(name, "refresh")) {
        *ends = "'\"";
        at = strcasestr(rest, "url=");
        return at != NULL ? at + strlen("url=") + strspn(at + strlen("url="), " '\"") : NULL;
    }
    return akma_header_is(name, "location") || akma_header_is(name, "content-location") ? at : NULL;
}

bool akma_put_own_urls(akma_buf *out, const akma_proxy_names *names, const char *authority,
                       akma_header header)
{
    const char *rest = header.value, *ends;

    for (const char *url; *rest != '\0' && (url = find_url(header.name, rest, &ends)) != NULL;) {
        size_t len = strcspn(url, ends);

        akma_put_bytes(out, AKMA_BYTES(rest, (size_t)(url - rest)));
        put_url(out, names, authority, AKMA_BYTES(url, len));
        rest = url + len;
    }
    if (rest == header.value)
        return false;
    akma_put_bytes(out, akma_text(rest));
    return true;
}
