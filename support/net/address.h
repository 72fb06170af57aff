/* Host and port, and http(s) URLs. Nothing here resolves a name. */
#ifndef AKMA_SUPPORT_NET_ADDRESS_H
#define AKMA_SUPPORT_NET_ADDRESS_H

#include "core/bytes.h"

#define AKMA_HOST_SIZE 256
#define AKMA_ADDRESS_SIZE (AKMA_HOST_SIZE + sizeof "[]:65535")
#define AKMA_TARGET_SIZE 8192

typedef struct {
    char host[AKMA_HOST_SIZE]; /* lower case; an IPv6 address has no brackets */
    uint16_t port;
} akma_address;

/* Reads "HOST:PORT", "[IPV6]:PORT", or ":PORT" and "PORT" for 127.0.0.1. */
AKMA_MUST_CHECK akma_status akma_address_parse(akma_address *address, const char *text,
                                               akma_error *err);

/* Writes the form that akma_address_parse reads, and returns out. */
char *akma_address_text(char out[AKMA_ADDRESS_SIZE], const akma_address *address);

/* Whether host is an IPv4 or IPv6 address and not a name. */
bool akma_host_is_numeric(const char *host);

/* Whether it stands for every address of the machine, and so reaches none from elsewhere. */
bool akma_host_is_wildcard(const char *host);

/* Copies a name as SNI and certificates spell it: with no final dot. False if that leaves no name,
 * or one that starts with a dot, which TLS libraries take for a pattern. */
AKMA_MUST_CHECK bool akma_host_for_tls(char out[AKMA_HOST_SIZE], const char *host);

typedef struct {
    bool tls;
    akma_address address;
    char authority[AKMA_ADDRESS_SIZE]; /* for Host: without the scheme's default port */
    char target[AKMA_TARGET_SIZE];     /* path and query: at least "/" */
} akma_url;

/* Drops a fragment and percent-encodes what a request line cannot hold. Refuses a user name. */
AKMA_MUST_CHECK akma_status akma_url_parse(akma_url *url, const char *text, akma_error *err);

#endif
