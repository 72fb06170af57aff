/* A WebSocket in a session. It cannot move, so its client is told to connect again. */
#ifndef AKMA_UE_CLIENT_MEC_WEBSOCKET_H
#define AKMA_UE_CLIENT_MEC_WEBSOCKET_H

#include "ue-client/forward/local.h"
#include "ue-client/mec/tether.h"

/* After a 101 on both sides: copies both ways. If the stay ends, or the edge goes without a Close
 * frame, the client gets one with 1012, Service Restart. Gives the line back. */
void akma_websocket_pass(akma_tether *tether, akma_line **line, akma_local *local);

#endif
