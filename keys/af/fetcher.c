#include "keys/af/fetcher.h"

#include <event2/event.h>
#include <openssl/crypto.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/queue.h>
#include <unistd.h>

#include "keys/af/cache.h"
#include "keys/af/message.h"
#include "keys/af/misses.h"
#include "support/clock.h"
#include "support/log.h"
#include "support/net/background.h"
#include "support/net/share.h"

#define MAX_FLIGHTS 4096

typedef struct waiter {
    TAILQ_ENTRY(waiter) in_flight;
    struct flight *flight;
    akma_lookup *lookup;
    struct event *answered_event; /* on the lookup's loop; NULL if it has none */
    atomic_bool answered;
    akma_credential credential; /* the answer, until the asker's own thread takes it */
    akma_error err;
} waiter;

typedef struct flight {
    LIST_ENTRY(flight) in_fetcher;
    TAILQ_HEAD(, waiter) waiters; /* woken in order, which Digest's counts rely on */
    akma_fetcher *fetcher;
    akma_question question;
    akma_remote remote;
    unsigned traits; /* AKMA_ASKER_... */
    pid_t owner;     /* after fork, no thread is left to land it */
} flight;

struct akma_fetcher {
    const akma_crypto *crypto;
    akma_consumer *aanf;
    akma_key salt;
    unsigned modes;
    bool anonymous;

    pthread_mutex_t lock; /* for all below, and for waiters */
    akma_cache *cache;
    akma_misses *misses;
    akma_share *room; /* for flights */
    LIST_HEAD(, flight) flights;
    akma_af_stats stats;
};

akma_status akma_fetcher_new(akma_fetcher **fetcher, const akma_crypto *crypto, akma_consumer *aanf,
                             unsigned modes, const akma_config *root, akma_error *err)
{
    akma_fetcher *self = malloc(sizeof *self);

    *fetcher = NULL;
    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    *self = (akma_fetcher){.crypto = crypto, .aanf = aanf, .modes = modes};
    pthread_mutex_init(&self->lock, NULL);
    self->anonymous = akma_config_bool(root, "aanf.anonymous", false, err);
    self->cache = akma_cache_new(root, err);
    self->misses = akma_misses_new(root, err);
    self->room = akma_share_new(MAX_FLIGHTS);
    if (self->misses == NULL || self->room == NULL)
        (void)AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    if (akma_random(crypto, &self->salt, sizeof self->salt) != AKMA_OK)
        (void)AKMA_FAIL_PLAIN(err, AKMA_E_CRYPTO);
    if (err->status != AKMA_OK) {
        akma_fetcher_free(self);
        return err->status;
    }
    *fetcher = self;
    return AKMA_OK;
}

void akma_fetcher_free(akma_fetcher *fetcher)
{
    if (fetcher == NULL)
        return;
    akma_cache_free(fetcher->cache);
    free(fetcher->misses);
    free(fetcher->room);
    pthread_mutex_destroy(&fetcher->lock);
    free(fetcher);
}

akma_af_stats akma_fetcher_stats(akma_fetcher *fetcher)
{
    akma_af_stats stats;

    pthread_mutex_lock(&fetcher->lock);
    stats = fetcher->stats;
    stats.entries = akma_cache_count(fetcher->cache);
    pthread_mutex_unlock(&fetcher->lock);
    return stats;
}

/* An AAnF that is away is no fault of the client's. */
static void settle(akma_fetcher *fetcher, const flight *fetch, akma_status status)
{
    int64_t now = akma_uptime_us();

    akma_misses_end(fetcher->misses, fetch->remote,
                    akma_status_blames_client(status) || status == AKMA_E_RATE_LIMITED,
                    fetch->traits & AKMA_ASKER_BLOCKS ? now - fetch->question.asked_us : 0, now);
    akma_share_return(fetcher->room, fetch->remote, 1);
    fetcher->stats.failures += status != AKMA_OK;
}

