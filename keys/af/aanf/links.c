#include "keys/af/aanf/links.h"

#include <pthread.h>
#include <stdlib.h>

#include "support/net/tls.h"

/* On one loop. Redirects can name ever new servers. */
#define MAX_LINKS 256

typedef struct link_entry {
    struct link_entry *next;
    akma_client *client;
    struct event_base *base;
    akma_address address;
    bool tls;
} link_entry;

struct akma_links {
    akma_tls *tls;
    pthread_mutex_t lock;
    link_entry *first;
};

static akma_status load_identity(akma_links *links, const akma_crypto *crypto,
                                 const akma_config *root, akma_error *err)
{
    bool own = akma_config_find(root, "aanf.cert") != NULL;
    akma_tls_settings settings = {
        .libctx = crypto->libctx,
        .cert = akma_config_path(root, own ? "aanf.cert" : "cert", AKMA_REQUIRED, err),
        .key = akma_config_path(root, own ? "aanf.key" : "key", AKMA_REQUIRED, err),
        .ca = akma_config_path(root, "aanf.ca", AKMA_REQUIRED, err),
        .http = AKMA_HTTP2,
        .tls12 = true,
    };

    return err->status != AKMA_OK ? err->status : akma_tls_new(&links->tls, &settings, err);
}

akma_status akma_links_new(akma_links **links, const akma_crypto *crypto, const akma_config *root,
                           bool tls, akma_error *err)
{
    akma_status status;

    *links = calloc(1, sizeof **links);
    if (*links == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    pthread_mutex_init(&(*links)->lock, NULL);
    status = tls ? load_identity(*links, crypto, root, err) : AKMA_OK;
    if (status != AKMA_OK) {
        akma_links_free(*links);
        *links = NULL;
    }
    return status;
}

static void unlink_and_free(link_entry **at)
{
    link_entry *entry = *at;

    *at = entry->next;
    akma_client_free(entry->client);
    free(entry);
}

void akma_links_free(akma_links *links)
{
    if (links == NULL)
        return;
    while (links->first != NULL)
        unlink_and_free(&links->first);
    akma_tls_free(links->tls);
    pthread_mutex_destroy(&links->lock);
    free(links);
}

akma_status akma_links_reload(akma_links *links, akma_error *err)
{
    return links->tls != NULL ? akma_tls_reload(links->tls, err) : AKMA_OK;
}

static bool leads_to(const link_entry *entry, const akma_url *url)
{
    return entry->tls == url->tls && entry->address.port == url->address.port &&
           strcmp(entry->address.host, url->address.host) == 0;
}

static akma_status add(akma_links *links, struct event_base *base, const akma_url *url,
                       akma_error *err)
{
    akma_client_settings settings = {.base = base, .url = url, .http = AKMA_HTTP2};
    link_entry *entry;
    akma_client *client;
    akma_status status;

    if (url->tls && links->tls == NULL)
        return AKMA_FAIL(err, AKMA_E_CONFIG, "no aanf.url uses https, so it is not set up");
    if (url->tls)
        settings.securer = (akma_securer){akma_tls_wrap, links->tls};
    status = akma_client_new(&client, &settings, err);
    if (status != AKMA_OK)
        return status;
    entry = malloc(sizeof *entry);
    if (entry == NULL) {
        akma_client_free(client);
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    }
    *entry = (link_entry){links->first, client, base, url->address, url->tls};
    links->first = entry;
    return AKMA_OK;
}

akma_status akma_links_get(akma_links *links, akma_client **client, struct event_base *base,
                           const akma_url *url, akma_error *err)
{
    akma_status status = AKMA_OK;
    size_t count = 0;
    link_entry *entry;

    pthread_mutex_lock(&links->lock);
    for (entry = links->first; entry != NULL; entry = entry->next) {
        if (entry->base != base)
            continue;
        if (leads_to(entry, url))
            break;
        count++;
    }
    if (entry == NULL) {
        if (count < MAX_LINKS)
            status = add(links, base, url, err);
        else
            status = AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "too many connections to AAnFs");
        entry = links->first;
    }
    if (status == AKMA_OK)
        *client = entry->client;
    pthread_mutex_unlock(&links->lock);
    return status;
}

void akma_links_leave(akma_links *links, const struct event_base *base)
{
    pthread_mutex_lock(&links->lock);
    for (link_entry **at = &links->first; *at != NULL;) {
        if ((*at)->base == base)
            unlink_and_free(at);
        else
            at = &(*at)->next;
    }
    pthread_mutex_unlock(&links->lock);
}
