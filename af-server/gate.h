/* Admits a request by Profile 2, if its connection has an AKMA key, and else by Profile 1. */
#ifndef AKMA_AF_SERVER_GATE_H
#define AKMA_AF_SERVER_GATE_H

#include "af-server/module.h"

/* With auth-int a body is hashed whole before anyone sees it, so it is held in memory. */
#define AKMA_AUTH_INT_MAX_BODY_LEN (1024 * 1024)

typedef struct akma_gate akma_gate;

AKMA_MUST_CHECK akma_status akma_gate_new(akma_gate **gate, const akma_site *site, akma_error *err);
void akma_gate_free(akma_gate *gate);

/* Now or later, answers the request or calls akma_visitor_admit. */
void akma_gate_check(akma_gate *gate, akma_request *request);

#endif
