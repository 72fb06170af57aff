/* Our part of one of the host's connections, and a view of its handshake's progress. */
#ifndef AKMA_TLS_PROFILES_DROPIN_WATCH_H
#define AKMA_TLS_PROFILES_DROPIN_WATCH_H

#include "tls-profiles/dropin/context.h"
#include "tls-profiles/dropin/errors.h"
#include "tls-profiles/dropin/job.h"
#include "tls-profiles/dropin/park.h"
#include "tls-profiles/dropin/verify.h"

typedef struct akma_watch akma_watch;

/* As OpenSSL's info callback. It runs after the host's own. */
typedef void akma_watcher(SSL *ssl, akma_watch *watch, int where, int value);

typedef enum {
    AKMA_STAGE_NONE,
    AKMA_STAGE_HELLO,    /* a ClientHello that must run on a key of ours is being read */
    AKMA_STAGE_KEYED,    /* it does */
    AKMA_STAGE_JUDGED,   /* and the listener has agreed */
    AKMA_STAGE_ASKED,    /* the host has asked for a certificate after the handshake */
    AKMA_STAGE_ANSWERING /* the stand-in has passed, and the client's empty answer is being read */
} akma_stage;

struct akma_watch {
    akma_note note;
    akma_watcher *watcher;
    void (*host_info)(const SSL *ssl, int where, int value);
    akma_security_callback *host_security;
    bool in_host_info;
    bool finished;

    /* Who the peer is, once it has been accepted. */
    char peer[AKMA_PEER_SIZE];
    akma_mode mode;
    akma_stand_in stand_in;
    bool accepted;
    uint8_t random[SSL3_RANDOM_SIZE]; /* our side's, of the handshake that all this is about */
    int verify_mode;                  /* the host's, while ours is in its place */

    struct {
        akma_park *park;
        akma_job_wait *job_wait;
        akma_stage stage;
        bool asked;                  /* the host would have asked for a certificate */
        const SSL_CTX *first;        /* on which the key was taken; only compared */
        akma_verify_settings judged; /* under which the listener agreed */
    } server;

    struct {
        akma_ue_key key;
        akma_buf identity; /* empty if nothing is offered */
        bool judged;
        bool own_name;                 /* SNI is ours, from default_af */
        bool strict;                   /* no certificate will do */
        SSL_verify_cb verify_callback; /* the host's, while ours is in its place */
    } client;
};

/* Makes the watch unless there is one. It lives as long as ssl. A watcher, if given, is told of the
 * handshake from its next read or write on. NULL without memory. */
akma_watch *akma_watch_start(SSL *ssl, akma_watcher *watcher);

/* NULL if there is none. */
akma_watch *akma_watch_of(const SSL *ssl);

/* After SSL_clear, one object makes another connection. The first function ties the watch to the
 * present one, and the second tells whether that has changed. */
void akma_watch_bind(akma_watch *watch, const SSL *ssl);
bool akma_watch_is_bound(const akma_watch *watch, const SSL *ssl);

/* OpenSSL reports a ticket, the host's own PSK and ours all as a reused session. Only ours holds
 * the watch's stand-in. */
bool akma_watch_owns_session(const akma_watch *watch, const SSL *ssl);

/* Ends a connection from a callback that cannot report failure, or cannot choose the alert: nothing
 * more can be read or written, and its peer counts as unverified. An alert other than 0 goes out in
 * the clear, so give one only for a server that has sent no encrypted record. */
void akma_cut(SSL *ssl, uint8_t alert, akma_reason reason, const char *detail);

#endif
