/* A device's connection to one service, on which it sends HTTP/1.1 requests. With Profile 1 or 2 it
 * attaches by itself when it has no context, and once more if the service refuses the key. */
#ifndef AKMA_TLS_PROFILES_DEVICE_REQUESTER_H
#define AKMA_TLS_PROFILES_DEVICE_REQUESTER_H

#include "support/json.h"
#include "tls-profiles/device/requester_tls.h"

typedef struct akma_requester akma_requester;

/* Connects and finishes the handshake. device must outlive the requester. */
AKMA_MUST_CHECK akma_status akma_requester_open(akma_requester **requester,
                                                const akma_device *device,
                                                const akma_requester_settings *settings,
                                                akma_error *err);
void akma_requester_close(akma_requester *requester);

/* The connection. If the service closes it, Profiles 1 and 2 open another for the next request; the
 * other kinds fail, since their callers have tied something to this one. */
akma_stream *akma_requester_stream(const akma_requester *requester);

/* Whether it can take another request, and what has arrived on it past a 101 that was read to its
 * end. */
bool akma_requester_is_open(const akma_requester *requester);
akma_bytes akma_requester_unread(const akma_requester *requester);

/* The key that the last reply was authenticated with, in Profile 1 or 2. */
const akma_ue_key *akma_requester_key(const akma_requester *requester);

/* Sends call and returns after the headers of the reply, which may have any status. Its target
 * defaults to the URL's. In Profile 1 the challenge comes first, and a reply is given only once it
 * has proved the key: any other is an error. */
AKMA_MUST_CHECK akma_status akma_requester_send(akma_requester *requester, const akma_call *call,
                                                akma_response *response, akma_error *err);

/* The next part of that reply's body, valid until the next call; empty at its end. */
AKMA_MUST_CHECK akma_status akma_requester_read(akma_requester *requester, akma_bytes *part,
                                                akma_error *err);

/* Both at once, into response->body. */
AKMA_MUST_CHECK akma_status akma_requester_call(akma_requester *requester, const akma_call *call,
                                                akma_response *response, akma_error *err);

/* As akma_home_post, to this service. A NULL path is the URL's target, and an empty reply is {}. */
AKMA_MUST_CHECK akma_status akma_requester_post(akma_requester *requester, const char *path,
                                                json_t *body, json_t **reply, akma_error *err);

#endif
