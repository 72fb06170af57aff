/* For ausf.py: an AMF that authenticates COUNT subscribers by 5G-AKA, each with a RES* of zeros.
 *
 *     ausf URL COUNT AT_ONCE
 */
#include <stdio.h>
#include <stdlib.h>

#include <event2/event.h>

#include "support/http/client.h"

static struct {
    struct event_base *base;
    akma_client *client;
    unsigned long unsent, unanswered;
} amf;

static void must(bool holds, const char *what)
{
    if (!holds) {
        fprintf(stderr, "%s\n", what);
        exit(1);
    }
}

static void send_json(const char *method, const char *target, const char *body,
                      akma_client_done *done)
{
    akma_call call = {.method = method,
                      .target = target,
                      .content_type = "application/json",
                      .body = akma_text(body)};
    akma_error err = {0};

    must(akma_client_send(amf.client, NULL, &call, done, NULL, &err) == AKMA_OK, err.text);
}

static void expect(const akma_response *response, const akma_error *err, const char *word)
{
    const char *text = err != NULL ? err->text : akma_buf_text(&response->body);

    must(err == NULL && strstr(text, word) != NULL, text);
}

static void start(void);

static void on_confirmed(void *arg, const akma_response *response, const akma_error *err)
{
    (void)arg;
    expect(response, err, "AUTHENTICATION_SUCCESS");
    start();
    if (--amf.unanswered == 0)
        event_base_loopbreak(amf.base);
}

static void on_challenge(void *arg, const akma_response *response, const akma_error *err)
{
    char link[1024];

    (void)arg;
    expect(response, err, "hxresStar");
    snprintf(link, sizeof link, "%s/5g-aka-confirmation",
             strstr(akma_header_find(response->headers, "location"), "/nausf-auth"));
    send_json("PUT", link, "{\"resStar\":\"00000000000000000000000000000000\"}", on_confirmed);
}

static void start(void)
{
    char body[256];

    if (amf.unsent == 0)
        return;
    snprintf(body, sizeof body,
             "{\"supiOrSuci\":\"imsi-00101%010lu\","
             "\"servingNetworkName\":\"5G:mnc001.mcc001.3gppnetwork.org\"}",
             amf.unsent--);
    send_json("POST", "/nausf-auth/v1/ue-authentications", body, on_challenge);
}

int main(int argc, char **argv)
{
    akma_url url;
    akma_error err = {0};
    akma_client_settings settings = {.base = event_base_new(), .url = &url, .http = AKMA_HTTP2};

    must(argc == 4, "usage: ausf URL COUNT AT_ONCE");
    must(akma_url_parse(&url, argv[1], &err) == AKMA_OK &&
             akma_client_new(&amf.client, &settings, &err) == AKMA_OK,
         err.text);
    amf.base = settings.base;
    amf.unsent = amf.unanswered = strtoul(argv[2], NULL, 10);
    for (unsigned long i = strtoul(argv[3], NULL, 10); i > 0; i--)
        start();
    event_base_dispatch(amf.base);
    akma_client_free(amf.client);
    event_base_free(amf.base);
    return 0;
}
