/* http_server CONFIG: the server runtime with a route for each way of answering. Besides the shared
 * settings, CONFIG may name cert, key and ca. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "core/codec.h"
#include "support/http/server.h"
#include "support/log.h"
#include "support/net/tls.h"

#define SMALL_LEN ((size_t)64 * 1024)
#define LARGE_LEN ((size_t)2 * 1024 * 1024)

typedef struct {
    akma_tls *tls;
    akma_pool *pool;
} program;

static uint64_t number(const akma_request *request, const char *name)
{
    akma_buf text = {0};
    uint64_t value = 0;
    bool found = akma_query_find(&text, request->query, name) == AKMA_OK &&
                 akma_decimal_decode(&value, akma_buf_bytes(&text), UINT64_MAX);

    akma_buf_free(&text);
    return found ? value : 0;
}

static void echo(akma_request *request, void *arg)
{
    (void)arg;
    akma_reply(request, 200, "application/octet-stream", request->body);
}

static void echo_json(akma_request *request, void *arg)
{
    json_t *object = akma_request_json(request);

    (void)arg;
    if (object != NULL)
        akma_reply_json(request, 200, object);
}

static void describe(akma_request *request, void *arg)
{
    static const char key;
    char exported[AKMA_HEX_SIZE(32)] = "";
    uint8_t secret[32];
    json_t *headers = json_object();
    int *count = akma_slot_get(request, &key);

    (void)arg;
    if (count == NULL && !akma_slot_set(request, &key, count = calloc(1, sizeof *count), free))
        abort();
    for (const akma_header *h = request->headers; h->name != NULL; h++)
        json_object_set_new(headers, h->name, json_string(h->value));
    if (akma_stream_export(request->stream, "EXPORTER-Channel-Binding", akma_text(""), secret,
                           sizeof secret) == AKMA_OK)
        akma_hex_encode(exported, AKMA_ARRAY(secret));
    akma_reply_json(request, 200,
                    json_pack("{s:s, s:s, s:s, s:s, s:o, s:i, s:s?, s:b, s:s}", "method",
                              request->method, "path", request->path, "query", request->query,
                              "authority", request->authority, "headers", headers, "nth", ++*count,
                              "peer", akma_stream_peer_name(request->stream), "is_friend",
                              akma_stream_peer_is(request->stream, "Friend.example"), "exported",
                              exported));
}

static void set_header(akma_request *request, void *arg)
{
    akma_buf value = {0};

    (void)arg;
    if (akma_query_find(&value, request->query, "value") == AKMA_OK)
        akma_reply_header(request, "X-Value", akma_buf_text(&value));
    akma_buf_free(&value);
    akma_reply(request, (int)number(request, "status"), NULL, akma_text("body"));
}

static void sleep_in_pool(void *request, size_t thread)
{
    (void)thread;
    akma_log(AKMA_LOG_INFO, "working");
    usleep((useconds_t)number(request, "ms") * 1000);
}

static void answer_later(void *request)
{
    if (((akma_request *)request)->gone)
        akma_log(AKMA_LOG_INFO, "answered a client that has gone");
    akma_reply(request, 200, NULL, akma_text("later"));
}

static void later(akma_request *request, void *arg)
{
    if (!akma_pool_submit(((program *)arg)->pool, request->loop->base, request->stream->remote,
                          sleep_in_pool, answer_later, request))
        akma_reply_problem(request, 503, NULL, "the queue is full");
}

static void on_gone(void *request)
{
    akma_log(AKMA_LOG_INFO, "the client has gone");
    akma_reply_abort(request);
}

/* Sends ?kib= kibibytes of 'x' as fast as the client takes them; then ends, or with ?cut=1 aborts.
 */
static void pour(void *arg)
{
    akma_request *request = arg;
    uint64_t *left = request->user;
    char block[1024];
    bool room = true;

    memset(block, 'x', sizeof block);
    for (; room && *left > 0; --*left)
        room = akma_reply_write(request, AKMA_ARRAY(block));
    if (room && number(request, "cut"))
        akma_reply_abort(request);
    else if (room && !number(request, "stay"))
        akma_reply_end(request);
}

