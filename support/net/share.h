/* Shares something scarce among remotes. Each may hold only as much as is still free, so one takes
 * half at most, and however many are greedy, some is left for a modest newcomer. Any thread may use
 * it. */
#ifndef AKMA_SUPPORT_NET_SHARE_H
#define AKMA_SUPPORT_NET_SHARE_H

#include "support/net/remote.h"

typedef struct akma_share akma_share;

/* NULL without memory. Free it with free. */
akma_share *akma_share_new(int32_t total);

/* Whether remote gets this much more. */
AKMA_MUST_CHECK bool akma_share_take(akma_share *share, akma_remote remote, int32_t amount);
void akma_share_return(akma_share *share, akma_remote remote, int32_t amount);

#endif
