/* The co-signer's one route: who may ask, how often, and the threads that do the work. */
#ifndef AKMA_HOME_NETWORK_COSIGNER_SERVICE_H
#define AKMA_HOME_NETWORK_COSIGNER_SERVICE_H

#include "home-network/cosigner/keys.h"
#include "home-network/cosigner/source.h"
#include "support/rate.h"

typedef struct {
    akma_cosigner_keys keys;
    akma_cosigner_source channel;
    akma_pool *workers;
    akma_rate_table *requests;   /* by SUPI and kind of message */
    akma_rate_table *enrolments; /* each costs as much as 15 to 20 signatures */
    akma_metric *signatures;
    akma_metric *refusals;
} akma_cosigner_service;

/* Their argument is the service. */
extern const akma_route akma_cosigner_routes[];

#endif
