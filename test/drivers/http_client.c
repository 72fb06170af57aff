/* http_client MODE URL [CA [CERT KEY]]: one client, driven by lines on stdin.
 *
 * MODE is h1 or h2 for akma_client, either with -private for its blocking form, stream for its
 * streaming form, or blocking for akma_http. Each
 * line is "METHOD TARGET BODY_LEN TIMEOUT_MS COPIES", and each call prints "STATUS LEN" or
 * "error STATUS_TEXT: REASON". The line "fork" frees the client in a child. */
#include <event2/event.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support/clock.h"
#include "support/http/blocking.h"
#include "support/http/client.h"
#include "support/net/tls.h"

#define MAX_REPLY_LEN ((size_t)4 * 1024 * 1024)

typedef struct {
    const char *mode;
    akma_url url;
    akma_tls *tls;
    struct event_base *base;
    akma_client *client;
    akma_stream *stream;
    akma_http *http;
    size_t pending;

    akma_exchange *exchange;
    size_t to_send, received;
    int status;
} program;

static void print(int status, size_t len, const akma_error *err)
{
    if (err != NULL)
        printf("error %s: %s\n", akma_status_text(err->status), err->text);
    else
        printf("%d %zu\n", status, len);
}

static void on_done(void *arg, const akma_response *response, const akma_error *err)
{
    ((program *)arg)->pending--;
    print(err == NULL ? response->status : 0, err == NULL ? response->body.len : 0, err);
}

static void on_head(void *arg, const akma_response *response)
{
    ((program *)arg)->status = response->status;
}

static void resume(evutil_socket_t fd, short what, void *arg)
{
    program *self = arg;

    (void)fd, (void)what;
    if (self->exchange != NULL)
        akma_exchange_pause(self->exchange, false);
}

static void on_body(void *arg, akma_bytes part)
{
    program *self = arg;

    self->received += part.len;
    akma_exchange_pause(self->exchange, true);
    event_base_once(self->base, -1, EV_TIMEOUT, resume, self, NULL);
}

static void send_more(void *arg)
{
    static const uint8_t block[5000];
    program *self = arg;

    for (bool room = true; room && self->to_send > 0;) {
        size_t len = self->to_send < sizeof block ? self->to_send : sizeof block;

        self->to_send -= len;
        room = akma_exchange_write(self->exchange, AKMA_BYTES(block, len), self->to_send == 0);
    }
}

static void on_end(void *arg, const akma_error *err)
{
    program *self = arg;

    self->pending--;
    self->exchange = NULL;
    print(self->status, self->received, err);
}

static akma_status call_streamed(program *self, const akma_call *call, akma_error *err)
{
    static const akma_exchange_events events = {.head = on_head, on_body, send_more, on_end};
    akma_status st =
        akma_client_open(self->client, &self->exchange, call,
                         call->body.len > 0 ? AKMA_HTTP_UNKNOWN_LEN : 0, &events, self, err);

    self->to_send = call->body.len;
    self->received = 0;
    if (st == AKMA_OK)
        send_more(self);
    return st;
}

static akma_status call_blocking(program *self, const akma_call *call, akma_response *response,
                                 akma_error *err)
{
    int64_t deadline = akma_uptime_ms() + call->timeout_ms;
    int fd = -1;

    if (self->client != NULL)
        return akma_client_call(self->client, call, response, err);
    if (self->stream == NULL &&
        (akma_connect(&fd, &self->url.address, deadline, err) != AKMA_OK ||
         (self->url.tls ? akma_tls_wrap(self->tls, &self->stream, fd, self->url.address.host, err)
                        : akma_stream_plain(&self->stream, fd, err)) != AKMA_OK ||
         akma_stream_handshake(self->stream, deadline, err) != AKMA_OK))
        return err->status;
    if (self->http == NULL)
        self->http = akma_http_new(self->stream);
    return akma_http_call(self->http, call, response, err);
}

static void make_call(program *self, const akma_call *call)
{
    akma_response response = {0};
    akma_error err = {0};
    akma_status st;

    if (self->base == NULL)
        st = call_blocking(self, call, &response, &err);
    else if (strcmp(self->mode, "stream") == 0)
        st = call_streamed(self, call, &err);
    else
        st = akma_client_send(self->client, NULL, call, on_done, self, &err);
    if (st == AKMA_OK && self->base != NULL)
        self->pending++;
    else
        print(response.status, response.body.len, st == AKMA_OK ? NULL : &err);
    akma_response_free(&response);
}

static long next_number(char **rest)
{
    return strtol(strtok_r(NULL, " ", rest), NULL, 10);
}

static void obey(program *self, char *line)
{
    char *rest = NULL;
    akma_call call = {.authority = self->url.authority, .max_reply_len = MAX_REPLY_LEN};
    akma_buf body = {0};

    call.method = strtok_r(line, " ", &rest);
    call.target = strtok_r(NULL, " ", &rest);
    akma_buf_extend(&body, (size_t)next_number(&rest));
    call.body = akma_buf_bytes(&body);
    call.timeout_ms = (int)next_number(&rest);
    for (long copies = next_number(&rest); copies > 0; copies--)
        make_call(self, &call);
    akma_buf_free(&body);
    while (self->pending > 0)
        event_base_loop(self->base, EVLOOP_ONCE);
}

static void free_in_child(program *self)
{
    if (fork() == 0) {
        akma_client_free(self->client);
        _exit(0);
    }
    wait(NULL);
    printf("forked\n");
}

static akma_status start(program *self, int argc, char **argv, akma_error *err)
{
    akma_http_version http = strncmp(self->mode, "h2", 2) == 0 ? AKMA_HTTP2 : AKMA_HTTP1;
    const akma_tls_settings tls = {.ca = argc > 3 ? argv[3] : NULL,
                                   .cert = argc > 5 ? argv[4] : NULL,
                                   .key = argc > 5 ? argv[5] : NULL,
                                   .http = http};

    if (akma_url_parse(&self->url, argv[2], err) != AKMA_OK ||
        (self->url.tls && akma_tls_new(&self->tls, &tls, err) != AKMA_OK))
        return err->status;
    if (strcmp(self->mode, "blocking") == 0)
        return AKMA_OK;
    if (strstr(self->mode, "-private") == NULL)
        self->base = event_base_new();
    return akma_client_new(&self->client,
                           &(akma_client_settings){.base = self->base,
                                                   .url = &self->url,
                                                   .securer = {akma_tls_wrap, self->tls},
                                                   .http = http},
                           err);
}

int main(int argc, char **argv)
{
    static program self;
    akma_error err = {0};
    char line[256];

    self.mode = argv[1];
    if (argc < 3 || start(&self, argc, argv, &err) != AKMA_OK) {
        fprintf(stderr, "%s\n", err.text);
        return 1;
    }
    while (fflush(stdout) == 0 && fgets(line, sizeof line, stdin) != NULL) {
        if (strcmp(line, "fork\n") == 0)
            free_in_child(&self);
        else
            obey(&self, line);
    }
    akma_client_free(self.client);
    akma_http_free(self.http);
    akma_stream_close(self.stream);
    akma_tls_free(self.tls);
    if (self.base != NULL)
        event_base_free(self.base);
    return 0;
}
