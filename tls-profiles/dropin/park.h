/* Fetches a client's key before OpenSSL reads its ClientHello, so that the host need not wait.
 *
 * We peek at the message. While its key is on its way, the socket's low-water mark is raised and
 * OpenSSL's reads fail as if nothing had come, so the host's event loop passes the socket over.
 * When the mark is lowered, Linux (from 4.18) signals the unread data anew, to edge-triggered epoll
 * too. */
#ifndef AKMA_TLS_PROFILES_DROPIN_PARK_H
#define AKMA_TLS_PROFILES_DROPIN_PARK_H

#include <openssl/ssl.h>

#include "keys/af/af.h"

typedef struct akma_park akma_park;

/* Whether the host has OpenSSL read straight from a socket. */
bool akma_park_suits(const SSL *ssl);

/* For a server's connection that has read nothing yet. It replaces *park, which starts as NULL. */
void akma_park_start(akma_park **park, SSL *ssl);
void akma_park_free(akma_park *park);

/* The answer that af gave for identity, or NULL. park may be NULL. */
const akma_lookup *akma_park_answer(const akma_park *park, const akma_af *af, akma_bytes identity);

/* Whether any key that the client is entitled to have fetched has been, so that a further one is a
 * trick to make the host wait. park may be NULL. */
bool akma_park_has_seen_all(const akma_park *park);

#endif