static void source(akma_request *request, void *arg)
{
    static const akma_request_events events = {.drained = pour, .gone = on_gone};
    uint64_t *left = malloc(sizeof *left);

    (void)arg;
    if (left == NULL)
        abort();
    *left = number(request, "kib");
    request->user = left;
    request->free_user = free;
    akma_request_watch(request, &events, request);
    akma_reply_start(request, 200, AKMA_HTTP_UNKNOWN_LEN);
    pour(request);
}

static void mirror_part(void *request, akma_bytes part, bool last)
{
    akma_request_pause(request, !akma_reply_write(request, part));
    if (last)
        akma_reply_end(request);
}

static void mirror_more(void *request)
{
    akma_request_pause(request, false);
}

static void mirror(akma_request *request, void *arg)
{
    static const akma_request_events events = {mirror_part, mirror_more, on_gone};

    (void)arg;
    akma_request_watch(request, &events, request);
    akma_reply_start(request, 200, request->length);
}

static void route_later(evutil_socket_t fd, short what, void *request)
{
    (void)fd, (void)what;
    akma_request_route(request);
}

static void gate(akma_request *request, void *arg)
{
    (void)arg;
    if (number(request, "close"))
        akma_reply_then_close(request);
    if (number(request, "deny"))
        akma_reply_problem(request, 401, NULL, "denied");
    else if (number(request, "hold"))
        event_base_once(request->loop->base, -1, EV_TIMEOUT, route_later, request,
                        &(struct timeval){.tv_usec = 20000});
    else
        akma_request_route(request);
}

static akma_status accept_tls(void *arg, akma_loop *loop, akma_stream **stream, int fd,
                              akma_error *err)
{
    (void)loop;
    return akma_tls_wrap(((program *)arg)->tls, stream, fd, NULL, err);
}

static akma_status serve(program *self, const akma_config *config, akma_error *err)
{
    static const akma_route routes[] = {
        {"POST", "/echo", SMALL_LEN, echo},
        {"POST", "/large", LARGE_LEN, echo},
        {"POST", "/json", SMALL_LEN, echo_json},
        {NULL, "/describe*", SMALL_LEN, describe},
        {"GET", "/header", 0, set_header},
        {"GET", "/later", 0, later},
        {"GET", "/source", 0, source},
        {"POST", "/mirror", AKMA_BODY_STREAMED, mirror},
        {0},
    };
    const akma_tls_settings tls = {.server = true,
                                   .cert = akma_config_path(config, "cert", NULL, err),
                                   .key = akma_config_path(config, "key", NULL, err),
                                   .ca = akma_config_path(config, "ca", NULL, err),
                                   .client_cert = AKMA_CLIENT_CERT_OPTIONAL,
                                   .http = AKMA_HTTP_ANY,
                                   .tls12 = true};
    const akma_service service = {
        .accept = tls.cert ? accept_tls : NULL, .gate = gate, .arg = self};
    akma_server_settings settings;
    akma_server *server = NULL;
    akma_listener *listener = NULL;

    akma_server_settings_read(&settings, config, "0", err);
    if (err->status == AKMA_OK &&
        (tls.cert == NULL || akma_tls_new(&self->tls, &tls, err) == AKMA_OK) &&
        akma_server_new(&server, &settings, NULL, err) == AKMA_OK &&
        (self->pool = akma_server_pool(server, 2, 300)) != NULL &&
        akma_server_listen(server, &listener, &settings.listen, &service, err) == AKMA_OK &&
        akma_listener_route(listener, routes, self, err) == AKMA_OK)
        err->status = akma_server_run(server, err);
    akma_server_free(server);
    akma_tls_free(self->tls);
    return err->status;
}

int main(int argc, char **argv)
{
    akma_config *config = NULL;
    akma_error err = {0};

    akma_log_init("http_server", AKMA_LOG_INFO);
    bool served = argc == 2 && akma_config_load(&config, argv[1], &err) == AKMA_OK &&
                  serve(&(program){0}, config, &err) == AKMA_OK;
    if (!served)
        fprintf(stderr, "%s\n", err.text);
    akma_config_free(config);
    return !served;
}
