/* Keeps the agent's context fresh, and keeps each change of it from failing a connection. */
#ifndef AKMA_UE_CLIENT_AGENT_KEEPER_H
#define AKMA_UE_CLIENT_AGENT_KEEPER_H

#include <pthread.h>

#include "keys/ue/attach.h"
#include "support/rate.h"

/* Any thread may use it. */
typedef struct {
    akma_device for_owner; /* attaches whenever it is told to */
    akma_device for_apps;  /* only so often, as each time the home network is asked */

    akma_attach_hooks owner_hooks, app_hooks;
    akma_rate reports; /* of refused keys, if the home network answers */
    bool is_charged;
    pthread_mutex_t lock;
    pthread_cond_t reopened;
    int64_t closed_until, given_at, ended_at; /* on akma_uptime_ms */
    akma_error last_failure;
} akma_keeper;

/* It must stay in place. */
void akma_keeper_init(akma_keeper *keeper, const akma_device *device);

/* Renews ahead of expiry, until stopping is readable. */
void akma_keeper_run(akma_keeper *keeper, int stopping);

/* As akma_ue_derive, but it attaches if it must. */
AKMA_MUST_CHECK akma_status akma_keeper_derive(akma_keeper *keeper, akma_ue_key *key,
                                               const akma_ue_target *target, akma_ua_id ua_id,
                                               akma_error *err);

#endif
