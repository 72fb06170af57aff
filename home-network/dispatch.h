/* Turns HTTP requests into calls: checks the caller, picks the thread, and sends the outcome. */
#ifndef AKMA_HOME_NETWORK_DISPATCH_H
#define AKMA_HOME_NETWORK_DISPATCH_H

#include "home-network/module.h"
#include "home-network/pins.h"

typedef struct akma_dispatch akma_dispatch;

/* hn's modules have started. Free it after the server. */
AKMA_MUST_CHECK akma_status akma_dispatch_new(akma_dispatch **dispatch, const akma_hn *hn,
                                              akma_pins *ausf, akma_server *server,
                                              akma_error *err);
void akma_dispatch_free(akma_dispatch *dispatch);

/* Adds the calls of every module that is on. A cleartext listener checks no caller. */
AKMA_MUST_CHECK akma_status akma_dispatch_route(akma_dispatch *dispatch, akma_listener *listener,
                                                akma_error *err);

#endif
