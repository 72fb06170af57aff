#include "tls-profiles/device/requester_tls.h"

#include <poll.h>
#include <stdlib.h>
#include <strings.h>
#include <unistd.h>

#include "support/clock.h"
#include "support/net/connect.h"
#include "support/net/peer.h"
#include "tls-profiles/profile1/common.h"

akma_status akma_requester_endpoint(akma_endpoint **endpoint, const akma_device *device,
                                    const akma_requester_settings *requester, akma_error *err)
{
    akma_endpoint_settings settings = {.crypto = akma_ue_crypto(device->ue),
                                       .library = requester->library,
                                       .ca = akma_ue_settings_of(device->ue)->ca,
                                       .http = AKMA_HTTP1,
                                       .versions =
                                           requester->tls12 ? AKMA_TLS_12_ONLY : AKMA_TLS_13_ONLY};

    return akma_endpoint_new(endpoint, &settings, err);
}

bool akma_is_alert(const akma_error *err, int alert)
{
    const char *words = strstr(err->text, "alert ");

    return words != NULL && strcasestr(words, akma_alert_name(alert)) != NULL;
}

/* Anything on the path can close a connection, so that says nothing about the key. */
static akma_status judge(akma_error *err)
{
    const char *cause = strchr(err->text, '(');

    if (err->status != AKMA_E_WRONG_KEY || cause == NULL || strstr(cause, "alert ") != NULL ||
        strstr(cause, "certificate") != NULL)
        return err->status;
    return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "the handshake broke off %s", cause);
}

static int64_t connect_deadline(const akma_requester_settings *settings)
{
    return akma_uptime_ms() +
           (settings->connect_ms != 0 ? settings->connect_ms : settings->timeout_ms);
}

static akma_status secure(akma_requester_tls *tls, int fd, const akma_psk_offer *offer,
                          akma_error *err)
{
    const akma_requester_settings *settings = &tls->settings;
    const char *name = settings->url.address.host;
    akma_endpoint *endpoint = settings->endpoint != NULL ? settings->endpoint : tls->endpoint;
    akma_status st = akma_endpoint_connect(endpoint, &tls->stream, fd, name, offer, err);

    if (st != AKMA_OK) {
        close(fd);
        return st;
    }
    if (akma_stream_handshake(tls->stream, connect_deadline(settings), err) != AKMA_OK)
        return judge(err);
    akma_narrate(tls->device, "TLS %s, suite %04X, by %s: %s %s",
                 tls->stream->version == AKMA_TLS_1_3 ? "1.3" : "1.2", tls->stream->suite,
                 settings->library != NULL ? settings->library : "openssl", name,
                 offer != NULL ? "proved the pre-shared key" : "showed a valid certificate");
    tls->http = akma_http_new(tls->stream);
    return tls->http != NULL ? AKMA_OK : AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
}

akma_status akma_requester_tls_connect(akma_requester_tls *tls, const akma_psk_offer *offer,
                                       akma_error *err)
{
    const akma_requester_settings *settings = &tls->settings;
    const akma_address *address =
        settings->connect.host[0] != '\0' ? &settings->connect : &settings->url.address;
    char text[AKMA_ADDRESS_SIZE];
    int fd = -1;

    akma_requester_tls_hang_up(tls);

    akma_status st = AKMA_OK;
    if (settings->endpoint == NULL && tls->endpoint == NULL)
        st = akma_requester_endpoint(&tls->endpoint, tls->device, settings, err);
    if (st == AKMA_OK)
        st = akma_connect(&fd, address, connect_deadline(settings), err);
    if (st != AKMA_OK)
        return st;
    akma_narrate(tls->device, "connected to %s", akma_address_text(text, address));
    st = secure(tls, fd, offer, err);
    if (st != AKMA_OK)
        akma_requester_tls_hang_up(tls);
    return st;
}

void akma_requester_tls_hang_up(akma_requester_tls *tls)
{
    akma_http_free(tls->http);
    akma_stream_close(tls->stream);
    tls->http = NULL;
    tls->stream = NULL;
    tls->used = false;
}

void akma_requester_tls_free(akma_requester_tls *tls)
{
    akma_requester_tls_hang_up(tls);
    akma_endpoint_free(tls->endpoint);
    tls->endpoint = NULL;
}

bool akma_requester_tls_is_open(const akma_requester_tls *tls)
{
    if (tls->stream == NULL)
        return false;

    struct pollfd hung_up = {.fd = tls->stream->fd, .events = POLLRDHUP};
    return !tls->used || (akma_http_reusable(tls->http) && poll(&hung_up, 1, 0) == 0);
}

/* The caller's headers, with the two that are ours in front. */
static akma_header *merge_headers(const akma_header *given, const char *user_agent,
                                  const char *authorization)
{
    size_t count = 0;

    while (given != NULL && given[count].name != NULL)
        count++;

    akma_header *all = calloc(count + 3, sizeof *all);
    if (all == NULL)
        return NULL;
    all[0] = (akma_header){"User-Agent", user_agent};
    all[1] = (akma_header){"Authorization", authorization};
    for (size_t i = 0, kept = 2; i < count; i++)
        if (strcasecmp(given[i].name, "user-agent") != 0)
            all[kept++] = given[i];
    return all;
}

akma_status akma_requester_tls_begin(akma_requester_tls *tls, const akma_call *call,
                                     const char *authorization, akma_response *response,
                                     akma_error *err)
{
    const char *product = akma_header_find(call->headers, "user-agent");
    akma_buf user_agent = {0};
    akma_call sent = *call;

    /* TS 33.535 B.1.2.2, at step 2. */
    akma_put_format(&user_agent, "%s%s", product != NULL ? product : "akma-ue",
                    tls->settings.kind == AKMA_REQUESTER_PROFILE_1 ? " " AKMA_PROFILE1_PRODUCT
                                                                   : "");

    akma_header *headers = merge_headers(call->headers, akma_buf_text(&user_agent), authorization);
    akma_status st = AKMA_OK;
    sent.headers = headers;
    tls->used = true;
    if (headers == NULL || user_agent.status != AKMA_OK)
        st = AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    else
        st = akma_http_begin(tls->http, &sent, response, err);
    if (st == AKMA_OK)
        akma_narrate(tls->device, "%s %.200s, %zu bytes%s -> %d %s", call->method, call->target,
                     call->body.len, authorization != NULL ? ", with Digest" : "", response->status,
                     akma_http_reason(response->status));
    free(headers);
    akma_buf_free(&user_agent);
    return st;
}
