/* usage: api_pair SCENARIO af.yaml ue.yaml cert.pem key.pem
 * Connects a client and a server in memory, through the public API alone. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <akma/tls.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

static void require(int condition)
{
    if (condition)
        return;
    ERR_print_errors_fp(stderr);
    _exit(1);
}

static const char *shown(const char *text)
{
    return text != NULL ? text : "-";
}

static int step(SSL *ssl)
{
    int result = SSL_do_handshake(ssl);

    ERR_print_errors_fp(stderr);
    return result == 1;
}

static void connect_pair(SSL *server, SSL *client, const char *name)
{
    const char *early = NULL;
    int accepted = 0, connected = 0;
    BIO *one, *other;

    require(SSL_clear(server) && SSL_clear(client) && SSL_set_session(client, NULL) &&
            SSL_set_tlsext_host_name(client, name) && BIO_new_bio_pair(&one, 0, &other, 0));
    SSL_set_bio(server, one, one);
    SSL_set_bio(client, other, other);
    SSL_set_accept_state(server);
    SSL_set_connect_state(client);
    for (int round = 0; round < 3 && !accepted; round++) {
        if (early == NULL)
            early = akma_ssl_peer(server);
        connected = step(client);
        accepted = step(server);
    }
    printf("%s, early: %s, server: %s %s, client: %s %s\n",
           accepted && connected ? "connected" : "failed", shown(early),
           shown(akma_ssl_peer(server)), shown(akma_ssl_mode(server)), shown(akma_ssl_peer(client)),
           shown(akma_ssl_mode(client)));
    fflush(stdout);
}

static int accept_anything(X509_STORE_CTX *store, void *arg)
{
    (void)store, (void)arg;
    return 1;
}

static void connect_in_two_processes(SSL *server, SSL *client)
{
    pid_t child = fork();
    int status;

    for (int i = 0; i < 10; i++)
        connect_pair(server, client, "localhost");
    if (child == 0)
        _exit(0);
    require(child > 0 && waitpid(child, &status, 0) == child && status == 0);
}

int main(int argc, char **argv)
{
    SSL_CTX *af = SSL_CTX_new(TLS_server_method()), *ue = SSL_CTX_new(TLS_client_method());
    SSL *server, *client;

    require(argc == 6 && SSL_CTX_use_certificate_file(af, argv[4], SSL_FILETYPE_PEM) &&
            SSL_CTX_use_PrivateKey_file(af, argv[5], SSL_FILETYPE_PEM) &&
            akma_ssl_ctx_use_ue(ue, argv[3]));
    if (strcmp(argv[1], "own-verification") == 0)
        SSL_CTX_set_cert_verify_callback(ue, accept_anything, NULL);
    else
        require(akma_ssl_ctx_use_af(af, argv[2]));
    server = SSL_new(af);
    client = SSL_new(ue);
    SSL_CTX_free(af);
    SSL_CTX_free(ue);
    require(server != NULL && client != NULL);
    connect_pair(server, client, "localhost");
    if (strcmp(argv[1], "reuse") == 0) {
        connect_pair(server, client, "unlisted.test");
        connect_pair(server, client, "localhost");
    } else if (strcmp(argv[1], "fork") == 0) {
        connect_in_two_processes(server, client);
    }
    SSL_free(server);
    SSL_free(client);
    return 0;
}
