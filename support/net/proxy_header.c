#include "support/net/proxy_header.h"

#include <arpa/inet.h>

#include "support/net/remote.h"

#define MAX_LINE_LEN 107

enum {
    V2_LOCAL = 0x20,
    V2_PROXY = 0x21,
    V2_TCP4 = 0x11,
    V2_TCP6 = 0x21
};

static size_t read_text(akma_bytes in, struct in6_addr *client)
{
    const uint8_t *end = memmem(in.data, in.len < MAX_LINE_LEN ? in.len : MAX_LINE_LEN, "\r\n", 2);
    akma_bytes line = AKMA_BYTES(in.data, end != NULL ? (size_t)(end - in.data) : 0), source;
    size_t len = line.len + 2;
    char text[INET6_ADDRSTRLEN];
    uint8_t ipv4[4];
    bool is_ipv4 = akma_bytes_skip(&line, "PROXY TCP4 ");

    if (!is_ipv4 && !akma_bytes_skip(&line, "PROXY TCP6 "))
        return akma_bytes_skip(&line, "PROXY UNKNOWN") ? len : 0;
    if (!akma_bytes_split(&line, ' ', &source) ||
        akma_copy_text(text, sizeof text, source) != AKMA_OK ||
        (is_ipv4 ? inet_pton(AF_INET, text, ipv4) : inet_pton(AF_INET6, text, client)) != 1)
        return 0;
    if (is_ipv4)
        *client = akma_address_of_ipv4(ipv4);
    return len;
}

size_t akma_proxy_header_read(akma_bytes in, struct in6_addr *client)
{
    static const uint8_t signature[12] = "\r\n\r\n\0\r\nQUIT\n";
    akma_reader binary = akma_reader_of(in);
    akma_bytes start, addresses;
    uint8_t command, family;

    if (!akma_read_bytes(&binary, sizeof signature, &start) ||
        !akma_bytes_equal(start, AKMA_ARRAY(signature)))
        return read_text(in, client);
    if (!akma_read_u8(&binary, &command) || !akma_read_u8(&binary, &family) ||
        !akma_read_vec16(&binary, &addresses) || (command != V2_LOCAL && command != V2_PROXY))
        return 0;
    if (command == V2_PROXY && family == V2_TCP4) {
        if (addresses.len < 2 * (sizeof(struct in_addr) + sizeof(in_port_t)))
            return 0;
        *client = akma_address_of_ipv4(addresses.data);
    } else if (command == V2_PROXY && family == V2_TCP6) {
        if (addresses.len < 2 * (sizeof *client + sizeof(in_port_t)))
            return 0;
        memcpy(client, addresses.data, sizeof *client);
    }
    return in.len - binary.left;
}
