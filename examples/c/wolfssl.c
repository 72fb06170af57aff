/* A server and a client that add AKMA to their own wolfSSL connections, on 127.0.0.1.
 *
 *     cc wolfssl.c $(pkg-config --cflags --libs akma-tls-wolfssl) -o hello
 *     ./hello server af.yaml 8443
 *     ./hello client ue.yaml 8443 localhost
 */
#include <netinet/in.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <wolfssl/options.h>

#include <akma/wolfssl.h>
#include <wolfssl/ssl.h>

/* name is NULL on the server, which greets; the client prints the greeting. */
static int talk(WOLFSSL_CTX *ctx, akma_wolfssl *akma, int fd, const char *name)
{
    WOLFSSL *ssl = wolfSSL_new(ctx);
    akma_wolfssl_conn *conn = akma_wolfssl_conn_new(akma, ssl, name);
    char line[512];
    int len = 0;

    if (conn == NULL || wolfSSL_set_fd(ssl, fd) != WOLFSSL_SUCCESS ||
        akma_wolfssl_handshake(conn) != 1) {
        fprintf(stderr, "%s\n", akma_wolfssl_error());
    } else if (name != NULL) {
        len = wolfSSL_read(ssl, line, sizeof line);
        if (len > 0)
            printf("%s says: %.*s", akma_wolfssl_peer(conn), len, line);
    } else if (akma_wolfssl_peer(conn) != NULL) {
        snprintf(line, sizeof line, "Hello, %s (mode %s)\n", akma_wolfssl_peer(conn),
                 akma_wolfssl_mode(conn));
        len = wolfSSL_write(ssl, line, (int)strlen(line));
        wolfSSL_shutdown(ssl);
    }
    wolfSSL_free(ssl);
    akma_wolfssl_conn_free(conn);
    return len > 0;
}

/* It needs no certificate. */
static int serve(WOLFSSL_CTX *ctx, akma_wolfssl *akma, int fd, const struct sockaddr_in *address)
{
    if (setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0 &&
        bind(fd, (const struct sockaddr *)address, sizeof *address) == 0 && listen(fd, 16) == 0) {
        for (int client; (client = accept(fd, NULL, NULL)) >= 0; close(client))
            talk(ctx, akma, client, NULL);
    }
    perror("cannot serve");
    return 0;
}

static int run(const char *yaml, const char *port, const char *name)
{
    const struct sockaddr_in address = {.sin_family = AF_INET,
                                        .sin_port = htons((uint16_t)strtoul(port, NULL, 10)),
                                        .sin_addr = {htonl(INADDR_LOOPBACK)}};
    WOLFSSL_CTX *ctx =
        wolfSSL_CTX_new(name ? wolfTLSv1_3_client_method() : wolfTLSv1_3_server_method());
    akma_wolfssl *akma = name ? akma_wolfssl_load_ue(yaml) : akma_wolfssl_load_af(yaml);
    int fd = socket(AF_INET, SOCK_STREAM, 0), ok = 0;

    if (akma == NULL)
        fprintf(stderr, "%s\n", akma_wolfssl_error());
    else if (name == NULL)
        ok = serve(ctx, akma, fd, &address);
    else if (connect(fd, (const struct sockaddr *)&address, sizeof address) != 0)
        perror("cannot connect");
    else
        ok = talk(ctx, akma, fd, name);
    close(fd);
    akma_wolfssl_free(akma);
    wolfSSL_CTX_free(ctx);
    return ok;
}

int main(int argc, char **argv)
{
    int ok = 0;

    signal(SIGPIPE, SIG_IGN);
    wolfSSL_Init();
    if (argc == 4 && strcmp(argv[1], "server") == 0)
        ok = run(argv[2], argv[3], NULL);
    else if (argc == 5 && strcmp(argv[1], "client") == 0)
        ok = run(argv[2], argv[3], argv[4]);
    else
        fprintf(stderr, "usage: %s server AF_YAML PORT | client UE_YAML PORT NAME\n", argv[0]);
    wolfSSL_Cleanup();
    return !ok;
}
