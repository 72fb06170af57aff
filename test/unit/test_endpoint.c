/* Both ends of a PSK handshake in one thread, for each pairing of the libraries that are built. */
#include <sys/socket.h>
#include <unistd.h>

#include "keys/provider.h"
#include "test/unit/check.h"
#include "tls-profiles/profile2/tls.h"

#define IDENTITY "test;device"

typedef struct {
    const char *server;
    const char *client;
} pairing;

/* The test's settings, and then what happened. */
typedef struct {
    akma_endpoint_settings server_settings, client_settings;
    akma_bytes identity;
    uint8_t client_key;
    bool pause_find, pause_confirm, refuse_find, refuse_confirm;

    akma_psk_source source;
    const akma_psk_source *sources[1];
    akma_stream *server, *client;
    akma_io server_io, client_io;
    akma_error server_err, client_err;
    akma_lookup *lookup;
    int finds, confirms, releases, offers, wakes;
} scene;

static void find(void *self, akma_lookup *lookup)
{
    scene *s = self;

    s->finds++;
    s->lookup = lookup;
    assert_bytes_equal(lookup->identity, s->identity);
    lookup->credential = (akma_credential){.key = {{1}}, .peer = "device"};
    lookup->pending = s->pause_find;
    if (s->refuse_find)
        akma_error_set(&lookup->err, AKMA_E_NOT_FOUND, "no such device");
}

static void confirm(void *self, akma_lookup *lookup, akma_stream *stream)
{
    scene *s = self;

    s->confirms++;
    assert_null(akma_stream_psk(stream, &s->source));
    lookup->pending = s->pause_confirm;
    if (s->refuse_confirm)
        akma_error_set(&lookup->err, AKMA_E_REPLAY, "spent");
}

static void release(void *self, akma_lookup *lookup)
{
    (void)lookup;
    ((scene *)self)->releases++;
}

static akma_status offer(void *self, uint16_t suite, const char *hint, akma_buf *identity,
                         akma_key *key, akma_error *err)
{
    scene *s = self;

    s->offers++;
    if (suite != AKMA_PSK_TLS13)
        assert_string_equal(hint, "a hint");
    akma_put_bytes(identity, s->identity);
    *key = (akma_key){{s->client_key}};
    return s->client_key != 0 ? AKMA_OK : AKMA_FAIL(err, AKMA_E_EXPIRED, "no key today");
}

static void count_wake(void *self)
{
    ((scene *)self)->wakes++;
}

static void set_up(scene *s, void **state)
{
    const akma_crypto *crypto = akma_provider_crypto(akma_provider_get(NULL));
    const pairing *libraries = *state;

    *s = (scene){.identity = akma_text(IDENTITY), .client_key = 1};
    s->source = (akma_psk_source){"t", "a hint", s, find, confirm, release};
    s->sources[0] = &s->source;
    s->server_settings = (akma_endpoint_settings){.crypto = crypto,
                                                  .library = libraries->server,
                                                  .server = true,
                                                  .sources = s->sources,
                                                  .source_count = 1};
    s->client_settings = (akma_endpoint_settings){.crypto = crypto,
                                                  .library = libraries->client,
                                                  .ca = AKMA_TEST_DIR "/tls/unused-ca.pem",
                                                  .versions = AKMA_TLS_13_ONLY};
}

static void step(akma_stream *stream, akma_io *io, akma_error *err)
{
    if (*io != AKMA_IO_WANT_READ && *io != AKMA_IO_PAUSED)
        return;
    *io = stream->ops->handshake(stream, err);
    if (*io == AKMA_IO_ERROR)
        shutdown(stream->fd, SHUT_WR);
}

static void pump(scene *s)
{
    for (int round = 0; round < 8; round++) {
        step(s->client, &s->client_io, &s->client_err);
        step(s->server, &s->server_io, &s->server_err);
    }
}

/* The streams outlive their endpoints. */
static void open_streams(scene *s, int server_fd, int client_fd)
{
    akma_endpoint *server, *client;

    assert_ok(akma_endpoint_new(&server, &s->server_settings, &s->server_err));
    assert_ok(akma_endpoint_new(&client, &s->client_settings, &s->client_err));
    assert_ok(akma_endpoint_reload(server, &s->server_err));
    assert_ok(akma_endpoint_accept(server, &s->server, server_fd, &s->server_err));
    assert_ok(akma_endpoint_connect(client, &s->client, client_fd, "localhost",
                                    &(akma_psk_offer){s, offer}, &s->client_err));
    akma_endpoint_free(server);
    akma_endpoint_free(client);
    s->server->wake = count_wake;
    s->server->wake_arg = s;
    s->server_io = s->client_io = AKMA_IO_WANT_READ;
}

