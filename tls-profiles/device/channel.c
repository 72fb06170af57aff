#include "tls-profiles/device/channel.h"

#include <poll.h>
#include <stdlib.h>
#include <strings.h>
#include <unistd.h>

#include "support/clock.h"
#include "support/net/connect.h"
#include "tls-profiles/profile1/common.h"

akma_status akma_agent_endpoint(akma_endpoint **endpoint, const akma_device *device,
                                const akma_agent_settings *agent, akma_error *err)
{
    akma_endpoint_settings settings = {.crypto = akma_ue_crypto(device->ue),
                                       .library = agent->library,
                                       .ca = akma_ue_settings_of(device->ue)->ca,
                                       .http = AKMA_HTTP1,
                                       .versions =
                                           agent->tls12 ? AKMA_TLS_12_ONLY : AKMA_TLS_13_ONLY};

    return akma_endpoint_new(endpoint, &settings, err);
}

static akma_status secure(akma_channel *channel, int fd, const akma_psk_offer *offer,
                          akma_error *err)
{
    const akma_agent_settings *settings = &channel->settings;
    const char *name = settings->url.address.host;
    akma_endpoint *endpoint = settings->endpoint != NULL ? settings->endpoint : channel->endpoint;
    akma_status st = akma_endpoint_connect(endpoint, &channel->stream, fd, name, offer, err);

    if (st != AKMA_OK) {
        close(fd);
        return st;
    }
    st = akma_stream_handshake(channel->stream, akma_uptime_ms() + settings->timeout_ms, err);
    if (st != AKMA_OK)
        return st;
    akma_narrate(channel->device, "TLS %s, suite %04X, by %s: %s %s",
                 channel->stream->version == AKMA_TLS_1_3 ? "1.3" : "1.2", channel->stream->suite,
                 settings->library != NULL ? settings->library : "openssl", name,
                 offer != NULL ? "proved the pre-shared key" : "showed a valid certificate");
    channel->http = akma_http_new(channel->stream);
    return channel->http != NULL ? AKMA_OK : AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
}

akma_status akma_channel_connect(akma_channel *channel, const akma_psk_offer *offer,
                                 akma_error *err)
{
    const akma_agent_settings *settings = &channel->settings;
    const akma_address *address =
        settings->connect.host[0] != '\0' ? &settings->connect : &settings->url.address;
    char text[AKMA_ADDRESS_SIZE];
    int fd = -1;

    akma_channel_hang_up(channel);

    akma_status st = AKMA_OK;
    if (settings->endpoint == NULL && channel->endpoint == NULL)
        st = akma_agent_endpoint(&channel->endpoint, channel->device, settings, err);
    if (st == AKMA_OK)
        st = akma_connect(&fd, address, akma_uptime_ms() + settings->timeout_ms, err);
    if (st != AKMA_OK)
        return st;
    akma_narrate(channel->device, "connected to %s", akma_address_text(text, address));
    st = secure(channel, fd, offer, err);
    if (st != AKMA_OK)
        akma_channel_hang_up(channel);
    return st;
}

void akma_channel_hang_up(akma_channel *channel)
{
    akma_http_free(channel->http);
    akma_stream_close(channel->stream);
    channel->http = NULL;
    channel->stream = NULL;
    channel->used = false;
}

void akma_channel_free(akma_channel *channel)
{
    akma_channel_hang_up(channel);
    akma_endpoint_free(channel->endpoint);
    channel->endpoint = NULL;
}

bool akma_channel_is_open(const akma_channel *channel)
{
    if (channel->stream == NULL)
        return false;

    struct pollfd hung_up = {.fd = channel->stream->fd, .events = POLLRDHUP};
    return !channel->used || (akma_http_reusable(channel->http) && poll(&hung_up, 1, 0) == 0);
}

/* The caller's headers, with the two that are ours in front. */
static akma_header *merge_headers(const akma_header *given, const char *agent,
                                  const char *authorization)
{
    size_t count = 0;

    while (given != NULL && given[count].name != NULL)
        count++;

    akma_header *all = calloc(count + 3, sizeof *all);
    if (all == NULL)
        return NULL;
    all[0] = (akma_header){"User-Agent", agent};
    all[1] = (akma_header){"Authorization", authorization};
    for (size_t i = 0, kept = 2; i < count; i++)
        if (strcasecmp(given[i].name, "user-agent") != 0)
            all[kept++] = given[i];
    return all;
}

akma_status akma_channel_begin(akma_channel *channel, const akma_call *call,
                               const char *authorization, akma_response *response, akma_error *err)
{
    const char *product = akma_header_find(call->headers, "user-agent");
    akma_buf agent = {0};
    akma_call sent = *call;

    /* TS 33.535 B.1.2.2, at step 2. */
    akma_put_format(&agent, "%s%s", product != NULL ? product : "akma-ue",
                    channel->settings.kind == AKMA_AGENT_PROFILE_1 ? " " AKMA_PROFILE1_PRODUCT
                                                                   : "");

    akma_header *headers = merge_headers(call->headers, akma_buf_text(&agent), authorization);
    akma_status st = AKMA_OK;
    sent.headers = headers;
    channel->used = true;
    if (headers == NULL || agent.status != AKMA_OK)
        st = AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    else
        st = akma_http_begin(channel->http, &sent, response, err);
    if (st == AKMA_OK)
        akma_narrate(channel->device, "%s %.200s, %zu bytes%s -> %d %s", call->method, call->target,
                     call->body.len, authorization != NULL ? ", with Digest" : "", response->status,
                     akma_http_reason(response->status));
    free(headers);
    akma_buf_free(&agent);
    return st;
}
