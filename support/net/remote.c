#include "support/net/remote.h"

#include <arpa/inet.h>
#include <pthread.h>
#include <sys/random.h>

#include "core/codec.h"
#include "support/clock.h"

#define IPV4_AT 12
#define IPV6_NETWORK_LEN 8

struct in6_addr akma_address_of_ipv4(const uint8_t octets[4])
{
    struct in6_addr address = {.s6_addr = {[IPV4_AT - 2] = 0xff, 0xff}};

    memcpy(&address.s6_addr[IPV4_AT], octets, 4);
    return address;
}

static bool parse_network(struct in6_addr *prefix, unsigned *bits, akma_bytes text)
{
    char host[INET6_ADDRSTRLEN];
    akma_bytes address = text;
    bool has_bits = akma_bytes_split(&text, '/', &address);
    uint8_t ipv4[4];
    uint64_t max = 128, given;

    if (akma_copy_text(host, sizeof host, address) != AKMA_OK)
        return false;
    if (inet_pton(AF_INET, host, ipv4) == 1) {
        *prefix = akma_address_of_ipv4(ipv4);
        max = 32;
    } else if (inet_pton(AF_INET6, host, prefix) != 1) {
        return false;
    }
    given = max;
    if (has_bits && !akma_decimal_decode(&given, text, max))
        return false;
    *bits = (unsigned)(128 - max + given);
    return true;
}

void akma_networks_read(akma_networks *networks, const akma_config *root, const char *key,
                        akma_error *err)
{
    const akma_config *list = akma_config_find(root, key);
    size_t count = akma_config_count(list);

    networks->count = 0;
    if (count > AKMA_MAX_NETWORKS) {
        akma_config_refuse(root, key, err, "give at most %d networks", AKMA_MAX_NETWORKS);
        return;
    }
    for (size_t i = 0; i < count; i++) {
        const akma_config *item = akma_config_item(list, i);
        const char *text = akma_config_text(item, "", "", err);
        size_t next = networks->count;

        if (parse_network(&networks->items[next].prefix, &networks->items[next].bits,
                          akma_text(text)))
            networks->count++;
        else
            akma_config_refuse(item, "", err,
                               "'%.60s': expected an address, or a network such as 100.64.0.0/10",
                               text);
    }
}

bool akma_networks_hold(const akma_networks *networks, const struct in6_addr *address)
{
    for (size_t i = 0; i < networks->count; i++) {
        const uint8_t *prefix = networks->items[i].prefix.s6_addr;
        unsigned whole = networks->items[i].bits / 8, rest = networks->items[i].bits % 8;

        if (memcmp(prefix, address->s6_addr, whole) == 0 &&
            (rest == 0 || (prefix[whole] ^ address->s6_addr[whole]) >> (8 - rest) == 0))
            return true;
    }
    return false;
}

bool akma_address_of_socket(struct in6_addr *address, const struct sockaddr_storage *socket)
{
    if (socket->ss_family == AF_INET)
        *address =
            akma_address_of_ipv4((const uint8_t *)&((const struct sockaddr_in *)socket)->sin_addr);
    else if (socket->ss_family == AF_INET6)
        *address = ((const struct sockaddr_in6 *)socket)->sin6_addr;
    else
        return false;
    return true;
}

static uint64_t multiplier;

static void choose_multiplier(void)
{
    if (getentropy(&multiplier, sizeof multiplier) != 0)
        multiplier = (uint64_t)akma_uptime_us() * UINT64_C(0x9e3779b97f4a7c15);
    multiplier |= 1;
}

/* Multiply-shift hashing, with a secret multiplier. */
akma_remote akma_remote_of(const struct in6_addr *address, const akma_networks *shared)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    size_t at = IN6_IS_ADDR_V4MAPPED(address) ? sizeof *address - IPV6_NETWORK_LEN : 0;
    akma_reader in = akma_reader_of(AKMA_BYTES(&address->s6_addr[at], IPV6_NETWORK_LEN));
    uint64_t number = 0;

    pthread_once(&once, choose_multiplier);
    if (!akma_read_u64(&in, &number))
        return (akma_remote){0};
    return (akma_remote){.slot = (uint16_t)((number + 1) * multiplier >> 48),
                         .alone = !akma_networks_hold(shared, address)};
}

akma_remote akma_remote_of_peer(int fd, const akma_networks *shared)
{
    struct sockaddr_storage peer = {0};
    struct in6_addr address;

    if (fd < 0 || getpeername(fd, (struct sockaddr *)&peer, &(socklen_t){sizeof peer}) != 0 ||
        !akma_address_of_socket(&address, &peer))
        return (akma_remote){0};
    return akma_remote_of(&address, shared);
}
