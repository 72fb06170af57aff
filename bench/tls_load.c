/* usage: tls_load PORT COUNT [NAME=VALUE]...
 * Makes one request on each of COUNT connections to 127.0.0.1. Prints for each whether it was
 * served and the microseconds since it was due, and last the microseconds for all.
 *
 *     cert=FILE key=FILE   with this certificate
 *     keys=FILE            with the next "identity hex-key" of the file, in a circle
 *     ue=FILE              as this device, under a new user id each time
 *     dropin=ANY           as OPENSSL_CONF says
 *     (none of those)      with a made-up A-KID each time
 *     at_once=N  interval_us=N  from=ADDRESS  mqtt=1 */
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <unistd.h>

#include "bench/psk_client.h"
#include "keys/ue/ue.h"
#include "support/clock.h"

#define MAX_AT_ONCE 256

static struct {
    char **options;
    uint64_t port, count, interval_us;
    SSL_CTX *ctx;
    bench_psk *keys; /* one for each connection, or NULL */
    int64_t start;
    _Atomic uint64_t next;
} load;

static const char *option(const char *name, const char *fallback)
{
    for (char **given = load.options; *given != NULL; given++)
        if (strncmp(*given, name, strlen(name)) == 0 && (*given)[strlen(name)] == '=')
            return *given + strlen(name) + 1;
    return fallback;
}

static uint64_t number(const char *text, uint64_t max)
{
    uint64_t value;

    require(akma_decimal_decode(&value, akma_text(text), max), text);
    return value;
}

static void read_keys(const char *path)
{
    FILE *file = fopen(path, "r");
    char identity[sizeof load.keys->identity], hex[2 * AKMA_KEY_LEN + 1];
    size_t found = 0;

    require(file != NULL, path);
    while (found < load.count && fscanf(file, "%511s %64s", identity, hex) == 2)
        bench_read_psk(&load.keys[found++], identity, hex);
    require(found > 0, "a key");
    for (size_t i = found; i < load.count; i++)
        load.keys[i] = load.keys[i % found];
    fclose(file);
}

static void derive_keys(const char *path)
{
    akma_error err = {0};
    akma_ue_key key = {0};
    akma_ue *ue;

    require(akma_ue_load(&ue, path, &err) == AKMA_OK, err.text);
    for (size_t i = 0; i < load.count; i++) {
        char user[64];
        akma_ue_target target = {"localhost", akma_ue_settings_of(ue)->mode, user};

        snprintf(user, sizeof user, "%d-%zu", getpid(), i);
        require(akma_ue_derive(ue, &key, &target, AKMA_UA_ID_TLS13_PSK, &err) == AKMA_OK, err.text);
        snprintf(load.keys[i].identity, sizeof load.keys[i].identity, AKMA_PSK_PREFIX "%s",
                 akma_buf_text(&key.identity));
        load.keys[i].key = key.key;
    }
    akma_ue_key_free(&key);
    akma_ue_free(ue);
}

static void make_keys(void)
{
    load.keys = calloc(load.count + 1, sizeof *load.keys);
    require(load.keys != NULL, "memory");
    if (option("keys", NULL) != NULL)
        read_keys(option("keys", NULL));
    else if (option("ue", NULL) != NULL)
        derive_keys(option("ue", NULL));
    else
        for (size_t i = 0; i < load.count; i++)
            snprintf(load.keys[i].identity, sizeof load.keys[i].identity,
                     AKMA_PSK_PREFIX "rid0.atid%dx%zu@example.org", getpid(), i);
}

static int use_key(SSL *ssl, const EVP_MD *md, const unsigned char **id, size_t *id_len,
                   SSL_SESSION **session)
{
    (void)md;
    return bench_offer(ssl, SSL_get_app_data(ssl), id, id_len, session);
}

