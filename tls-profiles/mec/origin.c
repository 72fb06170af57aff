#include "tls-profiles/mec/origin.h"

#include <openssl/crypto.h>
#include <pthread.h>
#include <sys/queue.h>

#include "tls-profiles/mec/wire.h"

/* Only its loop's thread touches a lane. */
typedef struct lane {
    struct lane *next;
    struct event_base *base;
    akma_client *client;
    LIST_HEAD(, akma_errand) errands;
} lane;

struct akma_origin {
    const char *name;
    akma_client_settings settings;
    akma_url url;
    akma_address connect;
    pthread_mutex_t lock;
    lane *lanes;
};

struct akma_errand {
    LIST_ENTRY(akma_errand) link;
    const akma_origin *origin;
    akma_exchange *exchange;
    akma_sequel sequel;
    max_align_t context[];
};

akma_origin *akma_origin_new(const akma_client_settings *settings, const char *name)
{
    akma_origin *origin = OPENSSL_malloc(sizeof *origin);
    if (origin == NULL)
        return NULL;
    *origin = (akma_origin){.name = name,
                            .settings = *settings,
                            .url = *settings->url,
                            .lock = PTHREAD_MUTEX_INITIALIZER};
    origin->settings.url = &origin->url;
    if (settings->connect != NULL) {
        origin->connect = *settings->connect;
        origin->settings.connect = &origin->connect;
    }
    return origin;
}

static void wipe(akma_errand *errand)
{
    OPENSSL_clear_free(errand, sizeof *errand + errand->sequel.size);
}

void akma_origin_free(akma_origin *origin)
{
    if (origin == NULL)
        return;
    for (lane *each = origin->lanes, *next = NULL; each != NULL; each = next) {
        next = each->next;
        akma_client_free(each->client);
        for (akma_errand *errand = LIST_FIRST(&each->errands), *after = NULL; errand != NULL;
             errand = after) {
            after = LIST_NEXT(errand, link);
            wipe(errand);
        }
        OPENSSL_free(each);
    }
    pthread_mutex_destroy(&origin->lock);
    OPENSSL_free(origin);
}

static lane *add_lane(akma_origin *origin, struct event_base *base, akma_error *err)
{
    akma_client_settings settings = origin->settings;
    settings.base = base;
    lane *added = OPENSSL_zalloc(sizeof *added);
    if (added == NULL || akma_client_new(&added->client, &settings, err) != AKMA_OK) {
        OPENSSL_free(added);
        return NULL;
    }
    added->base = base;
    added->next = origin->lanes;
    return origin->lanes = added;
}

static lane *lane_of(akma_origin *origin, struct event_base *base, akma_error *err)
{
    pthread_mutex_lock(&origin->lock);
    lane *found = origin->lanes;
    while (found != NULL && found->base != base)
        found = found->next;
    if (found == NULL)
        found = add_lane(origin, base, err);
    pthread_mutex_unlock(&origin->lock);
    return found;
}

static void on_reply(void *arg, const akma_response *response, const akma_error *failure)
{
    akma_errand *errand = arg;
    const char *name = errand->origin->name;
    akma_error err = {0};
    LIST_REMOVE(errand, link);
    if (response == NULL)
        akma_error_set(&err, AKMA_E_UNAVAILABLE, "no answer from %s: %s", name, failure->text);
    if (response != NULL && akma_mec_outcome(response, name, &err) == AKMA_OK)
        errand->sequel.run(errand->context, akma_buf_bytes(&response->body), NULL);
    else
        errand->sequel.run(errand->context, (akma_bytes){0}, &err);
    wipe(errand);
}

akma_errand *akma_origin_send(akma_origin *origin, struct event_base *base, const akma_call *call,
                              akma_sequel sequel)
{
    akma_error err = {AKMA_E_NO_MEMORY, "out of memory"};
    lane *own = lane_of(origin, base, &err);
    akma_errand *errand = OPENSSL_zalloc(sizeof *errand + sequel.size);
    if (own == NULL || errand == NULL ||
        akma_client_send(own->client, &errand->exchange, call, on_reply, errand, &err) != AKMA_OK) {
        OPENSSL_free(errand);
        err.status = AKMA_E_UNAVAILABLE;
        sequel.run(sequel.context, (akma_bytes){0}, &err);
        return NULL;
    }
    errand->origin = origin;
    errand->sequel = sequel;
    memcpy(errand->context, sequel.context, sequel.size);
    LIST_INSERT_HEAD(&own->errands, errand, link);
    return errand;
}

void akma_errand_cancel(akma_errand *errand)
{
    if (errand == NULL)
        return;
    akma_exchange_cancel(errand->exchange);
    LIST_REMOVE(errand, link);
    wipe(errand);
}
