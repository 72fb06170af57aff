/* A server and a client that add AKMA to their own SSL_CTX.
 *
 *     cc openssl.c $(pkg-config --cflags --libs akma-tls) -o hello
 *     ./hello server af.yaml 127.0.0.1:8443
 *     ./hello client ue.yaml 127.0.0.1:8443 localhost
 */
#include <signal.h>
#include <stdio.h>
#include <string.h>

#include <akma/tls.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

static void greet(SSL_CTX *ctx, BIO *connection)
{
    SSL *ssl = SSL_new(ctx);
    char line[512];

    if (ssl == NULL) {
        BIO_free(connection);
        return;
    }
    SSL_set_bio(ssl, connection, connection);
    if (SSL_accept(ssl) == 1 && akma_ssl_peer(ssl) != NULL) {
        snprintf(line, sizeof line, "Hello, %s (mode %s)\n", akma_ssl_peer(ssl),
                 akma_ssl_mode(ssl));
        SSL_write(ssl, line, (int)strlen(line));
        SSL_shutdown(ssl);
    }
    ERR_print_errors_fp(stderr);
    SSL_free(ssl);
}

/* It needs no certificate. */
static int serve(SSL_CTX *ctx, const char *af_yaml, const char *address)
{
    BIO *listener = BIO_new_accept(address);

    if (listener != NULL && akma_ssl_ctx_use_af(ctx, af_yaml) &&
        BIO_set_bind_mode(listener, BIO_BIND_REUSEADDR) == 1 && BIO_do_accept(listener) == 1)
        while (BIO_do_accept(listener) == 1)
            greet(ctx, BIO_pop(listener));
    BIO_free(listener);
    return 0;
}

static int call(SSL_CTX *ctx, const char *ue_yaml, const char *address, const char *name)
{
    SSL *ssl = akma_ssl_ctx_use_ue(ctx, ue_yaml) ? SSL_new(ctx) : NULL;
    char line[512];
    int len = 0;

    if (ssl != NULL) {
        BIO *connection = BIO_new_connect(address);

        SSL_set_bio(ssl, connection, connection);
        if (SSL_set_tlsext_host_name(ssl, name) == 1 && SSL_connect(ssl) == 1 &&
            akma_ssl_peer(ssl) != NULL)
            len = SSL_read(ssl, line, sizeof line);
    }
    if (len > 0)
        printf("%s says: %.*s", akma_ssl_peer(ssl), len, line);
    SSL_free(ssl);
    return len > 0;
}

int main(int argc, char **argv)
{
    SSL_CTX *ctx = SSL_CTX_new(TLS_method());
    int ok = 0;

    signal(SIGPIPE, SIG_IGN);
    if (argc == 4 && strcmp(argv[1], "server") == 0)
        ok = serve(ctx, argv[2], argv[3]);
    else if (argc == 5 && strcmp(argv[1], "client") == 0)
        ok = call(ctx, argv[2], argv[3], argv[4]);
    else
        fprintf(stderr, "usage: %s server AF_YAML ADDRESS | client UE_YAML ADDRESS NAME\n",
                argv[0]);
    ERR_print_errors_fp(stderr);
    SSL_CTX_free(ctx);
    return !ok;
}
