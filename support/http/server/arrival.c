/* From an accepted socket to a worker's connection: who the client is, and whether there is room.
 */
#include <arpa/inet.h>
#include <unistd.h>

#include "support/http/server/connection.h"
#include "support/log.h"
#include "support/net/proxy_header.h"

/* A balancer sends its header at once, and in one piece. */
#define PROXY_HEADER_SECONDS 3

static void turn_away(akma_connection *connection)
{
    akma_crowd_leave(connection->listener->crowd, &connection->member);
    close(connection->member.fd);
    akma_connection_release(connection);
}

static bool make_room(akma_connection *connection)
{
    akma_listener *listener = connection->listener;
    akma_server *server = listener->server;
    akma_crowd_outcome outcome = akma_crowd_join(listener->crowd, &connection->member);

    if (outcome != AKMA_CROWD_JOINED) {
        akma_metric_add(server->refused, 1);
        if (akma_server_may_log(server))
            akma_log(AKMA_LOG_WARN, "%s: %zu are open%s",
                     outcome == AKMA_CROWD_FULL ? "refusing a connection"
                                                : "closing a connection of the greediest address",
                     listener->max_open,
                     listener == server->admin ? " on the metrics port"
                                               : "; raise max_connections");
    }
    if (outcome != AKMA_CROWD_FULL)
        akma_metric_add(server->accepted, 1);
    return outcome != AKMA_CROWD_FULL;
}

static bool admit(akma_connection *connection)
{
    const struct in6_addr *address = &connection->address;

    if (IN6_IS_ADDR_V4MAPPED(address))
        inet_ntop(AF_INET, &address->s6_addr[12], connection->peer, sizeof connection->peer);
    else
        inet_ntop(AF_INET6, address, connection->peer, sizeof connection->peer);
    connection->member.remote =
        akma_remote_of(address, &connection->listener->server->settings.shared);
    return make_room(connection);
}

static void adopt(evutil_socket_t fd, short what, void *connection)
{
    (void)fd, (void)what;
    akma_connection_open(connection);
}

static void read_proxy_header(evutil_socket_t fd, short what, void *arg)
{
    akma_connection *connection = arg;
    uint8_t start[AKMA_PROXY_HEADER_MAX];
    ssize_t got = recv(fd, start, sizeof start, MSG_PEEK);
    size_t len =
        got > 0 ? akma_proxy_header_read(AKMA_BYTES(start, (size_t)got), &connection->address) : 0;

    (void)what;
    if (len == 0 && got > 0 && akma_server_may_log(connection->listener->server))
        akma_log(AKMA_LOG_WARN, "an address under balancers sent no PROXY header; turn the PROXY "
                                "protocol on there, or list it under shared_addresses");
    if (len > 0 && recv(fd, start, len, 0) == (ssize_t)len && admit(connection))
        akma_connection_open(connection);
    else
        turn_away(connection);
}

void akma_connection_arrive(akma_listener *listener, akma_worker *worker, int fd,
                            const struct sockaddr_storage *peer)
{
    static const struct timeval patience = {.tv_sec = PROXY_HEADER_SECONDS};
    akma_server *server = listener->server;
    akma_connection *connection = akma_connection_make(listener, worker, fd);
    struct event_base *base = worker->loop.base;
    bool handed_over;

    if (connection == NULL) {
        close(fd);
        return;
    }
    if (!akma_address_of_socket(&connection->address, peer))
        handed_over = false;
    else if (listener != server->admin &&
             akma_networks_hold(&server->settings.balancers, &connection->address))
        handed_over =
            event_base_once(base, fd, EV_READ, read_proxy_header, connection, &patience) == 0;
    else
        handed_over = admit(connection) &&
                      event_base_once(base, -1, EV_TIMEOUT, adopt, connection, NULL) == 0;
    if (!handed_over)
        turn_away(connection);
}
