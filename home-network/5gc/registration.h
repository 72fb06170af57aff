/* One of our functions, as the NRF knows it (TS 29.510 5.2). A thread of its own registers it,
 * sends its heartbeats, registers it again whenever the NRF has lost it, and removes it. */
#ifndef AKMA_HOME_NETWORK_5GC_REGISTRATION_H
#define AKMA_HOME_NETWORK_5GC_REGISTRATION_H

#include <pthread.h>

#include "home-network/hn.h"
#include "keys/sbi/consumer.h"
#include "support/net/metrics.h"

typedef struct {
    const akma_nf_kind *kind;
    akma_consumer *consumer;
    akma_metric *listed;
    void (*on_tokens_demanded)(void *arg); /* on any thread */
    void *arg;

    akma_url url;
    char id[AKMA_NF_ID_SIZE];

    bool running;
    pthread_t thread;
    int end_fd;
    akma_buf profile;
} akma_registration;

/* Sets url, where others reach the function: the setting at key, or else its bound address. */
AKMA_MUST_CHECK akma_status akma_registration_place(akma_registration *self, const akma_hn *hn,
                                                    const char *key, bool tls,
                                                    const akma_address *bound, akma_error *err);

/* Sets id: the setting at key, or else one that stays the same for this store, kind and url. */
AKMA_MUST_CHECK akma_status akma_registration_name(akma_registration *self, const akma_hn *hn,
                                                   const char *key, akma_error *err);

AKMA_MUST_CHECK akma_status akma_registration_start(akma_registration *self, const akma_plmn *plmn,
                                                    akma_error *err);

/* Tells the thread to remove the function from the NRF, and waits for that. Both do nothing if
 * it never started. */
void akma_registration_end(akma_registration *self);
void akma_registration_wait(akma_registration *self);

#endif
