/* What of a request the upstream gets to see. */
#ifndef AKMA_AF_SERVER_FORWARDED_H
#define AKMA_AF_SERVER_FORWARDED_H

#include "af-server/visitor.h"

/* The client's headers, less those that only we may set or that concern one hop, and then ours.
 * The list points into the request and into cookies, which starts as {0}; free it with
 * OPENSSL_free. NULL without memory. */
akma_header *akma_forwarded_headers(const akma_request *request, const akma_visitor *visitor,
                                    akma_buf *cookies);

/* Whether a server could read a segment of path as "..", however it is spelt. */
bool akma_path_climbs(const char *path);

#endif
