/* What the HTTP/2 server and client share: nghttp2 on a link. */
#ifndef AKMA_SUPPORT_HTTP_H2_H
#define AKMA_SUPPORT_HTTP_H2_H

#include <nghttp2/nghttp2.h>

#include "support/http/fields.h"
#include "support/net/link.h"

/* Queues our SETTINGS and widens the connection's window. */
AKMA_MUST_CHECK bool akma_h2_greet(nghttp2_session *session, uint32_t max_streams);

/* Feeds the session. A fatal error fails the link. */
size_t akma_h2_input(nghttp2_session *session, akma_link *link, akma_bytes in);

/* Moves frames to the link, until it has a backlog. Returns false once the session is over. */
bool akma_h2_output(nghttp2_session *session, akma_link *link);

/* For a data source: how much of available fits the frame. Bodies carry keys, so they never pass
 * through nghttp2's buffers, which it does not wipe: its send_data_callback calls akma_h2_put_data.
 */
ssize_t akma_h2_offer_data(size_t available, size_t room, bool last, uint32_t *flags);
int akma_h2_put_data(akma_link *link, const uint8_t *frame_header, akma_bytes data);

/* The list for nghttp2, to be freed: the pseudo-headers, fields, and Content-Length unless
 * length is NULL. It borrows all three. NULL without memory. */
nghttp2_nv *akma_h2_list(size_t *count, const akma_header *pseudo, const akma_fields *fields,
                         const char *length);

/* Adds a received header. Returns false, and adds no more, past the limits on a header block. */
bool akma_h2_add_field(akma_fields *fields, akma_bytes name, akma_bytes value);

#endif
