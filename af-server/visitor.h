/* Who sent a request, once that has been proved. */
#ifndef AKMA_AF_SERVER_VISITOR_H
#define AKMA_AF_SERVER_VISITOR_H

#include "keys/psk.h"
#include "support/http/request.h"
#include "tls-profiles/profile1/server.h"

typedef struct {
    akma_credential credential; /* peer is the identity */
    int profile;                /* 1, 2, or 0 for neither */
    const char *mode;           /* a constant string; NULL: the name of credential.mode */
    /* For the upstream, or NULL. Names start with X-AKMA-. They must live as long as the request.
     */
    const akma_header *headers;

    /* Set while Profile 1 with auth-int owes a proof over the reply's body. */
    const akma_profile1_server *prover;
    const akma_digest *answer;

    /* Or NULL. Asks whether the visitor may stay past the time given to akma_visitor_serve_until.
     * Now or later, it calls that again or akma_visitor_dismiss. */
    void (*renew)(void *arg);
    void *renew_arg;
    int64_t renew_at; /* as akma_now, with renew; not past credential.expiry */
} akma_visitor;

/* Copies visitor and sends the request on to its route. */
void akma_visitor_admit(akma_request *request, const akma_visitor *visitor);

/* Never NULL in the handler of a route for those admitted. */
const akma_visitor *akma_visitor_of(const akma_request *request);

/* For a request that may last, such as a tunnel: at expiry, which is as akma_now, the visitor is
 * renewed or dismissed. */
void akma_visitor_serve_until(akma_request *request, int64_t expiry);

/* Cuts the request short, and logs why. */
void akma_visitor_dismiss(akma_request *request, const char *reason);

/* As akma_reply and akma_reply_json, with the proof that auth-int needs. */
void akma_visitor_reply(akma_request *request, int status, const char *content_type,
                        akma_bytes body);
void akma_visitor_reply_json(akma_request *request, int status, json_t *value);

#endif