static void land(flight *fetch, akma_credential *credential, const akma_error *err)
{
    akma_fetcher *fetcher = fetch->fetcher;

    pthread_mutex_lock(&fetcher->lock);
    if (err->status == AKMA_OK)
        akma_cache_keep(fetcher->cache, &fetch->question, credential);
    else if (akma_status_blames_client(err->status))
        akma_cache_keep_refusal(fetcher->cache, &fetch->question, err);
    settle(fetcher, fetch, err->status);
    for (waiter *w = TAILQ_FIRST(&fetch->waiters), *next; w != NULL; w = next) {
        /* Once woken, a waiter may be freed by its own loop, which does not take the lock. */
        next = TAILQ_NEXT(w, in_flight);
        w->credential = *credential;
        w->err = *err;
        w->answered = true;
        if (w->answered_event != NULL)
            event_active(w->answered_event, EV_READ, 0);
        else if (w->lookup->patience == AKMA_WAIT_APART)
            w->lookup->wake(w->lookup->asker);
    }
    LIST_REMOVE(fetch, in_fetcher);
    pthread_mutex_unlock(&fetcher->lock);
    free(fetch);
}

static void on_reply(void *arg, const akma_response *response, const akma_error *failure)
{
    flight *fetch = arg;
    akma_credential credential = {0};
    akma_error err = {0};

    if (failure != NULL) {
        err = *failure;
    } else if (akma_key_reply_read(&credential, response->status, akma_buf_bytes(&response->body),
                                   fetch->question.concealed, akma_now(), &err) != AKMA_OK) {
        if (!akma_status_blames_client(err.status))
            akma_log(AKMA_LOG_WARN, "%s", err.text);
    } else if ((fetch->fetcher->modes & AKMA_MODE_BIT(credential.mode)) == 0) {
        akma_af_refuse_mode(&err, credential.mode);
        OPENSSL_cleanse(&credential, sizeof credential);
    }
    land(fetch, &credential, &err);
    OPENSSL_cleanse(&credential, sizeof credential);
}

static flight *flight_for(akma_fetcher *fetcher, const akma_lru_key *key)
{
    pid_t self = getpid();
    flight *fetch = LIST_FIRST(&fetcher->flights);

    while (fetch != NULL &&
           (fetch->owner != self || memcmp(&fetch->question.key, key, sizeof *key) != 0))
        fetch = LIST_NEXT(fetch, in_fetcher);
    return fetch;
}

/* NULL, with the lookup refused, if the AAnF must not be asked now. An A-KID that has brought a key
 * is exempt from the limits on strangers, who may share its address. */
static flight *new_flight(akma_fetcher *fetcher, akma_lookup *lookup, const akma_question *question,
                          const akma_a_kid *a_kid)
{
    bool met = akma_cache_has_met(fetcher->cache, question);
    akma_remote remote = lookup->remote;
    akma_sbi_call call = {.realm = a_kid->realm, .rid = a_kid->rid};
    flight *fetch = NULL;

    if (lookup->base == NULL && lookup->patience == AKMA_WAIT)
        call.traits |= AKMA_ASKER_BLOCKS;
    if (!met && akma_misses_are_recent(fetcher->misses, remote, question->asked_us))
        call.traits |= AKMA_ASKER_HAS_MISSED;
    if (!met && !akma_misses_allow(fetcher->misses, remote, question->asked_us)) {
        akma_error_set(&lookup->err, AKMA_E_RATE_LIMITED,
                       "this address has sent too many unknown ids; see cache.misses_per_second "
                       "and shared_addresses");
    } else if (akma_consumer_check(fetcher->aanf, &call, &lookup->err) != AKMA_OK) {
        return NULL;
    } else if (!akma_misses_have_room(fetcher->misses, remote) ||
               !akma_share_take(fetcher->room, remote, 1)) {
        akma_error_set(&lookup->err, AKMA_E_RATE_LIMITED,
                       "too many keys are being fetched for this address; see shared_addresses");
    } else if ((fetch = malloc(sizeof *fetch)) == NULL) {
        akma_share_return(fetcher->room, remote, 1);
        (void)AKMA_FAIL_PLAIN(&lookup->err, AKMA_E_NO_MEMORY);
    }
    if (fetch == NULL)
        return NULL;
    *fetch = (flight){.fetcher = fetcher,
                      .question = *question,
                      .remote = remote,
                      .traits = call.traits,
                      .owner = getpid()};
    TAILQ_INIT(&fetch->waiters);
    LIST_INSERT_HEAD(&fetcher->flights, fetch, in_fetcher);
    akma_misses_begin(fetcher->misses, remote);
    fetcher->stats.fetches++;
    return fetch;
}

