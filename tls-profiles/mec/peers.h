/* The servers of one application. They reach each other by HTTP/2 over mutual TLS, on a port of
 * their own, and trust the names on a list. Any loop may use the result. */
#ifndef AKMA_TLS_PROFILES_MEC_PEERS_H
#define AKMA_TLS_PROFILES_MEC_PEERS_H

#include "core/crypto.h"
#include "support/http/server.h"
#include "tls-profiles/mec/origin.h"

/* The keys of the section `mec` that akma_peers_new reads. */
#define AKMA_PEERS_KEYS "main", "listen", "ca", "peers", "operators", "timeout_ms"

typedef struct akma_peers akma_peers;

typedef struct {
    const char *main; /* the main server's name */
    int timeout_ms;
    const char **others; /* every peer but this server, the main one first */
    size_t other_count;
} akma_peers_settings;

/* Reads af.yaml, and listens. crypto and server must outlive the result. */
AKMA_MUST_CHECK akma_status akma_peers_new(akma_peers **peers, const akma_crypto *crypto,
                                           const akma_config *root, akma_server *server,
                                           akma_error *err);
/* Closes the connections to the peers, after which none is on the list. Call it once no loop runs,
 * while each still exists. */
void akma_peers_leave(akma_peers *peers);
void akma_peers_free(akma_peers *peers);

AKMA_MUST_CHECK akma_status akma_peers_reload(akma_peers *peers, akma_error *err);

const akma_peers_settings *akma_peers_settings_of(const akma_peers *peers);
/* For routes. Its gate lets only operators reach operator/, and only peers anything else. */
akma_listener *akma_peers_listener(const akma_peers *peers);

/* AKMA_E_WRONG_PEER unless name is on the list. */
AKMA_MUST_CHECK akma_status akma_peers_check(const akma_peers *peers, const char *name,
                                             akma_error *err);

/* For a request that passed the gate: the first name on the list that its certificate holds. */
const char *akma_peers_caller(const akma_peers *peers, const akma_request *request);

/* Posts the message to a peer and frees it; otherwise as akma_origin_send. */
akma_errand *akma_peers_post(akma_peers *peers, struct event_base *base, const char *name,
                             const char *path, akma_buf *message, akma_sequel sequel);

#endif