static void play(scene *s)
{
    int fds[2];

    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, fds), 0);
    open_streams(s, fds[0], fds[1]);
    pump(s);
}

static void end(scene *s)
{
    if (s->server_io != AKMA_IO_OK)
        assert_null(akma_stream_psk(s->server, &s->source));
    akma_stream_free(s->server);
    akma_stream_free(s->client);
    assert_int_equal(s->releases, s->finds);
}

static void end_connected(scene *s)
{
    char got[8];
    size_t len;

    assert_string_equal(s->server_err.text, "");
    assert_string_equal(s->client_err.text, "");
    assert_int_equal(s->server_io, AKMA_IO_OK);
    assert_int_equal(s->client_io, AKMA_IO_OK);
    assert_string_equal(akma_stream_psk(s->server, &s->source)->credential.peer, "device");
    assert_null(akma_stream_psk(s->server, &(akma_psk_source){0}));
    assert_true(s->finds == 1 && s->confirms == 1 && s->offers == 1);
    assert_int_equal(s->client->ops->write(s->client, akma_text("hi"), &len, NULL), AKMA_IO_OK);
    assert_int_equal(s->server->ops->read(s->server, got, sizeof got, &len, NULL), AKMA_IO_OK);
    assert_bytes_equal(AKMA_BYTES(got, len), akma_text("hi"));
    end(s);
}

static void use_tls12(scene *s, bool tls12)
{
    s->server_settings.psk_tls12 = true;
    s->client_settings.versions = tls12 ? AKMA_TLS_12_ONLY : AKMA_TLS_13_ONLY;
}

static void a_handshake_pauses_for_its_key_and_for_confirmation(void **state)
{
    for (int tls12 = 0; tls12 < 2; tls12++) {
        scene s;

        set_up(&s, state);
        use_tls12(&s, tls12);
        s.pause_find = s.pause_confirm = true;
        play(&s);
        assert_true(s.server_io == AKMA_IO_PAUSED && s.confirms == 0);
        assert_int_equal(s.lookup->suite != AKMA_PSK_TLS13, tls12);
        akma_lookup_resume(s.lookup);
        pump(&s);
        assert_true(s.server_io == AKMA_IO_PAUSED && s.confirms == 1 && !s.server->established);
        akma_lookup_resume(s.lookup);
        pump(&s);
        assert_int_equal(s.wakes, 2);
        end_connected(&s);
    }
}

static void a_retry_asks_for_the_key_once(void **state)
{
    scene s;

    set_up(&s, state);
    s.client_settings.groups = "X25519:P-256";
    s.server_settings.groups = "P-256";
    play(&s);
    end_connected(&s);
}

static void a_wrong_or_unknown_key_fails_on_both_sides(void **state)
{
    for (int i = 0; i < 4; i++) {
        scene s;

        set_up(&s, state);
        use_tls12(&s, i & 1);
        s.refuse_find = i & 2;
        s.client_key = s.refuse_find ? 1 : 2;
        play(&s);
        assert_error(s.client_err, AKMA_E_WRONG_KEY, "did not accept");
        if (s.refuse_find)
            assert_error(s.server_err, AKMA_E_NOT_FOUND, "no such device");
        else
            assert_error(s.server_err, AKMA_E_WRONG_KEY, "did not prove");
        assert_int_equal(s.confirms, 0);
        end(&s);
    }
}

static void a_source_may_refuse_after_the_finished(void **state)
{
    scene s;

    set_up(&s, state);
    s.refuse_confirm = true;
    play(&s);
    assert_error(s.server_err, AKMA_E_REPLAY, "spent");
    end(&s);
}

static void a_client_without_a_key_says_why(void **state)
{
    scene s;

    set_up(&s, state);
    s.client_key = 0;
    play(&s);
    assert_error(s.client_err, AKMA_E_EXPIRED, "no key today");
    end(&s);
}

