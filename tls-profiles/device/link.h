/* A device's connection to one service, on which it sends HTTP/1.1 requests. With Profile 1 or 2 it
 * attaches by itself when it has no context, and once more if the service refuses the key. */
#ifndef AKMA_TLS_PROFILES_DEVICE_LINK_H
#define AKMA_TLS_PROFILES_DEVICE_LINK_H

#include "support/json.h"
#include "tls-profiles/device/channel.h"

typedef struct akma_link akma_link;

/* Connects and finishes the handshake. device must outlive the link. */
AKMA_MUST_CHECK akma_status akma_link_open(akma_link **link, const akma_device *device,
                                           const akma_link_settings *settings, akma_error *err);
void akma_link_close(akma_link *link);

/* The connection. If the service closes it, Profiles 1 and 2 open another for the next request; the
 * other kinds fail, since their callers have tied something to this one. */
akma_stream *akma_link_stream(const akma_link *link);

/* The key that the last reply was authenticated with, in Profile 1 or 2. */
const akma_ue_key *akma_link_key(const akma_link *link);

/* Sends call and returns after the headers of the reply, which may have any status. Its target
 * defaults to the URL's. In Profile 1 the challenge comes first, and a reply is given only once it
 * has proved the key: any other is an error. */
AKMA_MUST_CHECK akma_status akma_link_send(akma_link *link, const akma_call *call,
                                           akma_response *response, akma_error *err);

/* The next part of that reply's body, valid until the next call; empty at its end. */
AKMA_MUST_CHECK akma_status akma_link_read(akma_link *link, akma_bytes *part, akma_error *err);

/* Both at once, into response->body. */
AKMA_MUST_CHECK akma_status akma_link_call(akma_link *link, const akma_call *call,
                                           akma_response *response, akma_error *err);

/* As akma_home_post, to this service. A NULL path is the URL's target, and an empty reply is {}. */
AKMA_MUST_CHECK akma_status akma_link_post(akma_link *link, const char *path, json_t *body,
                                           json_t **reply, akma_error *err);

#endif
