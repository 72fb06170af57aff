#include "support/net/address.h"

#include <arpa/inet.h>
#include <event2/http.h>
#include <stdio.h>
#include <strings.h>

#include "core/codec.h"

static bool is_address(int family, const char *host)
{
    struct in6_addr room;

    return inet_pton(family, host, &room) == 1;
}

bool akma_host_is_numeric(const char *host)
{
    return is_address(AF_INET, host) || is_address(AF_INET6, host);
}

bool akma_host_is_wildcard(const char *host)
{
    return akma_host_is_numeric(host) && host[strspn(host, "0.:")] == '\0';
}

bool akma_host_for_tls(char out[AKMA_HOST_SIZE], const char *host)
{
    akma_bytes name = akma_text(host);

    if (name.len == 0 || host[0] == '.')
        return false;
    if (host[name.len - 1] == '.')
        name.len--;
    return akma_copy_text(out, AKMA_HOST_SIZE, name) == AKMA_OK;
}

static bool read_host(char host[AKMA_HOST_SIZE], akma_bytes text)
{
    bool brackets = text.len > 2 && text.data[0] == '[' && text.data[text.len - 1] == ']';

    if (brackets)
        text = AKMA_BYTES(text.data + 1, text.len - 2);
    if (text.len == 0 || akma_copy_text(host, AKMA_HOST_SIZE, text) != AKMA_OK)
        return false;
    for (char *c = host; *c != '\0'; c++)
        if (*c >= 'A' && *c <= 'Z')
            *c = (char)(*c - 'A' + 'a');
    if (brackets)
        return is_address(AF_INET6, host);
    return strspn(host, "abcdefghijklmnopqrstuvwxyz0123456789-._") == text.len;
}

akma_status akma_address_parse(akma_address *address, const char *text, akma_error *err)
{
    const char *colon = strrchr(text, ':');
    akma_bytes host = colon == NULL || colon == text ? akma_text("127.0.0.1")
                                                     : AKMA_BYTES(text, (size_t)(colon - text));
    uint64_t port = 0;

    if (!akma_decimal_decode(&port, akma_text(colon != NULL ? colon + 1 : text), UINT16_MAX) ||
        !read_host(address->host, host))
        return AKMA_FAIL(err, AKMA_E_INVALID_PARAM,
                         "'%.100s' is not an address; give HOST:PORT, such as 127.0.0.1:8443 or "
                         "[::1]:8443",
                         text);
    address->port = (uint16_t)port;
    return AKMA_OK;
}

char *akma_address_text(char out[AKMA_ADDRESS_SIZE], const akma_address *address)
{
    bool ipv6 = strchr(address->host, ':') != NULL;

    snprintf(out, AKMA_ADDRESS_SIZE, "%s%s%s:%u", ipv6 ? "[" : "", address->host, ipv6 ? "]" : "",
             address->port);
    return out;
}

static void put_escaped(akma_buf *out, const char *text)
{
    for (const uint8_t *c = (const uint8_t *)text; *c != '\0'; c++) {
        if (*c <= ' ' || *c >= 0x7f)
            akma_put_format(out, "%%%02X", *c);
        else
            akma_put_bytes(out, AKMA_BYTES(c, 1));
    }
}

static bool read_target(akma_url *url, const struct evhttp_uri *uri)
{
    const char *path = evhttp_uri_get_path(uri), *query = evhttp_uri_get_query(uri);
    akma_buf target = {0};

    put_escaped(&target, path != NULL && path[0] != '\0' ? path : "/");
    if (query != NULL) {
        put_escaped(&target, "?");
        put_escaped(&target, query);
    }
    bool fits = target.status == AKMA_OK &&
                akma_copy_text(url->target, sizeof url->target, akma_buf_bytes(&target)) == AKMA_OK;
    akma_buf_free(&target);
    return fits;
}

/* Returns what is wrong, or NULL. */
static const char *read_uri(akma_url *url, const struct evhttp_uri *uri)
{
    const char *scheme = evhttp_uri_get_scheme(uri), *host = evhttp_uri_get_host(uri);
    int port = evhttp_uri_get_port(uri);

    url->tls = scheme != NULL && strcasecmp(scheme, "https") == 0;
    if (!url->tls && (scheme == NULL || strcasecmp(scheme, "http") != 0))
        return "start it with https:// or http://";
    if (evhttp_uri_get_userinfo(uri) != NULL)
        return "leave out the user name";
    if (host == NULL || !read_host(url->address.host, akma_text(host)))
        return "give a host name in ASCII, or an address";
    if (port == 0 || port > UINT16_MAX)
        return "give a port from 1 to 65535";

    int usual_port = url->tls ? 443 : 80;
    url->address.port = (uint16_t)(port < 0 ? usual_port : port);
    akma_address_text(url->authority, &url->address);
    if (url->address.port == usual_port)
        *strrchr(url->authority, ':') = '\0';
    return read_target(url, uri) ? NULL : "keep its path and query under 8 KiB";
}

akma_status akma_url_parse(akma_url *url, const char *text, akma_error *err)
{
    struct evhttp_uri *uri = evhttp_uri_parse_with_flags(text, EVHTTP_URI_NONCONFORMANT);
    const char *cure = "write it as https://HOST:PORT/PATH, with a name in its ASCII (xn--) form";

    if (uri != NULL) {
        cure = read_uri(url, uri);
        evhttp_uri_free(uri);
    }
    if (cure == NULL)
        return AKMA_OK;
    /* What precedes an '@' may be a password. */
    const char *at = strrchr(text, '@');
    return AKMA_FAIL(err, AKMA_E_INVALID_PARAM, "'%s%.100s' is not a usable URL; %s",
                     at != NULL ? "..." : "", at != NULL ? at : text, cure);
}
