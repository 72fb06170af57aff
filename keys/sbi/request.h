/* One request to a network function: it tries each address in turn and follows redirects
 * (TS 29.500 6.10.9), directly or through an SCP, all within one deadline. */
#ifndef AKMA_KEYS_SBI_REQUEST_H
#define AKMA_KEYS_SBI_REQUEST_H

#include "keys/sbi/clients.h"
#include "keys/sbi/routes.h"

/* What its pointers name stays in place until done has run. */
typedef struct {
    akma_clients *clients;
    struct event_base *base;
    akma_routes *routes;
    akma_route_set untried;
    unsigned traits;
    const akma_url *scp; /* or NULL */
    int64_t deadline;    /* on akma_uptime_ms */

    const char *method;
    const char *path;     /* below the API root */
    const char *nef_path; /* in its place at an address that is a NEF's, or NULL */
    const char *agent;    /* the caller's type of function (TS 29.500 5.2.2.2) */
    const char *authorization, *content_type; /* each may be NULL */
    akma_bytes body;

    /* Runs once, and may free the request. It is never given a redirect, 429 or 5xx. An error is
     * AKMA_E_UNAVAILABLE, AKMA_E_TIMEOUT or AKMA_E_RATE_LIMITED. */
    akma_client_done *done;
    void *arg;

    /* The attempt at one address. Start these as zero. */
    akma_route_to *route;
    akma_buf url;
    int64_t started, attempt_deadline;
    unsigned redirects;
    akma_error err; /* of the last one */
} akma_sbi_request;

/* On the thread of request->base. done may run before this returns. */
void akma_sbi_request_start(akma_sbi_request *request);

/* The error for an asker from whom every address rests. */
akma_status akma_sbi_resting(const akma_routes *routes, akma_error *err);

#endif
