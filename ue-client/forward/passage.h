/* A loopback port whose requests are passed on to a service, with the URLs in their headers
 * translated both ways. How they get there is the caller's business. */
#ifndef AKMA_UE_CLIENT_FORWARD_PASSAGE_H
#define AKMA_UE_CLIENT_FORWARD_PASSAGE_H

#include "support/cli.h"
#include "tls-profiles/device/requester.h"
#include "ue-client/forward/local.h"

/* One client's connection, and its request in progress. */
typedef struct {
    akma_local local;
    const char *origin;        /* the service's; set both before akma_passage_call */
    const char *base;          /* that, and the path that is put in front */
    akma_requester *requester; /* or NULL: the caller's, and closed with the connection */

    char own_base[sizeof "http://" + AKMA_ADDRESS_SIZE];
    int timeout_ms;
    akma_feed feed;
    akma_header *headers;
    akma_buf target;
} akma_passage;

typedef struct {
    /* Answers a request that may pass, on any thread. Returns whether the connection may take
     * another. */
    bool (*pass)(void *arg, akma_passage *passage);
    void (*beside)(void *arg, int stopping); /* as in akma_ue_service */
    void *arg;
} akma_passage_handler;

/* Listens where the option `listen` says, and serves as akma_ue_serve does. The option `timeout`,
 * if given, limits the wait for a reply to timeout_ms. */
AKMA_MUST_CHECK akma_status akma_passage_serve(const akma_passage_handler *handler,
                                               const akma_args *args, int timeout_ms,
                                               akma_error *err);

/* Reads the request's body whole. */
AKMA_MUST_CHECK akma_status akma_passage_hold(akma_passage *passage, akma_buf *body,
                                              akma_error *err);

/* The request as the service is to get it, valid until the next call. Without a body that was held,
 * it reads the client's as it is sent. */
AKMA_MUST_CHECK akma_status akma_passage_call(akma_passage *passage, akma_call *call,
                                              const akma_buf *body, akma_error *err);

/* Each answers the request. The second sends only the head, and the third the whole reply, or after
 * a 101 all that follows; it returns as `pass` does. */
void akma_passage_fail(akma_passage *passage, const akma_error *err);
AKMA_MUST_CHECK bool akma_passage_start(akma_passage *passage, const akma_response *response);
bool akma_passage_reply(akma_passage *passage, akma_requester *requester,
                        const akma_response *response);

#endif
