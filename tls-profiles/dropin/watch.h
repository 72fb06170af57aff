/* Our part of one of the host's connections, and a view of its handshake's progress. */
#ifndef AKMA_TLS_PROFILES_DROPIN_WATCH_H
#define AKMA_TLS_PROFILES_DROPIN_WATCH_H

#include <openssl/ssl.h>

#include "tls-profiles/dropin/errors.h"
#include "tls-profiles/ue.h"

typedef struct akma_watch akma_watch;

/* As OpenSSL's info callback, which the host's own follows. */
typedef void akma_watcher(SSL *ssl, akma_watch *watch, int where, int value);

struct akma_watch {
    akma_watcher *watcher;
    void (*host_callback)(const SSL *ssl, int where, int value);
    bool finished;

    /* Who the peer is, if the handshake finishes on our session. */
    char peer[AKMA_PEER_SIZE];
    akma_mode mode;

    struct {
        bool held;             /* nothing more is read until the listener has been judged */
        bool keyed;            /* we gave OpenSSL a session */
        const SSL_CTX *marked; /* known to trust the subscribers' CA; only compared */
    } server;

    struct {
        uint8_t random[SSL3_RANDOM_SIZE]; /* tells a repeated ClientHello from a new connection */
        akma_ue_key key;
        akma_buf identity; /* empty if nothing is offered */
        bool strict;       /* no certificate will do; the next two are then the host's */
        int verify_mode;
        SSL_verify_cb verify_callback;
    } client;
};

/* Makes the watch unless there is one. It lives as long as ssl. NULL without memory. */
akma_watch *akma_watch_start(SSL *ssl, akma_watcher *watcher);

/* NULL if there is none. */
akma_watch *akma_watch_of(const SSL *ssl);

/* OpenSSL reports a ticket, the host's own PSK and ours all as a reused session. So ours are
 * marked, and only a connection that runs on a marked one is AKMA's. */
AKMA_MUST_CHECK bool akma_watch_mark(akma_watch *watch, SSL_SESSION *session);
bool akma_watch_owns_session(const akma_watch *watch, const SSL *ssl);

/* Ends a connection from a callback that cannot report failure: nothing more can be read or
 * written, and its peer counts as unverified. */
void akma_watch_cut(SSL *ssl, akma_reason reason, const char *detail);

#endif
