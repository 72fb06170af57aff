#include "tls-profiles/keyring.h"

#include <event2/event.h>
#include <openssl/crypto.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/queue.h>
#include <unistd.h>

#include "support/clock.h"
#include "support/log.h"
#include "tls-profiles/aanf/message.h"
#include "tls-profiles/cache.h"

#define MAX_FLIGHTS 2048
#define ONE_TIME_ENTRIES 4096
#define REFUSAL_ENTRIES 4096
#define US_PER_SECOND 1000000
/* Fruitless requests may run this far ahead of their cap. */
#define BURST_US US_PER_SECOND

typedef struct waiter {
    LIST_ENTRY(waiter) in_flight;
    akma_lookup *lookup;
    struct event *answered_event; /* on the lookup's loop; NULL for a blocked thread */
    bool answered;
} waiter;

typedef struct flight {
    LIST_ENTRY(flight) in_ring;
    LIST_HEAD(, waiter) waiters;
    akma_keyring *ring;
    akma_cache_key key;
    bool concealed;
    bool blocking;
    int64_t started_us;
    pid_t owner; /* after fork, no thread is left to land it */
} flight;

struct akma_keyring {
    const akma_crypto *crypto;
    akma_aanf *aanf;
    akma_key salt;
    unsigned modes;
    bool anonymous;
    int64_t key_seconds;
    int64_t refusal_seconds;
    int64_t miss_interval_us;

    pthread_mutex_t lock; /* for all below, and for the lookups of waiters */
    pthread_cond_t landed;
    /* Three caches, so that neither one-time ids nor made-up ones push out a subscriber's key. */
    akma_cache *keys;
    akma_cache *one_time_keys;
    akma_cache *refusals;
    LIST_HEAD(, flight) flights;
    size_t flight_count;
    int64_t misses_paid_at_us;
    akma_af_stats stats;
};

static void free_credential(void *credential)
{
    OPENSSL_clear_free(credential, sizeof(akma_credential));
}

static void free_refusal(void *err)
{
    OPENSSL_free(err);
}

static size_t read_settings(akma_keyring *ring, const akma_config *root, akma_error *err)
{
    uint64_t misses = akma_config_uint(root, "cache.misses_per_second", 200, 1, 1000000, err);

    akma_config_only(root, "cache",
                     AKMA_NAMES("entries", "seconds", "unknown_seconds", "misses_per_second"), err);
    ring->miss_interval_us = US_PER_SECOND / (int64_t)misses;
    ring->key_seconds = (int64_t)akma_config_uint(root, "cache.seconds", 300, 0, 86400, err);
    ring->refusal_seconds =
        (int64_t)akma_config_uint(root, "cache.unknown_seconds", 2, 0, 3600, err);
    ring->anonymous = akma_config_bool(root, "aanf.anonymous", false, err);
    return (size_t)akma_config_uint(root, "cache.entries", 100000, 1, 10000000, err);
}

akma_status akma_keyring_new(akma_keyring **ring, const akma_crypto *crypto, akma_aanf *aanf,
                             unsigned modes, const akma_config *root, akma_error *err)
{
    akma_keyring *self = malloc(sizeof *self);

    *ring = NULL;
    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    *self = (akma_keyring){.crypto = crypto, .aanf = aanf, .modes = modes};
    pthread_mutex_init(&self->lock, NULL);
    pthread_cond_init(&self->landed, NULL);
    self->keys = akma_cache_new(read_settings(self, root, err), free_credential);
    self->one_time_keys = akma_cache_new(ONE_TIME_ENTRIES, free_credential);
    self->refusals = akma_cache_new(REFUSAL_ENTRIES, free_refusal);
    if (self->keys == NULL || self->one_time_keys == NULL || self->refusals == NULL)
        (void)AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    else if (akma_random(crypto, &self->salt, sizeof self->salt) != AKMA_OK)
        (void)AKMA_FAIL_PLAIN(err, AKMA_E_CRYPTO);
    if (err->status != AKMA_OK) {
        akma_keyring_free(self);
        return err->status;
    }
    *ring = self;
    return AKMA_OK;
}

void akma_keyring_free(akma_keyring *ring)
{
    if (ring == NULL)
        return;
    akma_cache_free(ring->keys);
    akma_cache_free(ring->one_time_keys);
    akma_cache_free(ring->refusals);
    pthread_cond_destroy(&ring->landed);
    pthread_mutex_destroy(&ring->lock);
    free(ring);
}

akma_af_stats akma_keyring_stats(akma_keyring *ring)
{
    akma_af_stats stats;

    pthread_mutex_lock(&ring->lock);
    stats = ring->stats;
    stats.entries = akma_cache_count(ring->keys);
    pthread_mutex_unlock(&ring->lock);
    return stats;
}

