#include "keys/af/misses.h"

#include "keys/sbi/routes.h"

#include <stdlib.h>

#define SECOND 1000000
/* Many requests can miss together, and must not shut an address out for long. */
#define MAX_DEBT (10 * SECOND)
/* Two rounds of the 128 streams that a connection to the AAnF has. Others queue behind them. */
#define MAX_UNDER_WAY 256

/* A miss is a debt, which time pays off. A remote may be one second in debt. */
struct akma_misses {
    int64_t per_second;
    struct {
        int64_t paid_at;
        int64_t under_way;
    } of[AKMA_REMOTE_SLOTS];
};

akma_misses *akma_misses_new(const akma_config *root, akma_error *err)
{
    akma_misses *misses = calloc(1, sizeof *misses);

    if (misses != NULL)
        misses->per_second =
            (int64_t)akma_config_uint(root, "cache.misses_per_second", 200, 1, 1000000, err);
    return misses;
}

static int64_t price(const akma_misses *misses, akma_remote remote)
{
    int64_t per_second = misses->per_second * akma_remote_weight(remote) / AKMA_SHARED_WEIGHT;

    return SECOND / (per_second > 0 ? per_second : 1);
}

/* The requests under way count as misses only for a remote that is in debt, so a fleet behind one
 * address may have many at once, and a stranger may not. */
bool akma_misses_allow(const akma_misses *misses, akma_remote remote, int64_t now)
{
    int64_t debt = misses->of[remote.slot].paid_at - now;

    return debt <= 0 || debt + misses->of[remote.slot].under_way * price(misses, remote) < SECOND;
}

bool akma_misses_have_room(const akma_misses *misses, akma_remote remote)
{
    return misses->of[remote.slot].under_way < MAX_UNDER_WAY * akma_remote_weight(remote);
}

bool akma_misses_are_recent(const akma_misses *misses, akma_remote remote, int64_t now)
{
    int64_t paid_at = misses->of[remote.slot].paid_at;

    return paid_at != 0 && paid_at + SECOND > now;
}

void akma_misses_begin(akma_misses *misses, akma_remote remote)
{
    misses->of[remote.slot].under_way++;
}

void akma_misses_end(akma_misses *misses, akma_remote remote, bool missed, int64_t blocked,
                     int64_t now)
{
    int64_t *paid_at = &misses->of[remote.slot].paid_at;
    int64_t cost = price(misses, remote);

    misses->of[remote.slot].under_way--;
    if (!missed)
        return;
    if (cost < blocked * (1 + AKMA_WORK_PER_WAIT))
        cost = blocked * (1 + AKMA_WORK_PER_WAIT);
    *paid_at = (*paid_at > now ? *paid_at : now) + cost;
    if (*paid_at > now + MAX_DEBT)
        *paid_at = now + MAX_DEBT;
}