static void tls12_needs_its_setting(void **state)
{
    scene s;

    set_up(&s, state);
    s.client_settings.versions = AKMA_TLS_12_ONLY;
    play(&s);
    assert_true(s.server_io == AKMA_IO_ERROR && s.client_io == AKMA_IO_ERROR && s.finds == 0);
    end(&s);
}

static void an_identity_arrives_whole_or_fails_clearly(void **state)
{
    static const size_t lengths[] = {0, 1, 128, 129, 255, 256, 257, 1500, 4096, 4097};
    static char text[4097];
    const pairing *libraries = *state;
    bool openssl = strcmp(libraries->client, libraries->server) == 0 && *libraries->client == 'o';

    memset(text, 't', sizeof text);
    for (size_t i = 0; i < 2 * AKMA_COUNT(lengths); i++) {
        size_t len = lengths[i / 2], limit = i % 2 ? 256 : 4096;
        scene s;

        /* wolfSSL carries less, and how much depends on its build. */
        if (!openssl && len > 128 && len <= 4096)
            continue;
        set_up(&s, state);
        use_tls12(&s, i % 2);
        s.identity = AKMA_BYTES(text, len);
        play(&s);
        if (len > 0 && len <= limit) {
            end_connected(&s);
            continue;
        }
        assert_error(s.client_err, len == 0 ? AKMA_E_MALFORMED : AKMA_E_TOO_LONG, "identity");
        assert_int_equal(s.finds, 0);
        end(&s);
    }
}

/* Passes a ClientHello on in records of seven octets, each octet by itself. */
static void trickle(scene *s, int to, akma_bytes record)
{
    for (size_t at = 5; at < record.len; at += 7) {
        uint8_t len = (uint8_t)(record.len - at < 7 ? record.len - at : 7);
        uint8_t part[5 + 7] = {22, 3, 3, 0, len};

        memcpy(part + 5, record.data + at, len);
        for (size_t i = 0; i < 5u + len; i++) {
            assert_int_equal(s->finds, 0);
            assert_int_equal(write(to, part + i, 1), 1);
            step(s->server, &s->server_io, &s->server_err);
        }
    }
}

static void a_hello_in_pieces_is_put_together(void **state)
{
    int server[2], client[2];
    uint8_t hello[8192];
    ssize_t len;
    scene s;

    set_up(&s, state);
    s.pause_find = true;
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, server), 0);
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, client), 0);
    open_streams(&s, server[0], client[0]);
    step(s.client, &s.client_io, &s.client_err);
    len = read(client[1], hello, sizeof hello);
    assert_true(len > 5);
    trickle(&s, server[1], AKMA_BYTES(hello, (size_t)len));
    assert_true(s.finds == 1 && s.server_io == AKMA_IO_PAUSED);
    end(&s);
    close(server[1]);
    close(client[1]);
}

static int run_pairing(const char *server, const char *client)
{
    pairing libraries = {server, client};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_prestate(a_handshake_pauses_for_its_key_and_for_confirmation, &libraries),
        cmocka_unit_test_prestate(a_retry_asks_for_the_key_once, &libraries),
        cmocka_unit_test_prestate(a_wrong_or_unknown_key_fails_on_both_sides, &libraries),
        cmocka_unit_test_prestate(a_source_may_refuse_after_the_finished, &libraries),
        cmocka_unit_test_prestate(a_client_without_a_key_says_why, &libraries),
        cmocka_unit_test_prestate(tls12_needs_its_setting, &libraries),
        cmocka_unit_test_prestate(an_identity_arrives_whole_or_fails_clearly, &libraries),
        cmocka_unit_test_prestate(a_hello_in_pieces_is_put_together, &libraries),
    };

    print_message("%s server, %s client\n", server, client);
    return cmocka_run_group_tests(tests, NULL, NULL);
}

int main(void)
{
    static const char *const libraries[] = {AKMA_TLS_LIBRARIES};
    char path[PATH_MAX];
    bool wolfssl = akma_library_path(path, "libakma-tls-wolfssl.so", NULL) == AKMA_OK &&
                   access(path, R_OK) == 0;
    size_t count = wolfssl ? 2 : 1;
    int failed = 0;

    for (size_t i = 0; i < count * count; i++)
        failed += run_pairing(libraries[i / count], libraries[i % count]);
    return failed;
}
