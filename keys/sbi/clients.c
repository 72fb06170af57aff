#include "keys/sbi/clients.h"

#include <pthread.h>
#include <stdlib.h>

#include "support/net/tls.h"

/* On one loop. Redirects can name ever new servers. */
#define MAX_CLIENTS 256

typedef struct kept_entry {
    struct kept_entry *next;
    akma_client *client;
    struct event_base *base;
    akma_address address;
    bool tls;
} kept_entry;

struct akma_clients {
    akma_tls *tls;
    pthread_mutex_t lock;
    kept_entry *first;
};

static akma_status load_identity(akma_clients *clients, const akma_crypto *crypto,
                                 const akma_config *root, const akma_config *section,
                                 akma_error *err)
{
    const akma_config *owner = akma_config_find(section, "cert") != NULL ? section : root;
    akma_tls_settings settings = {
        .libctx = crypto->libctx,
        .cert = akma_config_path(owner, "cert", AKMA_REQUIRED, err),
        .key = akma_config_path(owner, "key", AKMA_REQUIRED, err),
        .ca = akma_config_path(section, "ca", AKMA_REQUIRED, err),
        .http = AKMA_HTTP2,
        .tls12 = true,
    };

    return err->status != AKMA_OK ? err->status : akma_tls_new(&clients->tls, &settings, err);
}

akma_status akma_clients_new(akma_clients **clients, const akma_crypto *crypto,
                             const akma_config *root, const akma_config *section, bool tls,
                             akma_error *err)
{
    akma_status status;

    *clients = calloc(1, sizeof **clients);
    if (*clients == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    pthread_mutex_init(&(*clients)->lock, NULL);
    status = tls ? load_identity(*clients, crypto, root, section, err) : AKMA_OK;
    if (status != AKMA_OK) {
        akma_clients_free(*clients);
        *clients = NULL;
    }
    return status;
}

static void unlink_and_free(kept_entry **at)
{
    kept_entry *entry = *at;

    *at = entry->next;
    akma_client_free(entry->client);
    free(entry);
}

void akma_clients_free(akma_clients *clients)
{
    if (clients == NULL)
        return;
    while (clients->first != NULL)
        unlink_and_free(&clients->first);
    akma_tls_free(clients->tls);
    pthread_mutex_destroy(&clients->lock);
    free(clients);
}

akma_status akma_clients_reload(akma_clients *clients, akma_error *err)
{
    return clients->tls != NULL ? akma_tls_reload(clients->tls, err) : AKMA_OK;
}

static bool leads_to(const kept_entry *entry, const akma_url *url)
{
    return entry->tls == url->tls && entry->address.port == url->address.port &&
           strcmp(entry->address.host, url->address.host) == 0;
}

static akma_status add(akma_clients *clients, struct event_base *base, const akma_url *url,
                       akma_error *err)
{
    akma_client_settings settings = {.base = base, .url = url, .http = AKMA_HTTP2};
    kept_entry *entry;
    akma_client *client;
    akma_status status;

    if (url->tls && clients->tls == NULL)
        return AKMA_FAIL(err, AKMA_E_CONFIG, "https is not set up; give `ca` beside `cleartext`");
    if (url->tls)
        settings.securer = (akma_securer){akma_tls_wrap, clients->tls};
    status = akma_client_new(&client, &settings, err);
    if (status != AKMA_OK)
        return status;
    entry = malloc(sizeof *entry);
    if (entry == NULL) {
        akma_client_free(client);
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    }
    *entry = (kept_entry){clients->first, client, base, url->address, url->tls};
    clients->first = entry;
    return AKMA_OK;
}

akma_status akma_clients_get(akma_clients *clients, akma_client **client, struct event_base *base,
                             const akma_url *url, akma_error *err)
{
    akma_status status = AKMA_OK;
    size_t count = 0;
    kept_entry *entry;

    pthread_mutex_lock(&clients->lock);
    for (entry = clients->first; entry != NULL; entry = entry->next) {
        if (entry->base != base)
            continue;
        if (leads_to(entry, url))
            break;
        count++;
    }
    if (entry == NULL) {
        if (count < MAX_CLIENTS)
            status = add(clients, base, url, err);
        else
            status =
                AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "too many connections to network functions");
        entry = clients->first;
    }
    if (status == AKMA_OK)
        *client = entry->client;
    pthread_mutex_unlock(&clients->lock);
    return status;
}

void akma_clients_leave(akma_clients *clients, const struct event_base *base)
{
    pthread_mutex_lock(&clients->lock);
    for (kept_entry **at = &clients->first; *at != NULL;) {
        if ((*at)->base == base)
            unlink_and_free(at);
        else
            at = &(*at)->next;
    }
    pthread_mutex_unlock(&clients->lock);
}
