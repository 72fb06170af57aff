/* The reply in which an edge orders a handover: an empty line now and then, and perhaps an order.
 */
#ifndef AKMA_UE_CLIENT_MEC_ORDER_H
#define AKMA_UE_CLIENT_MEC_ORDER_H

#include "tls-profiles/mec/phase.h"

/* Gathers a part in text. The empty one at the end sets order, if there was one. Returns whether to
 * go on. */
bool akma_order_hear(akma_order *order, akma_buf *text, akma_bytes part);

#endif
