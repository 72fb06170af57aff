/* usage: psk_handshake af.yaml IDENTITY KEY COUNT
 * Prints the server's CPU microseconds for a handshake with a fixed key, and with a cached K_AF.
 * The two take turns, so they see the same machine. */
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include "bench/psk_client.h"
#include "keys/af/af.h"
#include "keys/provider.h"
#include "tls-profiles/profile2/tls.h"

/* One of the two, and its connection. */
typedef struct {
    SSL_CTX *fixed;
    SSL *ssl;
    akma_endpoint *endpoint;
    akma_stream *stream;
} server;

static double cpu_us(void)
{
    struct timespec now;

    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec * 1e6 + (double)now.tv_nsec / 1e3;
}

static int find_fixed(SSL *ssl, const unsigned char *id, size_t id_len, SSL_SESSION **session)
{
    const unsigned char *ours;
    size_t len;

    return bench_use_psk(ssl, NULL, &ours, &len, session) && len == id_len &&
           memcmp(id, ours, len) == 0;
}

static void open_server(server *s, int fd)
{
    akma_error err = {0};

    if (s->fixed == NULL) {
        require(akma_endpoint_accept(s->endpoint, &s->stream, fd, &err) == AKMA_OK, err.text);
        return;
    }
    s->ssl = SSL_new(s->fixed);
    require(s->ssl != NULL && SSL_set_fd(s->ssl, fd), "a connection");
}

static bool advance(server *s)
{
    akma_error err = {0};
    akma_io io;

    if (s->fixed != NULL)
        return SSL_accept(s->ssl) == 1;
    io = s->stream->ops->handshake(s->stream, &err);
    require(io != AKMA_IO_ERROR, err.text);
    return io == AKMA_IO_OK;
}

static double handshake(server *s, SSL_CTX *client_ctx)
{
    SSL *client = SSL_new(client_ctx);
    double start, spent;
    int fds[2];

    require(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, fds) == 0 && client != NULL &&
                SSL_set_fd(client, fds[1]) && SSL_connect(client) < 0,
            "a ClientHello");
    start = cpu_us();
    open_server(s, fds[0]);
    require(!advance(s), "the server's flight");
    spent = cpu_us() - start;
    require(SSL_connect(client) == 1 && SSL_session_reused(client), "a handshake on the key");
    start = cpu_us();
    require(advance(s), "the client's Finished");
    SSL_free(s->ssl);
    akma_stream_free(s->stream);
    if (s->fixed != NULL)
        close(fds[0]);
    spent += cpu_us() - start;
    SSL_free(client);
    close(fds[1]);
    return spent;
}

static akma_endpoint *endpoint_for(const akma_crypto *crypto, const char *af_yaml)
{
    akma_endpoint_settings settings = {
        .crypto = crypto, .server = true, .groups = BENCH_GROUP, .source_count = 1};
    const akma_psk_source *source;
    akma_endpoint *endpoint;
    akma_error err = {0};
    akma_config *root;
    akma_af *af;

    require(akma_config_load(&root, af_yaml, &err) == AKMA_OK &&
                akma_af_new(&af, crypto, root, &err) == AKMA_OK,
            err.text);
    akma_config_free(root);
    source = akma_af_source(af);
    settings.sources = &source;
    require(akma_endpoint_new(&endpoint, &settings, &err) == AKMA_OK, err.text);
    return endpoint;
}

int main(int argc, char **argv)
{
    const akma_provider *provider = akma_provider_get(NULL);
    double fixed_us = 0, cached_us = 0;
    uint64_t count;
    bench_psk psk;

    require(argc == 5 && provider != NULL &&
                akma_decimal_decode(&count, akma_text(argv[4]), 1000000),
            "the arguments");
    bench_read_psk(&psk, argv[2], argv[3]);

    const akma_crypto *crypto = akma_provider_crypto(provider);
    SSL_CTX *client = bench_context(crypto->libctx, &psk);
    server fixed = {.fixed = bench_context(crypto->libctx, &psk)};
    server cached = {.endpoint = endpoint_for(crypto, argv[1])};

    SSL_CTX_set_psk_find_session_callback(fixed.fixed, find_fixed);
    SSL_CTX_set_num_tickets(fixed.fixed, 0);
    SSL_CTX_set_read_ahead(fixed.fixed, 1);
    handshake(&fixed, client);
    handshake(&cached, client);
    for (uint64_t i = 0; i < count; i++) {
        fixed_us += handshake(&fixed, client);
        cached_us += handshake(&cached, client);
    }
    printf("%f %f\n", fixed_us / (double)count, cached_us / (double)count);
    return 0;
}