static void launch(flight *fetch, struct event_base *base, const akma_a_kid *a_kid,
                   const akma_af_id *af_id)
{
    akma_buf json = {0};

    akma_put_key_request(&json, af_id, a_kid, fetch->fetcher->anonymous);

    akma_sbi_call call = {.realm = a_kid->realm,
                          .rid = a_kid->rid,
                          .traits = fetch->traits,
                          .path = "/naanf-akma/v1/retrieve-applicationkey",
                          .nef_path = "/3gpp-akma/v1/retrieve",
                          .body = akma_buf_bytes(&json)};
    if (json.status != AKMA_OK ||
        !akma_consumer_send(fetch->fetcher->aanf, base, &call, on_reply, fetch)) {
        on_reply(fetch, NULL, &(akma_error){AKMA_E_NO_MEMORY, "out of memory or descriptors"});
        akma_background_stir();
    }
    akma_buf_free(&json);
}

static void end_wait(waiter *w)
{
    akma_lookup *lookup = w->lookup;

    if (w->answered_event != NULL)
        event_free(w->answered_event);
    lookup->credential = w->credential;
    lookup->err = w->err;
    lookup->state = NULL;
    lookup->pending = false;
    OPENSSL_cleanse(&w->credential, sizeof w->credential);
    free(w);
}

static void on_answered(evutil_socket_t fd, short what, void *arg)
{
    waiter *w = arg;
    akma_lookup *lookup = w->lookup;

    (void)fd;
    (void)what;
    end_wait(w);
    akma_lookup_resume(lookup);
}

static bool add_waiter(flight *fetch, akma_lookup *lookup)
{
    waiter *w = calloc(1, sizeof *w);

    if (w != NULL && lookup->base != NULL)
        w->answered_event = event_new(lookup->base, -1, 0, on_answered, w);
    if (w == NULL || (lookup->base != NULL && w->answered_event == NULL)) {
        free(w);
        (void)AKMA_FAIL_PLAIN(&lookup->err, AKMA_E_NO_MEMORY);
        return false;
    }
    w->lookup = lookup;
    lookup->state = w;
    lookup->pending = true;
    w->flight = fetch;
    TAILQ_INSERT_TAIL(&fetch->waiters, w, in_flight);
    return true;
}

void akma_fetcher_cancel(akma_fetcher *fetcher, akma_lookup *lookup)
{
    waiter *w = lookup->state;

    if (!lookup->pending)
        return;
    pthread_mutex_lock(&fetcher->lock);
    if (!w->answered) {
        TAILQ_REMOVE(&w->flight->waiters, w, in_flight);
        akma_error_set(&w->err, AKMA_E_TIMEOUT, "the wait for the AAnF was given up");
    }
    pthread_mutex_unlock(&fetcher->lock);
    end_wait(w);
}

void akma_fetcher_find(akma_fetcher *fetcher, akma_lookup *lookup, const akma_a_kid *a_kid,
                       const akma_af_id *af_id)
{
    flight *fetch = NULL, *started = NULL;
    akma_question question = {.concealed = a_kid->concealed, .asked_us = akma_uptime_us()};
    bool waits;

    if (akma_sha256(fetcher->crypto, question.key.bytes,
                    AKMA_PARTS(akma_key_bytes(&fetcher->salt), AKMA_ARRAY(af_id->ua_id.bytes),
                               a_kid->text)) != AKMA_OK) {
        (void)AKMA_FAIL_PLAIN(&lookup->err, AKMA_E_CRYPTO);
        return;
    }
    pthread_mutex_lock(&fetcher->lock);
    if (!akma_cache_recall(fetcher->cache, &question, lookup)) {
        if (lookup->patience == AKMA_WAIT_NOT)
            akma_error_set(&lookup->err, AKMA_E_STATE, "the key is not at hand");
        else if ((fetch = flight_for(fetcher, &question.key)) == NULL)
            fetch = started = new_flight(fetcher, lookup, &question, a_kid);
    }
    if (fetch == NULL && lookup->err.status == AKMA_OK)
        fetcher->stats.hits++;
    else if (fetch == NULL && lookup->err.status != AKMA_E_STATE)
        fetcher->stats.shed++;
    waits = fetch != NULL && add_waiter(fetch, lookup);
    pthread_mutex_unlock(&fetcher->lock);
    if (started != NULL)
        launch(started, lookup->base, a_kid, af_id);
    if (waits && lookup->base == NULL && lookup->patience == AKMA_WAIT) {
        akma_background_wait(&((waiter *)lookup->state)->answered);
        akma_fetcher_cancel(fetcher, lookup);
    }
}
