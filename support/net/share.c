#include "support/net/share.h"

#include <stdatomic.h>
#include <stdlib.h>

struct akma_share {
    _Atomic int32_t free;
    _Atomic int32_t held[AKMA_REMOTE_SLOTS];
};

akma_share *akma_share_new(int32_t total)
{
    akma_share *share = calloc(1, sizeof *share);

    if (share != NULL)
        share->free = total;
    return share;
}

bool akma_share_take(akma_share *share, akma_remote remote, int32_t amount)
{
    int64_t held = (int64_t)atomic_fetch_add(&share->held[remote.slot], amount) + amount;
    int64_t left = (int64_t)atomic_fetch_sub(&share->free, amount) - amount;

    if (held <= left * akma_remote_weight(remote))
        return true;
    akma_share_return(share, remote, amount);
    return false;
}

void akma_share_return(akma_share *share, akma_remote remote, int32_t amount)
{
    share->held[remote.slot] -= amount;
    share->free += amount;
}
