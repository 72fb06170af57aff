/* connections churn|hold PORT COUNT CA IDENTITY PSK: a load of connections to 127.0.0.1.
 *
 * churn makes them one after another. Of every hundred, one takes the certificate and is
 * challenged, one has a wrong key, and one leaves in mid-handshake; the rest fetch /whoami by PSK.
 * hold fetches /whoami on each, prints "holding", keeps them until its input ends, and then fetches
 * again on each, to show that they were all alive. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "core/codec.h"
#include "keys/provider.h"
#include "support/clock.h"
#include "support/http/blocking.h"
#include "support/net/connect.h"
#include "tls-profiles/profile2/tls.h"

/* Long, because the machine may be busy with other work. */
#define PATIENCE_MS 120000

typedef struct {
    akma_address address;
    akma_endpoint *endpoint;
    akma_fixed_psk psk;
    akma_error err;
} load;

static akma_stream *open_stream(load *self, akma_fixed_psk *psk)
{
    akma_psk_offer offer = akma_psk_offer_fixed(psk);
    akma_stream *stream = NULL;
    int fd = -1;

    if (akma_connect(&fd, &self->address, akma_uptime_ms() + PATIENCE_MS, &self->err) == AKMA_OK &&
        akma_endpoint_connect(self->endpoint, &stream, fd, "localhost", psk != NULL ? &offer : NULL,
                              &self->err) != AKMA_OK)
        close(fd);
    return stream;
}

/* The status of the reply, or 0. */
static int fetch(load *self, akma_stream *stream)
{
    const akma_call call = {
        .target = "/whoami", .authority = "localhost", .timeout_ms = PATIENCE_MS};
    akma_http *http = stream != NULL ? akma_http_new(stream) : NULL;
    akma_response response = {0};
    bool answered =
        http != NULL &&
        akma_stream_handshake(stream, akma_uptime_ms() + PATIENCE_MS, &self->err) == AKMA_OK &&
        akma_http_call(http, &call, &response, &self->err) == AKMA_OK;
    int status = answered ? response.status : 0;

    if (answered)
        akma_error_set(&self->err, AKMA_E_STATE, "status %d", status);
    akma_response_free(&response);
    akma_http_free(http);
    return status;
}

static bool visit(load *self, size_t number)
{
    akma_fixed_psk wrong = {.identity = self->psk.identity};
    size_t kind = number % 100;
    akma_stream *stream = open_stream(self, kind == 1 ? NULL : kind == 2 ? &wrong : &self->psk);
    bool as_expected;

    if (kind == 1)
        as_expected = fetch(self, stream) == 401;
    else if (kind == 2)
        as_expected = fetch(self, stream) == 0 && self->err.status == AKMA_E_WRONG_KEY;
    else if (kind == 3)
        as_expected = stream != NULL && stream->ops->handshake(stream, &self->err) != AKMA_IO_ERROR;
    else
        as_expected = fetch(self, stream) == 200;
    akma_stream_close(stream);
    return as_expected;
}

static bool churn(load *self, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!visit(self, i))
            return false;
    return true;
}

static bool hold(load *self, size_t count)
{
    akma_stream **streams = calloc(count, sizeof(akma_stream *));
    bool ok = streams != NULL;
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max});
    for (size_t i = 0; ok && i < count; i++)
        ok = fetch(self, streams[i] = open_stream(self, &self->psk)) == 200;
    if (ok && puts("holding") >= 0 && fflush(stdout) == 0)
        while (getchar() != EOF)
            continue;
    for (size_t i = 0; streams != NULL && i < count; i++) {
        ok = ok && fetch(self, streams[i]) == 200;
        akma_stream_close(streams[i]);
    }
    free(streams);
    return ok;
}

int main(int argc, char **argv)
{
    load self = {.err.text = "usage: connections churn|hold PORT COUNT CA IDENTITY PSK"};
    const akma_provider *provider = akma_provider_get(&self.err);
    uint64_t count = 0;
    bool ok = argc == 7 && provider != NULL &&
              akma_address_parse(&self.address, argv[2], &self.err) == AKMA_OK &&
              akma_decimal_decode(&count, akma_text(argv[3]), UINT32_MAX) && count > 0 &&
              akma_hex_decode(self.psk.key.bytes, AKMA_KEY_LEN, akma_text(argv[6]));

    if (ok) {
        const akma_endpoint_settings settings = {.crypto = akma_provider_crypto(provider),
                                                 .ca = argv[4],
                                                 .versions = AKMA_TLS_13_ONLY,
                                                 .groups = "X25519"};

        self.psk.identity = akma_text(argv[5]);
        ok = akma_endpoint_new(&self.endpoint, &settings, &self.err) == AKMA_OK &&
             (strcmp(argv[1], "hold") == 0 ? hold : churn)(&self, (size_t)count);
    }
    if (!ok)
        fprintf(stderr, "connections: %s\n", self.err.text);
    akma_endpoint_free(self.endpoint);
    return !ok;
}