static void remember_key(const flight *fetch, akma_credential *credential, int64_t now_us)
{
    akma_keyring *ring = fetch->ring;
    int64_t now_ms = akma_now_ms();
    int64_t life_ms = credential->expiry * 1000 - now_ms;
    akma_credential *copy;

    if (life_ms > ring->key_seconds * 1000) {
        life_ms = ring->key_seconds * 1000;
        if (!fetch->concealed)
            credential->expiry = (now_ms + life_ms + 999) / 1000;
    }
    copy = OPENSSL_memdup(credential, sizeof *credential);
    if (copy != NULL)
        akma_cache_put(fetch->concealed ? ring->one_time_keys : ring->keys, &fetch->key, copy,
                       now_us, now_us + life_ms * 1000);
}

/* Only fruitless requests count against the cap, so a crowd of real subscribers is never shed. */
static void remember_failure(const flight *fetch, const akma_error *err, int64_t now_us)
{
    akma_keyring *ring = fetch->ring;
    int64_t cost = ring->miss_interval_us;
    int64_t blocked = (now_us - fetch->started_us) * (1 + AKMA_WORK_PER_WAIT);
    akma_error *copy;

    ring->stats.failures++;
    /* After a timeout the address rests instead, and the others need not. */
    if (fetch->blocking && err->status != AKMA_E_TIMEOUT && blocked > cost)
        cost = blocked;
    if (ring->misses_paid_at_us < fetch->started_us)
        ring->misses_paid_at_us = fetch->started_us;
    ring->misses_paid_at_us += cost;
    /* Many requests can fail together, and must not close the door for long. */
    if (!fetch->blocking && ring->misses_paid_at_us > now_us + 2 * BURST_US)
        ring->misses_paid_at_us = now_us + 2 * BURST_US;
    copy = akma_status_blames_client(err->status) ? OPENSSL_memdup(err, sizeof *err) : NULL;
    if (copy != NULL)
        akma_cache_put(ring->refusals, &fetch->key, copy, now_us,
                       now_us + ring->refusal_seconds * US_PER_SECOND);
}

static void land(flight *fetch, akma_credential *credential, const akma_error *err)
{
    akma_keyring *ring = fetch->ring;
    int64_t now_us = akma_uptime_us();

    pthread_mutex_lock(&ring->lock);
    if (err->status == AKMA_OK)
        remember_key(fetch, credential, now_us);
    else
        remember_failure(fetch, err, now_us);
    for (waiter *w = LIST_FIRST(&fetch->waiters); w != NULL; w = LIST_NEXT(w, in_flight)) {
        w->lookup->credential = *credential;
        w->lookup->err = *err;
        w->answered = true;
        if (w->answered_event != NULL)
            event_active(w->answered_event, EV_READ, 0);
    }
    LIST_REMOVE(fetch, in_ring);
    ring->flight_count--;
    pthread_cond_broadcast(&ring->landed);
    pthread_mutex_unlock(&ring->lock);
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
                                   fetch->concealed, akma_now(), &err) != AKMA_OK) {
        if (!akma_status_blames_client(err.status))
            akma_log(AKMA_LOG_WARN, "%s", err.text);
    } else if ((fetch->ring->modes & AKMA_MODE_BIT(credential.mode)) == 0) {
        akma_af_refuse_mode(&err, credential.mode);
        OPENSSL_cleanse(&credential, sizeof credential);
    }
    land(fetch, &credential, &err);
    OPENSSL_cleanse(&credential, sizeof credential);
}

static bool recall(akma_keyring *ring, akma_lookup *lookup, const akma_cache_key *key,
                   bool concealed)
{
    int64_t now_us = akma_uptime_us();
    const akma_credential *credential =
        akma_cache_get(concealed ? ring->one_time_keys : ring->keys, key, now_us);
    const akma_error *refusal;

    /* The cache's clock stands still while the machine sleeps. */
    if (credential != NULL && credential->expiry > akma_now()) {
        lookup->credential = *credential;
        ring->stats.hits++;
        return true;
    }
    refusal = akma_cache_get(ring->refusals, key, now_us);
    if (refusal != NULL) {
        lookup->err = *refusal;
        ring->stats.shed++;
    }
    return refusal != NULL;
}

static flight *flight_for(akma_keyring *ring, const akma_cache_key *key)
{
    pid_t self = getpid();
    flight *fetch = LIST_FIRST(&ring->flights);

    while (fetch != NULL && (fetch->owner != self || memcmp(&fetch->key, key, sizeof *key) != 0))
        fetch = LIST_NEXT(fetch, in_ring);
    return fetch;
}

