/* An attach ends the old key at the network a moment before the device has the new one. So as the
 * attach is about to succeed, no more keys are given out, and those that were just given get time
 * to reach the AAnF. */
#include "ue-client/agent/keeper.h"

#include <poll.h>
#include <time.h>

#include <openssl/crypto.h>

#include "support/clock.h"
#include "support/log.h"

#define SETTLE_MS 500
/* A home network that falls silent just then must not stop the old key for longer. */
#define MAX_CLOSED_MS 3000
#define FIRST_RETRY_MS 1000
#define LONGEST_RETRY_MS (5 * 60 * 1000)
/* The clock may be set, the machine may sleep, and another process may attach. */
#define LONGEST_SLEEP_MS 10000

/* An app asks because the key is missing or was refused, so others would wait for the new one,
 * unless none is likely to come. */
static akma_status on_app_begin(void *arg, bool is_refused, akma_error *err)
{
    akma_keeper *self = arg;
    akma_status st = AKMA_OK;

    pthread_mutex_lock(&self->lock);
    bool has_failed = self->last_failure.status != AKMA_OK;
    if (has_failed && akma_uptime_ms() < self->ended_at + FIRST_RETRY_MS)
        st = AKMA_FAIL(err, self->last_failure.status, "%s", self->last_failure.text);
    else if (is_refused && !(self->is_charged = akma_rate_take(&self->reports, akma_uptime_us())))
        st = AKMA_FAIL(err, AKMA_E_RATE_LIMITED,
                       "too many keys were refused; try again in 5 seconds");
    else if (!has_failed)
        self->closed_until = akma_uptime_ms() + MAX_CLOSED_MS;
    pthread_mutex_unlock(&self->lock);
    return st;
}

static void on_commit(void *arg)
{
    akma_keeper *self = arg;

    pthread_mutex_lock(&self->lock);
    self->closed_until = akma_uptime_ms() + MAX_CLOSED_MS;
    int64_t settled_at = self->given_at + SETTLE_MS;
    pthread_mutex_unlock(&self->lock);
    for (int64_t left; (left = settled_at - akma_uptime_ms()) > 0;)
        poll(NULL, 0, (int)left);
}

static void on_end(void *arg, bool stays, const akma_error *outcome)
{
    akma_keeper *self = arg;

    pthread_mutex_lock(&self->lock);
    self->closed_until = 0;
    self->last_failure = *outcome;
    self->ended_at = akma_uptime_ms();
    if (self->is_charged && outcome->status != AKMA_OK)
        akma_rate_refund(&self->reports);
    self->is_charged = false;
    pthread_cond_broadcast(&self->reopened);
    pthread_mutex_unlock(&self->lock);
    if (outcome->status != AKMA_OK)
        akma_log(AKMA_LOG_WARN, "cannot attach: %s", outcome->text);
    else
        akma_log(AKMA_LOG_INFO, stays ? "a service refused a key that is good" : "attached");
}

void akma_keeper_init(akma_keeper *keeper, const akma_device *device)
{
    *keeper = (akma_keeper){.for_owner = *device,
                            .for_apps = *device,
                            .owner_hooks = {keeper, NULL, on_commit, on_end},
                            .app_hooks = {keeper, on_app_begin, on_commit, on_end},
                            .reports = {.interval_us = 5 * 1000000, .burst = 10},
                            .lock = PTHREAD_MUTEX_INITIALIZER,
                            .reopened = PTHREAD_COND_INITIALIZER,
                            .given_at = INT64_MIN / 2};
    keeper->for_owner.hooks = &keeper->owner_hooks;
    keeper->for_apps.hooks = &keeper->app_hooks;
}

static void wait_until_open(akma_keeper *self)
{
    pthread_mutex_lock(&self->lock);
    while (akma_uptime_ms() < self->closed_until) {
        struct timespec until;

        clock_gettime(CLOCK_MONOTONIC, &until);
        until.tv_sec++;
        pthread_cond_clockwait(&self->reopened, &self->lock, CLOCK_MONOTONIC, &until);
    }
    self->given_at = akma_uptime_ms();
    pthread_mutex_unlock(&self->lock);
}

akma_status akma_keeper_derive(akma_keeper *keeper, akma_ue_key *key, const akma_ue_target *target,
                               akma_ua_id ua_id, akma_error *err)
{
    wait_until_open(keeper);

    akma_status st = akma_ue_derive(keeper->for_apps.ue, key, target, ua_id, err);
    if (st != AKMA_E_NOT_FOUND && st != AKMA_E_EXPIRED)
        return st;
    *err = (akma_error){0};
    if (akma_device_ready(&keeper->for_apps, err) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_NOT_FOUND, "it has no key, and cannot attach: %s", err->text);
    wait_until_open(keeper);
    return akma_ue_derive(keeper->for_apps.ue, key, target, ua_id, err);
}

/* Between low and high thousandths of whole, so that a fleet does not move in step. */
static int64_t some_of(int64_t whole, int64_t low, int64_t high, const uint8_t chance[2])
{
    return whole * (low + (high - low) * (chance[0] << 8 | chance[1]) / 65536) / 1000;
}

/* How long until the context is to be renewed. stale gets its A-KID. */
static int64_t time_to_renewal(const akma_device *device, char stale[AKMA_A_KID_SIZE])
{
    akma_ue_context context;
    uint8_t chance[AKMA_SHA256_LEN];
    int64_t wait = 0;

    stale[0] = '\0';
    if (akma_device_context(device, &context, NULL) == AKMA_OK &&
        akma_sha256(akma_ue_crypto(device->ue), chance, AKMA_PARTS(akma_text(context.a_kid))) ==
            AKMA_OK) {
        int64_t life_ms = (context.expiry - context.attached) * 1000;

        memcpy(stale, context.a_kid, sizeof context.a_kid);
        wait = context.expiry == 0
                   ? LONGEST_SLEEP_MS
                   : context.attached * 1000 + some_of(life_ms, 500, 700, chance) - akma_now_ms();
        /* It attached while the clock ran ahead. */
        if (context.expiry != 0 && context.attached > akma_latest_expiry(0))
            wait = 0;
    }
    OPENSSL_cleanse(&context, sizeof context);
    return wait;
}

void akma_keeper_run(akma_keeper *keeper, int stopping)
{
    const akma_device *device = &keeper->for_owner;
    int64_t wait = 0, retry_ms = FIRST_RETRY_MS;

    while (poll(&(struct pollfd){stopping, POLLIN, 0}, 1, (int)wait) <= 0) {
        char stale[AKMA_A_KID_SIZE];
        uint8_t chance[2] = {0};
        akma_error err = {0};

        wait = time_to_renewal(device, stale);
        if (wait > 0 || akma_device_renew(device, stale, &err) == AKMA_OK) {
            retry_ms = FIRST_RETRY_MS;
            wait = wait <= 0 ? FIRST_RETRY_MS : wait < LONGEST_SLEEP_MS ? wait : LONGEST_SLEEP_MS;
        } else if (akma_random(akma_ue_crypto(device->ue), chance, sizeof chance) == AKMA_OK) {
            wait = some_of(retry_ms, 500, 1000, chance);
            retry_ms = retry_ms < LONGEST_RETRY_MS / 2 ? 2 * retry_ms : LONGEST_RETRY_MS;
        } else {
            wait = retry_ms;
        }
    }
}
