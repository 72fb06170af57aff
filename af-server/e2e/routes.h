/* Challenge, registration and login, and the admission of a connection that has
 * logged in. */
#ifndef AKMA_AF_SERVER_E2E_ROUTES_H
#define AKMA_AF_SERVER_E2E_ROUTES_H

#include "af-server/module.h"
#include "core/twopos/sizes.h"

typedef struct {
    const akma_site *site;
    akma_pool *pool;
    akma_buf tag_keys;
    uint8_t trace_key[AKMA_2POS_POINT_LEN];
    int64_t challenge_ms;
} akma_e2e_service;

/* Their argument is the service. */
extern const akma_route akma_e2e_routes[];
bool akma_e2e_admit(void *service, akma_request *request);

#endif
