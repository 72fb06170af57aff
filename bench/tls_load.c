/* usage: tls_load PORT COUNT INTERVAL_US psk|strangers|cert IDENTITY|CERT KEY
 * Makes one request on each of COUNT connections to 127.0.0.1, one at a time, and prints for each
 * whether it was served and the microseconds since it was due. Strangers all have other A-KIDs. */
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

#include "bench/psk_client.h"
#include "support/clock.h"

static bool is_served(SSL_CTX *ctx, uint16_t port)
{
    static const char request[] = "GET / HTTP/1.0\r\n\r\n";
    struct sockaddr_in to = {
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    SSL *ssl = SSL_new(ctx);
    char reply[1024] = "";
    bool served;

    require(fd >= 0 && setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) == 0 &&
                connect(fd, (struct sockaddr *)&to, sizeof to) == 0 && ssl != NULL &&
                SSL_set_fd(ssl, fd) && SSL_set_tlsext_host_name(ssl, "localhost"),
            "a connection");
    served = SSL_connect(ssl) == 1 && SSL_write(ssl, request, sizeof request - 1) > 0 &&
             SSL_read(ssl, reply, sizeof reply - 1) > 0 && strstr(reply, "SUCCESS") != NULL;
    while (served && SSL_read(ssl, reply, sizeof reply) > 0)
        continue;
    ERR_clear_error();
    SSL_free(ssl);
    close(fd);
    return served;
}

int main(int argc, char **argv)
{
    uint64_t port, count, interval;
    bench_psk psk;

    require(argc == 7 && akma_decimal_decode(&port, akma_text(argv[1]), UINT16_MAX) &&
                akma_decimal_decode(&count, akma_text(argv[2]), 1000000) &&
                akma_decimal_decode(&interval, akma_text(argv[3]), 1000000),
            "the arguments");

    bool by_certificate = strcmp(argv[4], "cert") == 0;
    SSL_CTX *ctx = bench_context(NULL, by_certificate ? NULL : &psk);
    int64_t start = akma_uptime_us();

    if (by_certificate)
        require(SSL_CTX_use_certificate_file(ctx, argv[5], SSL_FILETYPE_PEM) == 1 &&
                    SSL_CTX_use_PrivateKey_file(ctx, argv[6], SSL_FILETYPE_PEM) == 1,
                "the certificate");
    else
        bench_read_psk(&psk, argv[5], argv[6]);
    signal(SIGPIPE, SIG_IGN);
    for (uint64_t i = 0; i < count; i++) {
        int64_t due = start + (int64_t)(i * interval), early = due - akma_uptime_us();

        if (early > 0)
            usleep((useconds_t)early);
        if (strcmp(argv[4], "strangers") == 0)
            snprintf(psk.identity, sizeof psk.identity, "3GPP-AKMA;rid0.atid%lld@example.org",
                     (long long)akma_uptime_us());

        bool served = is_served(ctx, (uint16_t)port);
        printf("%d %lld\n", served, (long long)(akma_uptime_us() - due));
    }
    SSL_CTX_free(ctx);
    return 0;
}
