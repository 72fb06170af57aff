/* usage: loop_host PORT af.yaml socket|job|no-threads
 * A server on a level-triggered poll loop, with libakma-tls. It prints each step of a handshake,
 * answers one request, and takes commands on stdin:
 *     r   a new context, and the old one freed      d   drop every connection
 *     f   fork a child that frees all and exits     c   carry on in a child, and exit */
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <akma/tls.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

enum {
    COMMANDS,
    LISTENER,
    FIRST_CLIENT,
    SLOTS = 128,
    NOBODY = 65534
};

static struct pollfd watched[SLOTS];
static SSL *clients[SLOTS];
static SSL_CTX *ctx;
static char **arguments;

static void new_context(void)
{
    SSL_CTX_free(ctx);
    ctx = SSL_CTX_new(TLS_server_method());
    if (!akma_ssl_ctx_use_af(ctx, arguments[2]))
        abort();
    if (strcmp(arguments[3], "job") == 0)
        SSL_CTX_set_mode(ctx, SSL_MODE_ASYNC);
}

/* The socket first, as many hosts do. */
static void drop(size_t slot)
{
    if (clients[slot] != NULL)
        close(SSL_get_fd(clients[slot]));
    SSL_free(clients[slot]);
    clients[slot] = NULL;
    watched[slot].fd = -1;
}

static void drop_all(void)
{
    for (size_t slot = FIRST_CLIENT; slot < SLOTS; slot++)
        drop(slot);
}

static void step(size_t slot)
{
    SSL *ssl = clients[slot];
    char text[1024];
    int outcome = SSL_get_error(ssl, SSL_read(ssl, text, sizeof text));
    size_t count = 1;

    printf("step: %d\n", outcome);
    watched[slot].fd = SSL_get_fd(ssl);
    if (outcome == SSL_ERROR_WANT_ASYNC)
        SSL_get_all_async_fds(ssl, &watched[slot].fd, &count);
    if (outcome == SSL_ERROR_WANT_READ || outcome == SSL_ERROR_WANT_ASYNC)
        return;
    if (outcome == SSL_ERROR_NONE)
        SSL_write(ssl, text,
                  snprintf(text, sizeof text, "HTTP/1.0 200 OK\r\n\r\n%s", akma_ssl_peer(ssl)));
    ERR_print_errors_fp(stdout);
    drop(slot);
    puts("closed");
}

static void take_client(void)
{
    size_t slot = FIRST_CLIENT;
    int fd = accept4(watched[LISTENER].fd, NULL, NULL, SOCK_NONBLOCK);

    while (slot < SLOTS && clients[slot] != NULL)
        slot++;
    if (fd < 0 || slot == SLOTS)
        abort();
    clients[slot] = SSL_new(ctx);
    SSL_set_fd(clients[slot], fd);
    SSL_set_accept_state(clients[slot]);
    step(slot);
}

/* A child has a copy of what its parent's other thread held, and no way to free it. */
static bool is_child;

// NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
__attribute__((visibility("default"))) int __lsan_is_turned_off(void);
int __lsan_is_turned_off(void)
{
    return is_child;
}

static bool obey(void)
{
    char command = 0;
    int status = 0;

    if (read(STDIN_FILENO, &command, 1) != 1)
        return false;
    if (command == 'r') {
        new_context();
    } else if (command == 'd') {
        drop_all();
    } else if (command == 'c' && !(is_child = fork() == 0)) {
        return false;
    } else if (command == 'f' && fork() == 0) {
        drop_all();
        SSL_CTX_free(ctx);
        OPENSSL_cleanup();
        _exit(0);
    } else if (command == 'f' && (wait(&status) < 0 || status != 0)) {
        abort();
    }
    printf("done: %c\n", command);
    return true;
}

static void stop(int number)
{
    (void)number;
    close(STDIN_FILENO);
}

int main(int argc, char **argv)
{
    char address[32];
    BIO *listener;

    if (argc != 4)
        return 2;
    arguments = argv;
    setvbuf(stdout, NULL, _IOLBF, 0);
    signal(SIGPIPE, SIG_IGN);
    sigaction(SIGTERM, &(struct sigaction){.sa_handler = stop}, NULL);
    snprintf(address, sizeof address, "127.0.0.1:%s", argv[1]);
    new_context();
    listener = BIO_new_accept(address);
    if (BIO_do_accept(listener) != 1 ||
        (strcmp(argv[3], "no-threads") == 0 && ((getuid() == 0 && setuid(NOBODY) != 0) ||
                                                setrlimit(RLIMIT_NPROC, &(struct rlimit){0}) != 0)))
        return 1;
    for (size_t slot = 0; slot < SLOTS; slot++)
        watched[slot] = (struct pollfd){.fd = -1, .events = POLLIN};
    watched[COMMANDS].fd = STDIN_FILENO;
    watched[LISTENER].fd = (int)BIO_get_fd(listener, NULL);
    puts("listening");
    while (poll(watched, SLOTS, 20000) > 0 && (watched[COMMANDS].revents == 0 || obey())) {
        for (size_t slot = FIRST_CLIENT; slot < SLOTS; slot++)
            if (watched[slot].revents != 0 && clients[slot] != NULL)
                step(slot);
        if (watched[LISTENER].revents != 0)
            take_client();
    }
    drop_all();
    /* Or OpenSSL would shut it down, for a child too. */
    close(watched[LISTENER].fd);
    BIO_free(listener);
    SSL_CTX_free(ctx);
    return 0;
}