/* NULL, with the lookup refused, if the AAnF must not be asked now. */
static flight *new_flight(akma_keyring *ring, akma_lookup *lookup, const akma_cache_key *key,
                          const akma_a_kid *a_kid)
{
    int64_t now_us = akma_uptime_us();
    flight *fetch = NULL;

    if (ring->flight_count >= MAX_FLIGHTS)
        akma_error_set(&lookup->err, AKMA_E_RATE_LIMITED, "too many keys are being fetched");
    else if (ring->misses_paid_at_us - now_us >= BURST_US)
        akma_error_set(&lookup->err, AKMA_E_RATE_LIMITED,
                       "too many requests to the AAnF have brought no key; see "
                       "cache.misses_per_second");
    else if (akma_aanf_check(ring->aanf, a_kid, &lookup->err) == AKMA_OK &&
             (fetch = malloc(sizeof *fetch)) == NULL)
        (void)AKMA_FAIL_PLAIN(&lookup->err, AKMA_E_NO_MEMORY);
    if (fetch == NULL) {
        ring->stats.shed++;
        return NULL;
    }
    *fetch = (flight){.ring = ring,
                      .key = *key,
                      .concealed = a_kid->concealed,
                      .blocking = lookup->base == NULL,
                      .started_us = now_us,
                      .owner = getpid()};
    LIST_INSERT_HEAD(&ring->flights, fetch, in_ring);
    ring->flight_count++;
    ring->stats.fetches++;
    return fetch;
}

static void launch(flight *fetch, struct event_base *base, const akma_a_kid *a_kid,
                   const akma_af_id *af_id)
{
    akma_buf json = {0};

    akma_put_key_request(&json, af_id, a_kid, fetch->ring->anonymous);
    if (json.status == AKMA_OK)
        akma_aanf_post(fetch->ring->aanf, base, a_kid, NULL, akma_buf_bytes(&json), on_reply,
                       fetch);
    else
        on_reply(fetch, NULL, &(akma_error){AKMA_E_NO_MEMORY, "out of memory"});
    akma_buf_free(&json);
}

static void free_waiter(waiter *w)
{
    if (w->answered_event != NULL)
        event_free(w->answered_event);
    w->lookup->state = NULL;
    free(w);
}

static void on_answered(evutil_socket_t fd, short what, void *arg)
{
    waiter *w = arg;
    akma_lookup *lookup = w->lookup;

    (void)fd;
    (void)what;
    free_waiter(w);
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
    LIST_INSERT_HEAD(&fetch->waiters, w, in_flight);
    return true;
}

void akma_keyring_cancel(akma_keyring *ring, akma_lookup *lookup)
{
    waiter *w = lookup->state;

    if (!lookup->pending)
        return;
    pthread_mutex_lock(&ring->lock);
    if (!w->answered) {
        LIST_REMOVE(w, in_flight);
        akma_error_set(&lookup->err, AKMA_E_TIMEOUT, "the AAnF did not answer in time");
    }
    pthread_mutex_unlock(&ring->lock);
    free_waiter(w);
    lookup->pending = false;
}

static void block(akma_keyring *ring, akma_lookup *lookup)
{
    const waiter *w = lookup->state;
    int64_t deadline = akma_uptime_ms() + akma_aanf_timeout_ms(ring->aanf, NULL);
    struct timespec until = {.tv_sec = deadline / 1000, .tv_nsec = deadline % 1000 * 1000000};
    int failed = 0;

    pthread_mutex_lock(&ring->lock);
    while (!w->answered && !failed)
        failed = pthread_cond_clockwait(&ring->landed, &ring->lock, CLOCK_MONOTONIC, &until);
    pthread_mutex_unlock(&ring->lock);
    akma_keyring_cancel(ring, lookup);
}

void akma_keyring_find(akma_keyring *ring, akma_lookup *lookup, const akma_a_kid *a_kid,
                       const akma_af_id *af_id)
{
    flight *fetch = NULL, *started = NULL;
    akma_cache_key key;
    bool waits;

    if (akma_sha256(ring->crypto, key.bytes,
                    AKMA_PARTS(akma_key_bytes(&ring->salt), AKMA_ARRAY(af_id->ua_id.bytes),
                               a_kid->text)) != AKMA_OK) {
        (void)AKMA_FAIL_PLAIN(&lookup->err, AKMA_E_CRYPTO);
        return;
    }
    pthread_mutex_lock(&ring->lock);
    if (!recall(ring, lookup, &key, a_kid->concealed)) {
        fetch = flight_for(ring, &key);
        if (fetch == NULL)
            fetch = started = new_flight(ring, lookup, &key, a_kid);
    }
    waits = fetch != NULL && add_waiter(fetch, lookup);
    pthread_mutex_unlock(&ring->lock);
    if (started != NULL)
        launch(started, lookup->base, a_kid, af_id);
    if (waits && lookup->base == NULL)
        block(ring, lookup);
}