static bool converse(SSL *ssl)
{
    static const char get[] = "GET /whoami HTTP/1.0\r\nHost: localhost\r\n\r\n";
    static const char connect[] = "\x10\x0c\0\4MQTT\4\2\0\x3c\0\0", accepted[] = "\x20\2\0\0";
    char reply[1024] = "";
    bool served;

    if (option("mqtt", NULL) != NULL)
        return SSL_write(ssl, connect, sizeof connect - 1) > 0 &&
               SSL_read(ssl, reply, sizeof reply) == 4 && memcmp(reply, accepted, 4) == 0 &&
               SSL_write(ssl, "\xe0", 2) > 0;
    served = SSL_write(ssl, get, sizeof get - 1) > 0 &&
             SSL_read(ssl, reply, sizeof reply - 1) > 0 && strstr(reply, " 200 OK\r\n") != NULL;
    while (served && SSL_read(ssl, reply, sizeof reply) > 0)
        continue;
    return served;
}

static bool is_served(uint64_t index)
{
    struct sockaddr_in from = {.sin_family = AF_INET};
    struct sockaddr_in to = {.sin_family = AF_INET,
                             .sin_port = htons((uint16_t)load.port),
                             .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    int fd = socket(AF_INET, SOCK_STREAM, 0), on = 1;
    SSL *ssl = SSL_new(load.ctx);
    bool served;

    require(fd >= 0 && setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) == 0 &&
                setsockopt(fd, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, &on, sizeof on) == 0 &&
                inet_pton(AF_INET, option("from", "127.0.0.1"), &from.sin_addr) == 1 &&
                bind(fd, (struct sockaddr *)&from, sizeof from) == 0 && ssl != NULL &&
                SSL_set_fd(ssl, fd) && SSL_set_tlsext_host_name(ssl, "localhost"),
            "a socket");
    if (load.keys != NULL) {
        SSL_set_app_data(ssl, &load.keys[index]);
        SSL_set_psk_use_session_callback(ssl, use_key);
    }
    served = connect(fd, (struct sockaddr *)&to, sizeof to) == 0 && SSL_connect(ssl) == 1 &&
             (load.keys == NULL || SSL_session_reused(ssl)) && converse(ssl);
    ERR_clear_error();
    SSL_free(ssl);
    close(fd);
    return served;
}

static void *work(void *arg)
{
    for (uint64_t i; (i = load.next++) < load.count;) {
        int64_t now = akma_uptime_us();
        int64_t due = load.interval_us > 0 ? load.start + (int64_t)(i * load.interval_us) : now;

        if (due > now)
            usleep((useconds_t)(due - now));

        bool served = is_served(i);
        printf("%d %lld\n", served, (long long)(akma_uptime_us() - due));
    }
    return arg;
}

int main(int argc, char **argv)
{
    pthread_t threads[MAX_AT_ONCE];
    uint64_t at_once;

    require(argc >= 3, "the arguments");
    load.options = argv + 3;
    load.port = number(argv[1], UINT16_MAX);
    load.count = number(argv[2], 1000000);
    load.interval_us = number(option("interval_us", "0"), 1000000);
    at_once = number(option("at_once", "1"), MAX_AT_ONCE);
    load.ctx = bench_context(NULL, NULL);
    if (option("cert", NULL) == NULL && option("dropin", NULL) == NULL)
        make_keys();
    else if (option("cert", NULL) != NULL)
        require(SSL_CTX_use_certificate_file(load.ctx, option("cert", ""), SSL_FILETYPE_PEM) == 1 &&
                    SSL_CTX_use_PrivateKey_file(load.ctx, option("key", ""), SSL_FILETYPE_PEM) == 1,
                "the certificate");
    signal(SIGPIPE, SIG_IGN);
    load.start = akma_uptime_us();
    for (size_t i = 0; i < at_once; i++)
        require(pthread_create(&threads[i], NULL, work, NULL) == 0, "a thread");
    for (size_t i = 0; i < at_once; i++)
        pthread_join(threads[i], NULL);
    printf("%lld\n", (long long)(akma_uptime_us() - load.start));
    SSL_CTX_free(load.ctx);
    free(load.keys);
    return 0;
}
