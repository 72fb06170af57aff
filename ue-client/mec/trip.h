/* One request of a local client, on its way to the session and back. */
#ifndef AKMA_UE_CLIENT_MEC_TRIP_H
#define AKMA_UE_CLIENT_MEC_TRIP_H

#include "ue-client/forward/passage.h"

/* The `pass` of an akma_passage_handler. It holds the request while the session moves, and sends it
 * again only if the edge says that the application has not seen it. A stream of events is asked
 * for again at each move, from its last whole event. */
bool akma_trip_make(void *tether, akma_passage *passage);

#endif
