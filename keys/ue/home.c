#include "keys/ue/home.h"

#include <stdlib.h>

#include "keys/ue/exchange.h"
#include "support/http/client.h"
#include "support/net/tls.h"

struct akma_home {
    const akma_device *device;
    akma_tls *tls;
    akma_home_addresses at;
    size_t current;      /* the address that answered last is asked first */
    akma_client *client; /* for that one, or NULL */
};

static void read_urls(akma_home_addresses *home, const akma_config *list, akma_error *err)
{
    for (size_t i = 0; i < home->count; i++) {
        const akma_config *item = akma_config_item(list, i);
        akma_url *url = &home->urls[i];
        akma_error why = {0};

        if (akma_url_parse(url, akma_config_text(item, "", "", err), &why) != AKMA_OK)
            akma_config_refuse(item, "", err, "%s", why.text);
        else if (!url->tls || strcmp(url->target, "/") != 0)
            akma_config_refuse(item, "", err, "expected https://HOST[:PORT], with no path");
    }
}

akma_status akma_home_addresses_read(akma_home_addresses *home, const akma_ue *ue, akma_error *err)
{
    const akma_config *root = akma_ue_config(ue);
    const akma_config *list = akma_config_find(root, "home_network.url");
    akma_error first = {0};

    home->timeout_ms =
        (int)akma_config_uint(root, "home_network.timeout_ms", 5000, 1, 600000, &first);
    home->urls = NULL;
    home->count = akma_config_count(list);
    if (home->count == 0)
        akma_config_refuse(root, "home_network.url", &first,
                           "missing; set it, or give akma-ue attach a key with --kausf");
    else if ((home->urls = calloc(home->count, sizeof *home->urls)) == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    read_urls(home, list, &first);
    return first.status == AKMA_OK ? AKMA_OK : AKMA_FAIL(err, first.status, "%s", first.text);
}

void akma_home_addresses_free(akma_home_addresses *home)
{
    free(home->urls);
}

static akma_status configure(akma_home *home, const akma_ue *ue, akma_error *err)
{
    akma_tls_settings tls = {.libctx = akma_ue_crypto(ue)->libctx,
                             .ca = akma_ue_settings_of(ue)->home_ca,
                             .http = AKMA_HTTP1};

    akma_status st = akma_home_addresses_read(&home->at, ue, err);

    return st == AKMA_OK ? akma_tls_new(&home->tls, &tls, err) : st;
}

akma_status akma_home_new(akma_home **home, const akma_device *device, akma_error *err)
{
    akma_home *made = calloc(1, sizeof *made);

    *home = NULL;
    if (made == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    made->device = device;

    akma_status st = configure(made, device->ue, err);
    if (st == AKMA_OK)
        *home = made;
    else
        akma_home_free(made);
    return st;
}

void akma_home_free(akma_home *home)
{
    if (home == NULL)
        return;
    akma_client_free(home->client);
    akma_tls_free(home->tls);
    akma_home_addresses_free(&home->at);
    free(home);
}

/* Returns whether the current address gave an answer that another would not better. */
static bool ask(akma_home *home, const akma_call *call, json_t **reply, akma_error *why)
{
    akma_client_settings settings = {.url = &home->at.urls[home->current],
                                     .securer = {akma_tls_wrap, home->tls},
                                     .http = AKMA_HTTP1};
    akma_response response = {0};

    *why = (akma_error){0};
    if ((home->client == NULL && akma_client_new(&home->client, &settings, why) != AKMA_OK) ||
        akma_client_call(home->client, call, &response, why) != AKMA_OK) {
        akma_error_set(why, why->status, "cannot reach the home network at %s: %s",
                       settings.url->authority, why->text);
        akma_response_free(&response);
        return false;
    }
    akma_narrate(home->device, "home network: %s %s, %zu bytes -> %d, %zu bytes", call->method,
                 call->target, call->body.len, response.status, response.body.len);

    akma_status st = AKMA_OK;
    if (reply != NULL)
        st = akma_json_reply(reply, &response, "the home network", why);
    else if (response.status != 200)
        st = akma_http_refusal(&response, "the home network", why);
    akma_response_free(&response);
    return st != AKMA_E_UNAVAILABLE;
}

static akma_status ask_any(akma_home *home, akma_call *call, json_t **reply, akma_error *err)
{
    akma_error why = {0};

    call->timeout_ms = home->at.timeout_ms;
    for (size_t tries = home->at.count; tries-- > 0 && !ask(home, call, reply, &why);) {
        if (tries > 0)
            akma_narrate(home->device, "trying the next address: %s", why.text);
        akma_client_free(home->client);
        home->client = NULL;
        home->current = (home->current + 1) % home->at.count;
    }
    return why.status == AKMA_OK ? AKMA_OK : AKMA_FAIL(err, why.status, "%s", why.text);
}

akma_status akma_home_post(akma_home *home, const char *path, json_t *body, json_t **reply,
                           akma_error *err)
{
    akma_call call = {.target = path};
    akma_buf text = {0};
    akma_status st = akma_json_call(&call, &text, body, err);

    *reply = NULL;
    if (st == AKMA_OK)
        st = ask_any(home, &call, reply, err);
    akma_buf_free(&text);
    return st;
}

akma_status akma_home_check(akma_home *home, akma_error *err)
{
    return ask_any(home, &(akma_call){.method = "GET", .target = "/healthz"}, NULL, err);
}
