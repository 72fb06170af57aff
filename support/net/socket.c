#include "support/net/socket.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <stdio.h>

akma_io akma_socket_read(int fd, void *out, size_t size, size_t *len)
{
    ssize_t count = recv(fd, out, size, MSG_DONTWAIT);

    *len = count > 0 ? (size_t)count : 0;
    if (count >= 0)
        return count > 0 ? AKMA_IO_OK : AKMA_IO_CLOSED;
    return errno == EAGAIN || errno == EINTR ? AKMA_IO_WANT_READ : AKMA_IO_ERROR;
}

akma_io akma_socket_write(int fd, akma_bytes in, size_t *len)
{
    ssize_t count = send(fd, in.data, in.len, MSG_DONTWAIT | MSG_NOSIGNAL);

    *len = count > 0 ? (size_t)count : 0;
    if (count >= 0)
        return AKMA_IO_OK;
    return errno == EAGAIN || errno == EINTR ? AKMA_IO_WANT_WRITE : AKMA_IO_ERROR;
}

akma_io akma_socket_failed(int code, akma_error *err)
{
    akma_error_set(err, AKMA_E_UNAVAILABLE, "the connection was lost: %s", strerror(code));
    return AKMA_IO_ERROR;
}

int akma_socket_new(int family)
{
    int fd = socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    /* Accepted sockets inherit this from their listener. */
    if (fd >= 0)
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    return fd;
}

static void look_up(akma_resolved *found, const char *host, uint16_t port, int flags)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV | flags};
    struct addrinfo *list = NULL;
    char service[sizeof "65535"];

    snprintf(service, sizeof service, "%u", port);
    int code = getaddrinfo(host, service, &hints, &list);
    if (code != 0) {
        found->failure = gai_strerror(code);
        return;
    }
    for (const struct addrinfo *a = list; a != NULL; a = a->ai_next)
        if (found->count < AKMA_COUNT(found->at))
            memcpy(&found->at[found->count++], a->ai_addr, a->ai_addrlen);
    freeaddrinfo(list);
}

static bool is_localhost(const char *host)
{
    size_t len = strlen(host), tail_len = strlen("localhost");

    if (len > 0 && host[len - 1] == '.')
        len--;
    return len >= tail_len && memcmp(host + len - tail_len, "localhost", tail_len) == 0 &&
           (len == tail_len || host[len - tail_len - 1] == '.');
}

bool akma_resolve(akma_resolved *found, const akma_address *address, bool may_block)
{
    *found = (akma_resolved){.failure = "no address"};
    if (is_localhost(address->host)) {
        look_up(found, "127.0.0.1", address->port, AI_NUMERICHOST);
        look_up(found, "::1", address->port, AI_NUMERICHOST);
    } else if (akma_host_is_numeric(address->host)) {
        look_up(found, address->host, address->port, AI_NUMERICHOST);
    } else if (may_block) {
        look_up(found, address->host, address->port, 0);
    } else {
        return false;
    }
    return true;
}

bool akma_thread_start(pthread_t *thread, void *(*run)(void *arg), void *arg)
{
    sigset_t all, before;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int code = pthread_create(thread, NULL, run, arg);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return code == 0;
}

akma_status akma_socket_listen(int *listener, akma_address *address, akma_error *err)
{
    char text[AKMA_ADDRESS_SIZE];
    akma_resolved found;

    akma_address_text(text, address);
    akma_resolve(&found, address, true);
    if (found.count == 0)
        return AKMA_FAIL(err, AKMA_E_CONFIG, "cannot listen on %s: %s", text, found.failure);

    struct sockaddr_storage *at = &found.at[0];
    int fd = *listener = akma_socket_new(at->ss_family);
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) != 0 ||
        bind(fd, (struct sockaddr *)at, sizeof *at) != 0 || listen(fd, SOMAXCONN) != 0 ||
        getsockname(fd, (struct sockaddr *)at, &(socklen_t){sizeof *at}) != 0)
        return AKMA_FAIL(err, AKMA_E_IO, "cannot listen on %s: %s; %s", text, strerror(errno),
                         errno == EADDRINUSE ? "stop what uses that port, or choose another"
                                             : "choose another address or port");
    address->port = ntohs(at->ss_family == AF_INET ? ((struct sockaddr_in *)at)->sin_port
                                                   : ((struct sockaddr_in6 *)at)->sin6_port);
    return AKMA_OK;
}
