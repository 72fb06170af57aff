/* For aanf.py:
 *
 *     aanf fill HN_YAML CONTEXTS                         stores that many contexts
 *     aanf ask URL CA CERT KEY CONTEXTS COUNT AT_ONCE    asks for their keys, in random order
 */
#include <stdio.h>
#include <stdlib.h>

#include <event2/event.h>

#include "home-network/aanf/contexts.h"
#include "support/clock.h"
#include "support/http/client.h"
#include "support/net/tls.h"

typedef struct {
    const akma_crypto *crypto;
    uint64_t contexts;
    struct event_base *base;
    akma_client *client;
    uint64_t unsent;
    uint64_t unanswered;
    akma_error err;
} driver;

/* Spread over the whole index, as real ones are. */
static akma_status make_a_kid(char out[AKMA_A_KID_SIZE], const driver *self, uint64_t number)
{
    akma_key a_tid;
    akma_status st = akma_sha256(self->crypto, a_tid.bytes, AKMA_PARTS(AKMA_BYTES(&number, 8)));
    return st == AKMA_OK ? akma_a_kid_build(out, "0", &a_tid, &(akma_plmn){"001", "01"}, NULL) : st;
}

static akma_status put_contexts(akma_store *held, void *arg, akma_error *err)
{
    const driver *self = arg;
    akma_status st = akma_store_script(held, "PRAGMA cache_size = -500000", err);
    for (uint64_t number = 0; st == AKMA_OK && number < self->contexts; number++) {
        char a_kid[AKMA_A_KID_SIZE];
        akma_context context = {.registered = akma_now()};
        snprintf(context.supi.text, sizeof context.supi.text, "imsi-00101%010llu",
                 (unsigned long long)number);
        st = make_a_kid(a_kid, self, number);
        if (st == AKMA_OK)
            st = akma_context_put(held, a_kid, &context, err);
    }
    return st;
}

static akma_status fill(driver *self, char **args)
{
    akma_hn hn;
    self->contexts = strtoull(args[1], NULL, 10);
    akma_status st = akma_hn_open(&hn, args[0], &self->err);
    if (st == AKMA_OK)
        st = akma_store_maintain(hn.store, put_contexts, self, &self->err);
    akma_hn_close(&hn);
    return st;
}

static void ask_once(driver *self);

static void on_reply(void *arg, const akma_response *response, const akma_error *err)
{
    driver *self = arg;
    if (err != NULL)
        self->err = *err;
    else if (response->status != 200 || strstr(akma_buf_text(&response->body), "\"kaf\"") == NULL)
        akma_error_set(&self->err, AKMA_E_NOT_FOUND, "status %d, and no key", response->status);
    else if (self->unsent > 0)
        ask_once(self);
    if (self->err.status != AKMA_OK || --self->unanswered == 0)
        event_base_loopbreak(self->base);
}

static void ask_once(driver *self)
{
    uint64_t number = 0;
    char a_kid[AKMA_A_KID_SIZE];
    char body[256];
    if (akma_random(self->crypto, &number, sizeof number) != AKMA_OK ||
        make_a_kid(a_kid, self, number % self->contexts) != AKMA_OK)
        abort();
    snprintf(body, sizeof body, "{\"afId\":\"localhost.0100000007\",\"aKId\":\"%s\"}", a_kid);
    akma_call call = {.method = "POST",
                      .target = "/naanf-akma/v1/retrieve-applicationkey",
                      .content_type = "application/json",
                      .body = akma_text(body)};
    if (akma_client_send(self->client, NULL, &call, on_reply, self, &self->err) == AKMA_OK)
        self->unsent--;
}

static akma_status ask(driver *self, char **args)
{
    akma_url url;
    akma_tls *tls = NULL;
    akma_tls_settings identity = {
        .ca = args[1], .cert = args[2], .key = args[3], .http = AKMA_HTTP2};
    self->contexts = strtoull(args[4], NULL, 10);
    self->unsent = self->unanswered = strtoull(args[5], NULL, 10);
    self->base = event_base_new();
    akma_status st = akma_url_parse(&url, args[0], &self->err);
    if (st == AKMA_OK)
        st = akma_tls_new(&tls, &identity, &self->err);
    akma_client_settings settings = {self->base, &url, NULL, {akma_tls_wrap, tls}, AKMA_HTTP2};
    if (st == AKMA_OK)
        st = akma_client_new(&self->client, &settings, &self->err);
    for (uint64_t i = strtoull(args[6], NULL, 10); st == AKMA_OK && i > 0 && self->unsent > 0; i--)
        ask_once(self);
    if (st == AKMA_OK && self->err.status == AKMA_OK)
        event_base_dispatch(self->base);
    akma_client_free(self->client);
    akma_tls_free(tls);
    event_base_free(self->base);
    return self->err.status;
}

int main(int argc, char **argv)
{
    akma_crypto *crypto = akma_crypto_new(NULL, NULL);
    driver self = {.crypto = crypto};
    akma_status st = AKMA_E_USAGE;
    if (argc == 4 && strcmp(argv[1], "fill") == 0)
        st = fill(&self, argv + 2);
    else if (argc == 9 && strcmp(argv[1], "ask") == 0)
        st = ask(&self, argv + 2);
    if (st != AKMA_OK)
        fprintf(stderr, "%s: %s\n", akma_status_text(st), self.err.text);
    akma_crypto_free(crypto);
    return st != AKMA_OK;
}
