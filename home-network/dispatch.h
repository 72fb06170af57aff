/* Turns HTTP requests into calls: has the caller checked, picks the thread, sends a handler's
 * questions, and sends the outcome. */
#ifndef AKMA_HOME_NETWORK_DISPATCH_H
#define AKMA_HOME_NETWORK_DISPATCH_H

#include "home-network/callers.h"
#include "home-network/module.h"

typedef struct akma_dispatch akma_dispatch;

/* hn's modules have started. Free it after the server. */
AKMA_MUST_CHECK akma_status akma_dispatch_new(akma_dispatch **dispatch, const akma_hn *hn,
                                              akma_callers *callers, akma_server *server,
                                              akma_error *err);
void akma_dispatch_free(akma_dispatch *dispatch);

/* Adds the calls of every module that is on: those for AMFs, or all others. */
AKMA_MUST_CHECK akma_status akma_dispatch_route(akma_dispatch *dispatch, akma_listener *listener,
                                                bool for_amfs, akma_error *err);

/* The server's connections and threads have gone, so a call that is answered now just ends. */
void akma_dispatch_stop(akma_dispatch *dispatch);

#endif
