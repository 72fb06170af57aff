/* An edge server: lets devices in by protocol 5C, and hands their sessions over by protocol 5D,
 * push and pull. It carries out what sessions.h decides, on the loops of a server, and knows
 * neither TLS library. */
#ifndef AKMA_TLS_PROFILES_MEC_EDGE_H
#define AKMA_TLS_PROFILES_MEC_EDGE_H

#include "keys/psk.h"
#include "tls-profiles/mec/app.h"
#include "tls-profiles/mec/peers.h"

/* The keys of the section `mec` that akma_edge_new reads. */
#define AKMA_EDGE_KEYS AKMA_PEERS_KEYS, "max_sessions"

typedef struct akma_edge akma_edge;

/* Reads af.yaml and opens the port for peers. All arguments but root must outlive the edge. */
AKMA_MUST_CHECK akma_status akma_edge_new(akma_edge **edge, const akma_crypto *crypto,
                                          const akma_config *root, akma_server *server,
                                          const akma_app *app, akma_error *err);
void akma_edge_free(akma_edge *edge);

/* For the server's hooks of the same names. */
AKMA_MUST_CHECK akma_status akma_edge_start(akma_edge *edge, akma_loop *loop, akma_error *err);
void akma_edge_stop(akma_edge *edge);

const char *akma_edge_name(const akma_edge *edge);
akma_peers *akma_edge_peers(const akma_edge *edge);

/* For the port that devices use, whose streams must have a loop. */
const akma_psk_source *akma_edge_source(const akma_edge *edge);

/* The session that the request's connection has a key for, or NULL. Its epoch is as of the last
 * request admitted. */
const akma_grant *akma_edge_session(const akma_edge *edge, const akma_request *request);

/* For each request on that port. Returns false if it neither has a session nor asks for one.
 * Otherwise waits until the session is live here, which may mean fetching its state, and then runs
 * next; unless it answers the request itself, as one of its own or with a refusal. */
bool akma_edge_admit(akma_edge *edge, akma_request *request, akma_handler *next, void *arg);

#endif
